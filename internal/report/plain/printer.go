package plain

import (
	"bytes"
	"cmp"
	"io"
	"runtime"

	"ringwatch/schemas"
	"ringwatch/topology"
)

// A page is worth a goroutine, and maxPages of them bound a Printer's memory.
const pageVerdicts, maxPages = 256, 8

// Printer is WriteVerdict for many verdicts. It words them on all cores, and writes
// them in order. It serves one goroutine, and must be flushed.
type Printer struct {
	out    io.Writer
	plan   *topology.Plan
	asJSON bool
	next   []schemas.Verdict
	// pages are being worded, the oldest first.
	pages []*page
	err   error
}

type page struct {
	text bytes.Buffer
	err  error
	done chan struct{}
}

// NewPrinter writes nothing yet.
func NewPrinter(out io.Writer, plan *topology.Plan, asJSON bool) *Printer {
	return &Printer{out: out, plan: plan, asJSON: asJSON}
}

// Add keeps v until it is written. Its error may be that of an earlier verdict.
func (p *Printer) Add(v schemas.Verdict) error {
	if p.next = append(p.next, v); len(p.next) == pageVerdicts {
		p.startPage()
		p.writePages(min(runtime.GOMAXPROCS(0), maxPages))
	}
	return p.err
}

// Flush writes all that has been added.
func (p *Printer) Flush() error {
	if len(p.next) > 0 {
		p.startPage()
	}
	p.writePages(0)
	return p.err
}

func (p *Printer) startPage() {
	verdicts, started := p.next, &page{done: make(chan struct{})}
	p.next, p.pages = make([]schemas.Verdict, 0, pageVerdicts), append(p.pages, started)
	go func() {
		defer close(started.done)
		for i := 0; i < len(verdicts) && started.err == nil; i++ {
			started.err = WriteVerdict(&started.text, p.plan, verdicts[i], p.asJSON)
		}
	}()
}

// writePages leaves only so many pages unwritten.
func (p *Printer) writePages(left int) {
	for ; len(p.pages) > left; p.pages = p.pages[1:] {
		oldest := p.pages[0]
		<-oldest.done
		if p.err == nil {
			_, err := p.out.Write(oldest.text.Bytes())
			p.err = cmp.Or(err, oldest.err)
		}
	}
}
