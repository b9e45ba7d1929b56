package discover

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"ringwatch/internal/report/plain"
	"ringwatch/ltl"
)

// page is YAML being written. Whatever comes from events goes through scalar or comment.
type page struct {
	strings.Builder
	// doubts are those that have been spelled out.
	doubts []string
}

var (
	plainScalar = regexp.MustCompile(`^[A-Za-z][ -~]*$`)
	yamlWords   = regexp.MustCompile(`(?i)^(null|true|false|yes|no|on|off|y|n)$|: | #|[: ]$`)
)

// scalar is text as a YAML value or key that means just that text.
func scalar(text string) string {
	switch {
	case plainScalar.MatchString(text) && !yamlWords.MatchString(text):
		return text
	case !strings.ContainsFunc(text, func(r rune) bool { return !strconv.IsPrint(r) }):
		return "'" + strings.ReplaceAll(text, "'", "''") + "'"
	}
	return strconv.Quote(text)
}

func (p *page) comment(depth int, format string, args ...any) {
	p.WriteString(strings.TrimRight(strings.Repeat("  ", depth)+"# "+plain.Text(fmt.Sprintf(format, args...)), " ") + "\n")
}

// line writes a setting, whose value is YAML already, and a remark if there is one.
func (p *page) line(depth int, name, value, remark string) {
	p.WriteString(strings.TrimRight(strings.Repeat("  ", depth)+scalar(name)+": "+value, " "))
	if remark == "" {
		p.WriteString("\n")
		return
	}
	p.WriteString("  ")
	p.comment(0, "%s", remark)
}

// set writes a setting whose value is text, unless that is empty, and marks it if it is in doubt.
func (p *page) set(depth int, name, text, doubt string) {
	if text != "" {
		p.line(depth, name, scalar(text), p.guess(doubt))
	}
}

func (p *page) guess(doubt string) string {
	switch {
	case doubt == "":
		return ""
	case slices.Contains(p.doubts, doubt):
		return "GUESS, as above"
	}
	p.doubts = append(p.doubts, doubt)
	return "GUESS: " + doubt
}

var shellSafe = regexp.MustCompile(`^[\w@%+=:,./-]+$`)

func shellWord(word string) string {
	if shellSafe.MatchString(word) {
		return word
	}
	return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
}

// number has commas between its thousands.
func number(n int) string {
	if n < 1000 {
		return strconv.Itoa(n)
	}
	return fmt.Sprintf("%s,%03d", number(n/1000), n%1000)
}

// about is a delay to two or three digits.
func about(d time.Duration) string {
	for _, unit := range []struct {
		name        string
		size, least time.Duration
	}{{"d", 24 * time.Hour, 2}, {"h", time.Hour, 2}, {"m", time.Minute, 2}, {"s", time.Second, 1}, {"ms", time.Millisecond, 0}} {
		if count := float64(d) / float64(unit.size); d >= unit.least*unit.size {
			if count >= 10 {
				return fmt.Sprintf("%.0f%s", count, unit.name)
			}
			return strings.TrimSuffix(fmt.Sprintf("%.1f", count), ".0") + unit.name
		}
	}
	return ltl.FormatDuration(d)
}

func stamp(at int64) string { return time.Unix(0, at).UTC().Format(time.RFC3339) }
