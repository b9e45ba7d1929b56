package plain

import (
	"cmp"
	"io"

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
	next   *page
	// pages are being worded and written, the oldest first.
	pages []*page
	err   error
}

type page struct {
	verdicts []schemas.Verdict
	text     []byte
	// err is the first of this page or an earlier one, once written is closed.
	err     error
	written chan struct{}
}

// NewPrinter writes nothing yet. Until it is flushed, nothing else may write to out.
func NewPrinter(out io.Writer, plan *topology.Plan, asJSON bool) *Printer {
	return &Printer{out: out, plan: plan, asJSON: asJSON, next: new(page)}
}

// Add keeps v until it is written. Its error may be that of an earlier verdict.
func (p *Printer) Add(v schemas.Verdict) error {
	if p.next.verdicts = append(p.next.verdicts, v); len(p.next.verdicts) == pageVerdicts {
		p.startPage()
		p.await(maxPages)
	}
	return p.err
}

// Flush writes all that has been added.
func (p *Printer) Flush() error {
	if len(p.next.verdicts) > 0 {
		p.startPage()
	}
	p.await(0)
	return p.err
}

func (p *Printer) startPage() {
	started, before, failed := p.next, (*page)(nil), p.err
	if len(p.pages) > 0 {
		before = p.pages[len(p.pages)-1]
	}
	started.written, p.next, p.pages = make(chan struct{}), new(page), append(p.pages, started)
	go func() {
		defer close(started.written)
		var err error
		for i := 0; i < len(started.verdicts) && err == nil; i++ {
			started.text, err = appendVerdict(started.text, p.plan, &started.verdicts[i], p.asJSON)
		}
		if before != nil {
			<-before.written
			failed = before.err
		}
		if failed == nil {
			_, failed = p.out.Write(started.text)
		}
		started.err = cmp.Or(failed, err)
	}()
}

// await leaves only so many pages unwritten, and uses the memory of the others again.
func (p *Printer) await(left int) {
	for ; len(p.pages) > left; p.pages = p.pages[1:] {
		oldest := p.pages[0]
		<-oldest.written
		p.err, p.next.verdicts, p.next.text = oldest.err, oldest.verdicts[:0], oldest.text[:0]
	}
}
