package main

import (
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"
	"golang.org/x/term"
)

// progressDelay keeps the bar out of runs that are over at once.
const progressDelay = 300 * time.Millisecond

// progressLine is a bar on standard error, if that is a terminal.
type progressLine struct {
	terminal *os.File
	started  time.Time
	label    string
	bar      *progressbar.ProgressBar
}

func newProgress(cmd *cobra.Command) *progressLine {
	p := &progressLine{started: time.Now()}
	if file, ok := cmd.ErrOrStderr().(*os.File); ok && term.IsTerminal(int(file.Fd())) {
		p.terminal = file
	}
	return p
}

// stage returns a function that shows one stage of the work in place of the last.
// A total of -1 shows bytes instead of a bar.
func (p *progressLine) stage(label string) func(done, total int64) {
	return func(done, total int64) {
		if p.terminal == nil || total == 0 || time.Since(p.started) < progressDelay {
			return
		}
		if p.label != label {
			p.end()
			p.label, p.bar = label, progressbar.NewOptions64(total, progressbar.OptionSetWriter(p.terminal),
				progressbar.OptionSetDescription(label), progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionClearOnFinish(),
				progressbar.OptionShowBytes(total < 0), progressbar.OptionSetSpinnerChangeInterval(0))
		}
		// A full bar would clear itself, and a file may have grown.
		if total > 0 {
			done = min(done, total-1)
		}
		_ = p.bar.Set64(done)
	}
}

func (p *progressLine) end() {
	if p.bar != nil {
		_ = p.bar.Finish()
		p.label, p.bar = "", nil
	}
}
