package replay

import (
	"context"
	"errors"
	"fmt"

	"ringwatch/internal/event/decode"
	"ringwatch/internal/event/observe"
	"ringwatch/internal/fact"
)

// UnreadableError is an event that Options.SkipBad would have skipped.
type UnreadableError struct {
	Place string
	Err   error
}

func (e *UnreadableError) Error() string { return e.Place + ": " + e.Err.Error() }

func (e *UnreadableError) Unwrap() error { return e.Err }

// Skipped is an event that one process could not read. Nothing in it but Place outlives the call of OnSkip.
type Skipped struct {
	UnreadableError
	Process int
	// Keys are those of its keys that could be read all the same.
	Keys []fact.Key
	// Sequence and Offset order the events of a scan.
	Sequence, Offset int64
}

// skip counts a bad record, or returns the error that ends the scan.
func (w *worker) skip(ctx context.Context, cause error) error {
	if errors.Is(cause, decode.ErrUnavailable) || (ctx.Err() != nil && errors.Is(cause, ctx.Err())) {
		return cause
	}
	if !w.options.SkipBad {
		return &UnreadableError{w.seen.Place(), cause}
	}
	if w.skipped++; len(w.skips) < maxSkipsShown {
		// The cause is put into words now, since it may share memory with the record.
		w.skips = append(w.skips, problem{w.chunk.sequence, fmt.Errorf("%s: %s", w.seen.Place(), cause.Error())})
	}
	return nil
}

// tellSkip takes a nil observer if the file's reader could make no record.
func (w *worker) tellSkip(process int, observer *observe.Observer, cause error) {
	if w.options.OnSkip == nil {
		return
	}
	skipped := Skipped{UnreadableError: UnreadableError{w.seen.Place(), cause}, Process: process, Sequence: w.chunk.sequence, Offset: w.seen.Record.Offset}
	if observer != nil {
		skipped.Keys = observer.KeysOfUnreadable()
	}
	w.hooking.Lock()
	defer w.hooking.Unlock()
	w.options.OnSkip(skipped)
}
