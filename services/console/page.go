package console

import (
	"crypto/sha256"
	"embed"
	"encoding/base64"
	"fmt"
	"html"
	"io"
	"strings"
	"sync"
)

//go:embed page
var pageFiles embed.FS

// page is the one document that is both the console and a report.
type page struct {
	body, style, script string
}

var thePage = sync.OnceValue(func() page {
	read := func(names ...string) string {
		var text strings.Builder
		for _, name := range names {
			content, err := pageFiles.ReadFile("page/" + name)
			if err != nil {
				panic(err)
			}
			// A browser hashes the text after it has normalised line ends.
			text.WriteString(strings.ReplaceAll(string(content), "\r\n", "\n"))
		}
		return text.String()
	}
	return page{read("body.html"), read("style.css"), read("dom.js", "source.js", "ring.js", "detail.js", "rule.js", "app.js")}
})

// policy lets nothing run but the page's own script and style, and with
// Trusted Types makes the browser refuse any markup built from a string.
func (p page) policy(connect string) string {
	hash := func(text string) string {
		sum := sha256.Sum256([]byte(text))
		return "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
	}
	return "default-src 'none'; script-src " + hash(p.script) + "; style-src " + hash(p.style) + "; connect-src " + connect +
		"; img-src data:; base-uri 'none'; form-action 'none'; require-trusted-types-for 'script'"
}

const icon = "data:image/svg+xml,%3Csvg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 16 16'%3E" +
	"%3Ccircle cx='8' cy='8' r='5.5' fill='none' stroke='%233b6fe0' stroke-width='3'/%3E%3C/svg%3E"

func (p page) writeTop(w io.Writer, name, connect string) {
	fmt.Fprintf(w, `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="%s">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>%s · ringwatch</title>
<link rel="icon" href="%s">
<style>%s</style>
%s`, p.policy(connect), html.EscapeString(name), icon, p.style, p.body)
}

func (p page) writeBottom(w io.Writer) { fmt.Fprintf(w, "<script>%s</script>\n</html>\n", p.script) }
