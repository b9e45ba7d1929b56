package replay

import "ringwatch/internal/event/observe"

// relay passes the time of a chunk's last event on to the next chunk of its file.
// Chunks are read side by side, and one waits for the one before only if its
// first local time lies in the hour that clocks repeat. It is nil for a topic.
type relay struct {
	before *relay
	done   chan struct{}
	// last has a time for each process that reads the file, once done is closed.
	last []int64
}

func (f *feed) nextRelay() *relay {
	if f.client == nil {
		f.relay = &relay{before: f.relay, done: make(chan struct{})}
	}
	return f.relay
}

func (r *relay) begin(observers []*observe.Observer) {
	for member, observer := range observers {
		if r == nil {
			observer.Follow(nil)
			continue
		}
		observer.Follow(func() int64 {
			if r.before == nil {
				return observe.NoTime
			}
			<-r.before.done
			return r.before.last[member]
		})
	}
}

func (r *relay) end(observers []*observe.Observer) {
	if r == nil {
		return
	}
	for _, observer := range observers {
		r.last = append(r.last, observer.LastTime())
	}
	r.before = nil
	close(r.done)
}
