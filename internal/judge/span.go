package judge

import "ringwatch/internal/fact"

// span is the epochs in which a property is in force. No snapshot holds it.
type span struct {
	// from is the first epoch whose facts it reads, and speaks the first whose verdicts it gives.
	from, speaks int64
	// end is the first epoch that it never judges.
	end int64
}

var allTime = span{fact.Beginning, fact.Beginning, never}

func (p *property) hasEnded() bool { return p.end != never && p.position >= p.end }

// Since says that some process's events are complete only from an epoch on. A rule
// that looks only ahead begins there. One that looks back reads all that there is,
// and gives no verdict until its longest look back lies in what is complete.
func (j *Judge) Since(epoch int64) {
	for _, p := range j.properties {
		if p.looksBack {
			p.speaks = max(p.speaks, later(epoch, p.memory))
		} else {
			p.from = max(p.from, epoch)
		}
	}
}

// End leaves a property's instances as they are before an epoch that it has not
// judged yet. A Watcher still hears what comes later.
func (j *Judge) End(index int, epoch int64) {
	if p := j.property(index); p != nil {
		p.end = min(p.end, epoch)
	}
}

// Drop frees a property for good.
func (j *Judge) Drop(index int) {
	if p := j.property(index); p != nil {
		p.halt()
		p.stopped = nil
	}
}
