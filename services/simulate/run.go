package simulate

import (
	"context"
	"fmt"
	"io"
	"math/bits"
	"slices"

	"ringwatch/internal/fact"
	"ringwatch/internal/live/ring"
	"ringwatch/ltl/monitor"
	"ringwatch/schemas"
)

// MaxBatch keeps a batch within one frame.
const MaxBatch = 1024

// valueBits is the size of true, false or unknown.
const valueBits = 2

// Options adjust a run. The zero value is the paper's ring.
type Options struct {
	// Batch is how many epochs a monitor gathers before it sends them, as a live one does.
	Batch int
	// Explain receives the story of each round.
	Explain io.Writer

	measureMemory bool
	// everyone keeps the ring going until every monitor knows everything.
	everyone bool
	// watch sees each monitor once it has read its inbox and its own epoch.
	watch func(round int64, l *local)
	// tap sees each message, also those that are sent after a monitor has foreseen the verdict.
	tap func(w *wire, round int64, sender int, m message, foreseen bool)
}

// Result is the outcome of a run, and its cost until the first monitor knew it.
type Result struct {
	Verdict string `json:"verdict"`
	// Epoch decided under full knowledge. It is nil if none was needed or none decided.
	Epoch    *int64   `json:"epoch"`
	Rounds   int64    `json:"rounds"`
	Ring     []string `json:"ring"`
	Messages int64    `json:"messages"`
	// Bits is the cost of the pairs alone, with nothing to say where a message ends.
	Bits int64 `json:"bits"`
	// WireBits is the length of the messages as they can be decoded, each in its cheapest form.
	WireBits int64 `json:"wire_bits"`
	// RawBits is the cost of the same messages at one bit for each atom and epoch, which needs no delimiter.
	RawBits int64 `json:"raw_bits"`
	// KnownBy lists the monitors that knew first.
	KnownBy []string `json:"known_by"`

	// memory and rawMemory are the most bits that any monitor held.
	memory, rawMemory int
}

// Violated reports whether the trace violates the formula.
func (r Result) Violated() bool { return r.Verdict == monitor.Violated.String() }

type run struct {
	*System
	Options
	trace Trace
	// locals are in ring order.
	locals []*local
	codec  *ring.Codec
	wire   *wire
	result Result
	// foreseen is the first verdict that any monitor knew.
	foreseen monitor.Verdict
}

// Run plays a trace. In a round every monitor reads last round's message and
// its own epoch, decides if it can, and sends one message.
func (s *System) Run(ctx context.Context, trace Trace, options Options) (Result, error) {
	options.Batch = max(options.Batch, 1)
	r := &run{System: s, Options: options, trace: trace, codec: ring.NewCodec(s.layout), wire: newWire(s)}
	r.result = Result{Verdict: s.monitor.Foregone().String(), KnownBy: []string{}}
	for _, process := range s.ringOrder {
		r.result.Ring = append(r.result.Ring, s.names[process])
		l := &local{System: s, process: process, frontiers: slices.Repeat([]int64{fact.Beginning}, len(s.ringOrder))}
		if s.negation != nil {
			l.negated = new(monitor.State)
		}
		r.locals = append(r.locals, l)
	}
	r.explainStart()
	if s.monitor.Foregone() != monitor.Undecided {
		r.result.KnownBy = r.result.Ring
		return r.result, nil
	}
	for round, talking := int64(0), len(trace) > 0; talking; round++ {
		if ctx.Err() != nil {
			return Result{}, fmt.Errorf("stopped in round %d: %w", round, ctx.Err())
		}
		if err := r.read(round); err != nil {
			return Result{}, err
		}
		// The ring goes on, uncounted, until some monitor can name the deciding epoch.
		if i := slices.IndexFunc(r.locals, func(l *local) bool { return l.verdict != monitor.Undecided }); i >= 0 && !r.everyone {
			return r.conclude(r.locals[i])
		}
		var err error
		if talking, err = r.send(round); err != nil {
			return Result{}, err
		}
	}
	return r.conclude(r.locals[0])
}

func (r *run) conclude(l *local) (Result, error) {
	if l.verdict != r.foreseen {
		return Result{}, fmt.Errorf("internal error: a monitor foresaw %v, and full knowledge gives %v", r.foreseen, l.verdict)
	}
	if r.result.Verdict = l.verdict.String(); l.verdict != monitor.Undecided {
		r.result.Epoch = new(l.judged - 1)
	}
	return r.result, nil
}

