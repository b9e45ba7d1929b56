package integration

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"ringwatch/integration/testenv"
)

func TestLinksInTheManualLeadSomewhere(t *testing.T) {
	link, heading, unslugged := regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]*))?\)`), regexp.MustCompile(`(?m)^#+ (.*)$`), regexp.MustCompile(`[^a-z0-9 -]`)
	code := regexp.MustCompile("(?s)```.*?```|`[^`\n]*`")
	root := testenv.Root(t)
	pages, err := filepath.Glob(filepath.Join(root, "docs", "*", "*.md"))
	check(t, err)
	for _, page := range append(pages, filepath.Join(root, "README.md")) {
		text, err := os.ReadFile(page)
		check(t, err)
		for _, match := range link.FindAllStringSubmatch(code.ReplaceAllString(string(text), ""), -1) {
			target, anchor := page, match[2]
			if match[1] != "" {
				target = filepath.Join(filepath.Dir(page), match[1])
			}
			_, err := os.Stat(target)
			found := err == nil && anchor == ""
			content, _ := os.ReadFile(target)
			for _, title := range heading.FindAllStringSubmatch(string(content), -1) {
				found = found || anchor == strings.ReplaceAll(unslugged.ReplaceAllString(strings.ToLower(title[1]), ""), " ", "-")
			}
			if !found {
				t.Errorf("%s: %s leads nowhere", filepath.Base(page), match[0])
			}
		}
	}
}
