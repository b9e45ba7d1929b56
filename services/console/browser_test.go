package console

import (
	"fmt"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"ringwatch/schemas"
)

func TestPageInChromium(t *testing.T) {
	t.Parallel()
	tab := newBrowser(t)
	run := func(name string, test func(*testing.T, browser)) {
		t.Run(name, func(t *testing.T) { test(t, browser{t, tab.ctx}) })
	}
	late := unshipped(markup)
	verdicts := []schemas.Verdict{unshipped("fine", asSatisfied), unshipped("Order-7", afterCancellation), late, late}
	run("report", func(t *testing.T, b browser) { browse(b, writeReportFile(t, verdicts...), verdicts) })
	run("live", func(t *testing.T, b browser) {
		s := newSite(t)
		s.publish(verdicts...)
		browse(b, s.url, verdicts)
	})
	run("an incident unfolds", watchAnIncident)
	run("updates close incidents", watchUpdates)
	run("a link on a phone", followALink)
	run("thirty services", browseGroups)
	run("a report of a replay", browseAReplay)
	run("a key's other events and a reject", watchEvents)
	run("a monitor stops", watchTheRing)
	run("100,000 verdicts", func(t *testing.T, b browser) {
		s := newSite(t)
		s.publish(manyVerdicts(100_000)...)
		b.open(s.url)
		b.shows("#range", "1–50 of 100,000")
		b.click("#older")
		b.shows("#range, .row:first-child .key", "Order-099949|51–100 of 100,000")
		b.await(`document.querySelectorAll("*").length < 1000`, "true")
		b.search("order-000000")
		b.shows(".row .key", "Order-000000")
	})
}

// browse uses the page as a person would; the console and a report must behave alike.
func browse(b browser, url string, verdicts []schemas.Verdict) {
	b.open(url)
	b.shows(".row .key", markup+"|Order-7")
	b.shows(".property .count", "1 violated|1 satisfied|1 violated")
	b.shows("#ring .monitor text:last-child", "orders|payments|shipping")

	b.shows("#detail .key, .formula + p", markup+"|A paid order ships <i>in time</i>.")
	b.await(`document.images.length + " " + document.title`, "0 shop · ringwatch")
	b.shows(".lane-name", "orders|payments|shipping")
	b.shows(".lane", "|paid 00:00:00|no shipped")
	b.shows(".scale, .extent", "deadline 00:30:00|30m")
	b.await(`(() => { try { document.body.innerHTML = "<p>" } catch (e) { return e.name } })()`, "TypeError")

	b.do(chromedp.Focus("input#search"), chromedp.KeyEvent(kb.ArrowDown))
	b.shows(".lane, .scale", "violated 00:30:00|cancelled 00:28:30||shipped 00:30:00")
	b.await("location.hash", "#"+verdicts[1].ID)

	b.click(".property[name=ships]")
	b.shows(".row .key", markup)
	b.click("#outcomes [name=All]")
	b.shows(".row .key", markup+"|fine")
	b.click(".property[name=ships]")
	b.search("ORDER")
	b.shows(".row .key", "Order-7")
	b.search("<u>")
	b.shows("#rows", "No verdicts match “<u>”.")

	b.open(url + "#" + verdicts[0].ID)
	b.shows("#detail .pill, #detail .key", "satisfied|fine")
	b.do(chromedp.EmulateViewport(360, 700))
	b.open(url)
	b.shows("#detail .key", markup)
	b.await("document.documentElement.scrollWidth <= innerWidth && innerWidth", "360")
	b.do(chromedp.EmulateViewport(1280, 800))
	b.open(url + "#%zz")
	b.shows("#detail", "The verdict in this link is not among those listed.")
}

func watchAnIncident(t *testing.T, b browser) {
	s := newSite(t)
	b.open(s.url)
	b.shows("#notice", "The topic shop.verdicts does not exist yet. “ringwatch run” creates it.")
	early := unshipped("a", afterCancellation, asPartial)
	s.publish(early, unshipped("a", afterCancellation, asPartial, func(v *schemas.Verdict) { v.Epoch++ }))
	b.shows(".row .pill, #detail .pill", "violated · partial|violated · partial")
	s.publish(unshipped("a", afterCancellation))
	b.shows(".row .pill, #detail .pill, .count", "1 violated|violated|violated")
	s.publish(unshipped("a", func(v *schemas.Verdict) { v.Epoch += 600 }, afterCancellation))
	b.shows(".row .stamp, .count", "2 violated|2026-01-01 00:40:00|2026-01-01 00:30:00")
	b.open(s.url + "#" + early.ID)
	b.shows("#detail .pill, .scale", "violated|violated 00:30:00")
	s.stop()
	b.shows("#mode", "disconnected")
}

func watchTheRing(t *testing.T, b browser) {
	s := newSite(t)
	s.monitor(0, 1)
	stop := s.monitor(2)
	b.open(s.url)
	b.await(`[...document.querySelectorAll(".monitor.ok .lag")].filter(e => /^[\d.]+s$/.test(e.textContent)).length`, "3")
	b.shows("#mode, #ring p", "live")
	stop()
	b.shows("#mode, .monitor.stalled text", "ring stalled|down|shipping")
	b.await(`document.querySelector("#ring p").textContent.replace(/\d+/, "N")`, "Held back by shipping: its monitor was stopped Ns ago.")
}

// BenchmarkPage times the page in Chromium with 100,000 verdicts: opening it,
// and a search from the first keystroke to the row, with its pause for typing.
func BenchmarkPage(b *testing.B) {
	verdicts, s, tab := manyVerdicts(100_000), newSite(b), newBrowser(b)
	s.publish(verdicts...)
	tab.open(s.url)
	tab.shows("#range", "1–50 of 100,000")
	for name, url := range map[string]string{"live": s.url, "report": writeReportFile(b, verdicts...)} {
		b.Run(name, func(b *testing.B) {
			tab, opening, searching := browser{b, tab.ctx}, time.Duration(0), time.Duration(0)
			for i := 0; b.Loop(); i++ {
				start := time.Now()
				tab.open(url)
				tab.shows("#range", "1–50 of 100,000")
				opened := time.Now()
				tab.search(fmt.Sprintf("%06d", i))
				tab.shows(".row .key", fmt.Sprintf("Order-%06d", i))
				opening, searching = opening+opened.Sub(start), searching+time.Since(opened)
			}
			b.ReportMetric(float64(opening.Milliseconds())/float64(b.N), "ms/open")
			b.ReportMetric(float64(searching.Milliseconds())/float64(b.N), "ms/search")
		})
	}
}