func (r *run) read(round int64) error {
	counted := r.foreseen == monitor.Undecided
	if counted {
		r.result.Rounds++
		r.explainRound(round)
	}
	for i, l := range r.locals {
		if err := r.receive(l, r.ringOrder[(i+1)%len(r.locals)]); err != nil {
			return err
		}
		if round < int64(len(r.trace)) {
			l.see(round, r.trace[round])
		}
		if r.measureMemory && counted {
			table, raw := l.memory()
			r.result.memory, r.result.rawMemory = max(r.result.memory, table), max(r.result.rawMemory, raw)
		}
		if err := l.advance(); err != nil {
			return err
		}
		if r.watch != nil {
			r.watch(round, l)
		}
		if !counted {
			continue
		}
		verdict, err := l.foresee()
		if err != nil {
			return err
		}
		r.explainRead(round, l, verdict)
		if verdict != monitor.Undecided {
			r.foreseen, r.result.KnownBy = verdict, append(r.result.KnownBy, r.names[l.process])
		}
	}
	return nil
}

// receive reads last round's message. Frames stop one hop short of their origin.
func (r *run) receive(l *local, successor int) error {
	for rest := l.inbox; len(rest) > 0; {
		parts := rest[:rest[0].Parts]
		rest = rest[len(parts):]
		entry, err := r.codec.Header(parts)
		if err == nil {
			entry.Facts, err = r.codec.Facts(nil, parts)
		}
		if err != nil {
			return err
		}
		if l.learn(entry); entry.Origin != successor {
			l.outbox = append(l.outbox, parts...)
		}
	}
	return nil
}

// send reports whether there is anything left to read or to say.
func (r *run) send(round int64) (talking bool, err error) {
	epochs, batch := int64(len(r.trace)), int64(r.Batch)
	talking = round+1 < epochs
	if len(r.locals) == 1 {
		return talking, nil
	}
	for i, l := range r.locals {
		if round < epochs && ((round+1)%batch == 0 || round+1 == epochs) {
			var facts []fact.Fact
			for epoch := round - round%batch; epoch <= round; epoch++ {
				if word := gather(r.trace[epoch], r.masks[l.process]); word != 0 {
					facts = append(facts, fact.Fact{Epoch: epoch, Bits: word, Word: uint16(l.process), Global: true})
				}
			}
			entry := ring.Entry{
				Origin: l.process, Sequence: round/batch + 1, From: l.frontiers[l.process], To: round + 1, Floor: round + 1,
				Since: fact.Beginning, Facts: facts,
			}
			l.outbox, l.frontiers[l.process] = append(l.outbox, r.codec.Frames(&entry, &ring.Stream{}, nil)...), entry.To
		}
		frames, successor := l.outbox, r.locals[(i+1)%len(r.locals)]
		successor.inbox, talking = frames, talking || len(frames) > 0
		l.outbox = nil
		if len(frames) > 0 && r.tap != nil {
			r.tap(r.wire, round, l.process, r.message(frames), r.foreseen != monitor.Undecided)
		}
		if len(frames) > 0 && r.foreseen == monitor.Undecided {
			if err := r.count(l, successor, frames); err != nil {
				return false, err
			}
		}
	}
	return talking, nil
}

// message is what the frames tell.
func (r *run) message(frames []schemas.Frame) (m message) {
	for _, frame := range frames {
		b := block{origin: frame.Origin}
		for _, letter := range r.trace[max(frame.From, 0):frame.To] {
			b.words = append(b.words, gather(letter, r.masks[b.origin]))
		}
		m = append(m, b)
	}
	return m
}

// count adds one message. A frame's origin fixes its epochs by equation (1),
// so a pair pays for saying whose it is only where its index does not.
func (r *run) count(from, to *local, frames []schemas.Frame) error {
	r.result.Messages++
	r.result.WireBits += int64(len(r.wire.encode(r.message(frames))))
	table := r.layout.Table
	for _, frame := range frames {
		entries, err := r.codec.Items(frame)
		if err != nil {
			return err
		}
		epochs := frame.To - max(frame.From, 0)
		r.result.RawBits += epochs * int64(len(r.groups[frame.Origin]))
		for _, entry := range entries {
			for _, pair := range entry.Pairs {
				offsetAndRun := 2 * bits.Len(uint(epochs-1))
				r.result.Bits += int64(table.IndexBits() + valueBits + bits.Len(uint(table.Senders(pair.Index)-1)) + offsetAndRun)
			}
		}
		r.explainFrame(from, to, frame, entries)
	}
	return nil
}
