package integration

import (
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"ringwatch/integration/kafkatest"
	"ringwatch/integration/testenv"
)

// manualPages gives the text of the README and of each page under docs, by its path from the root.
func manualPages(t *testing.T) map[string]string {
	root, pages := os.DirFS(testenv.Root(t)), map[string]string{}
	for _, top := range []string{"README.md", "docs"} {
		check(t, fs.WalkDir(root, top, func(name string, _ fs.DirEntry, err error) error {
			if err != nil || path.Ext(name) != ".md" {
				return err
			}
			text, err := fs.ReadFile(root, name)
			pages[name] = strings.ReplaceAll(string(text), "\r\n", "\n")
			return err
		}))
	}
	return pages
}

var (
	markdownCode    = regexp.MustCompile("(?s)```.*?```|`[^`\n]*`")
	markdownLink    = regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]*))?\)`)
	markdownHeading = regexp.MustCompile(`(?m)^#+ (.*)$`)
	notInAnAnchor   = regexp.MustCompile(`[^a-z0-9 _-]`)
)

func hasAnchor(page, anchor string) bool {
	for _, heading := range markdownHeading.FindAllStringSubmatch(page, -1) {
		if anchor == strings.ReplaceAll(notInAnAnchor.ReplaceAllString(strings.ToLower(heading[1]), ""), " ", "-") {
			return true
		}
	}
	return false
}

func TestLinksInTheManualLeadSomewhere(t *testing.T) {
	pages := manualPages(t)
	for name, text := range pages {
		for _, link := range markdownLink.FindAllStringSubmatch(markdownCode.ReplaceAllString(text, ""), -1) {
			target, anchor := name, link[2]
			if link[1] != "" {
				target = path.Join(path.Dir(name), link[1])
			}
			_, err := os.Stat(filepath.Join(testenv.Root(t), target))
			if err != nil || anchor != "" && !hasAnchor(pages[target], anchor) {
				t.Errorf("%s: %s leads nowhere", name, link[0])
			}
		}
	}
}

func TestTheManualsIndexHasEveryPageOfEveryTier(t *testing.T) {
	pages := manualPages(t)
	for name := range pages {
		page := strings.TrimPrefix(name, "docs/")
		if strings.Contains(page, "/") && !strings.Contains(pages["docs/README.md"], "]("+page+")") {
			t.Errorf("docs/README.md lacks %s", page)
		}
	}
}

func TestTheManualStaysShort(t *testing.T) {
	const (
		mostInAll   = 28_000
		mostToStart = 1_500
		generated   = "docs/reference/cli.md"
	)
	var inAll, toStart int
	for name, text := range manualPages(t) {
		words := len(strings.Fields(text))
		if name != generated {
			inAll += words
		}
		if name == "README.md" || path.Dir(name) == "docs/start" {
			toStart += words
		}
	}
	if inAll >= mostInAll {
		t.Errorf("the manual has %d words without %s; keep it under %d", inAll, generated, mostInAll)
	}
	if toStart > mostToStart {
		t.Errorf("the README and docs/start have %d words; keep them to %d", toStart, mostToStart)
	}
}

func TestTheManualsFirstRuleGivesTheVerdictThatItShows(t *testing.T) {
	t.Parallel()
	page := strings.ReplaceAll(manualPages(t)["docs/start/first-rule.md"], "$now", "2026-01-01T10:00:00Z")
	between := func(opening, closing string) string {
		_, rest, _ := strings.Cut(page, opening+"\n")
		text, _, found := strings.Cut(rest, closing)
		if !found {
			t.Fatalf("the page has nothing between %q and %q", opening, closing)
		}
		return text
	}
	input := func(name string) string { return writeFile(t, name, between(name+" <<END", "END")) }
	spec, brokers := writeFile(t, "shop.yaml", between("```yaml", "```")), brokersFlag(kafkatest.Embedded(t))

	ringwatch(t, 0, "check", "--strict", spec)
	kafkatest.Start(t, "run", spec, brokers)
	ringwatch(t, 0, "publish", spec, brokers, "payments="+input("paid.jsonl"), "shipping="+input("shipped.jsonl"))
	awaitText(t, kafkatest.Start(t, "verdicts", spec, brokers, "--follow").Output, between("```text", "```"))
}
