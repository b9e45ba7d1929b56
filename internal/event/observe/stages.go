package observe

import (
	"fmt"
	"math/bits"
	"time"

	"ringwatch/internal/event/eventtime"
	"ringwatch/internal/event/field"
	"ringwatch/internal/event/record"
	"ringwatch/internal/fact"
)

// outcome is what the stages have found in a run. A set of its rows is a word with a bit for each.
type outcome struct {
	// events has an entry for each row, which counts if the row is accepted.
	events   []Event
	accepted uint64
	// holding has, for each proposition, the rows in which it is true.
	holding    []uint64
	around1970 uint64
}

// makeRoom readies the Observer for a run of so many records.
func (o *Observer) makeRoom(rows int) {
	if len(o.table) < rows*o.width {
		o.table = make([]field.Value, rows*o.width)
		o.values = o.row(0)
	}
	if len(o.events) >= rows {
		return
	}
	o.events, o.holding = make([]Event, rows), make([]uint64, len(o.propositions))
	words, keys := len(o.words), len(o.keys)
	allBits, allKeys := make([]uint64, rows*words), make([]fact.Key, rows*keys)
	for i := range o.events {
		o.events[i].Bits, o.events[i].Keys = allBits[i*words:][:words:words], allKeys[i*keys:][:0:keys]
	}
}

// enter makes the first of some rows the current one.
func (o *Observer) enter(rows uint64) *Event {
	row := bits.TrailingZeros64(rows)
	if o.values = o.row(row); o.run != nil {
		o.record = &o.run[row]
	}
	return &o.events[row]
}

// observe takes the rows that hold an event through all stages, and stops at an unreadable one.
func (o *Observer) observe(rows uint64) (err error) {
	if rows, err = o.filter(rows); err != nil {
		return err
	}
	o.unseen = o.noteFields(o.unseen, rows)
	o.noteContainers(rows, false)
	if err := o.readPropositions(rows); err != nil {
		return err
	}
	if rows, err = o.readTimes(rows); err != nil {
		return err
	}
	if len(o.promises) > 0 {
		if err := o.readPromises(rows); err != nil {
			return err
		}
	}
	if err := o.readKeys(rows); err != nil {
		return err
	}
	for rest := rows; rest != 0 && o.isMeasured; rest &= rest - 1 {
		if err := o.readValues(o.enter(rest)); err != nil {
			return err
		}
	}
	o.accepted = rows
	return nil
}

// filter leaves the rows that `where` wants.
func (o *Observer) filter(rows uint64) (uint64, error) {
	column, width := o.table[o.fields.Event.Index:], o.width
	for rest := rows; rest != 0 && o.needsObject; rest &= rest - 1 {
		if event := &column[bits.TrailingZeros64(rest)*width]; !event.IsObject() {
			return 0, fmt.Errorf("the event is %s, not an object with fields", field.Describe(event.Native()))
		}
	}
	if o.where == nil {
		return rows, nil
	}
	o.unseenInWhere = o.noteFields(o.unseenInWhere, rows)
	o.noteContainers(rows, true)
	return o.where.Rows(o.table, width, rows)
}

func (o *Observer) readPropositions(rows uint64) error {
	for w := range o.words {
		var sets [record.MaxRun]uint64
		for i := w * 64; i < min(w*64+64, len(o.propositions)); i++ {
			holding, err := o.propositions[i].Rows(o.table, o.width, rows)
			if err != nil {
				return err
			}
			for o.holding[i] = holding; holding != 0; holding &= holding - 1 {
				sets[bits.TrailingZeros64(holding)%record.MaxRun] |= 1 << (i % 64)
			}
		}
		for events, rest := o.events, rows; rest != 0; rest &= rest - 1 {
			row := bits.TrailingZeros64(rest)
			events[row].Bits[w] = sets[row%record.MaxRun]
		}
	}
	return nil
}

// readTimes leaves the rows that have a time. Only one that tells the properties nothing may lack it.
func (o *Observer) readTimes(rows uint64) (timed uint64, err error) {
	// A wrong unit gives a time in 1970, and a date such as 202601310905, taken for milliseconds, one in 1976.
	const decade = int64(10 * 365 * 24 * time.Hour)
	var column []field.Value
	if o.time != nil && o.time.Field != nil {
		column = o.table[o.time.Field.Index:]
	}
	var around1970 uint64
	events, width, clock, last := o.events, o.width, o.clock, o.lastTime
	for rest := rows; rest != 0; rest &= rest - 1 {
		row, t, found := bits.TrailingZeros64(rest), int64(0), false
		if column != nil {
			t, found = clock.ReadPlain(&column[row*width])
		}
		if !found {
			o.lastTime = last
			if t, found, err = o.readTime(o.enter(rest)); err != nil {
				return 0, err
			} else if !found {
				continue
			}
		}
		events[row].Time, last, timed = t, t, timed|1<<row
		if t < decade && t > -decade && !clock.Steps() {
			around1970 |= 1 << row
		}
	}
	o.lastTime, o.around1970 = last, around1970
	return timed, nil
}

// readTime is for the current row.
func (o *Observer) readTime(event *Event) (t int64, found bool, err error) {
	if stamp := o.record.Timestamp; o.time == nil && !stamp.IsZero() {
		if t, err = eventtime.Nanoseconds(stamp); err != nil {
			err = fmt.Errorf("the record's timestamp %s is %w", stamp.UTC().Format(time.RFC3339), err)
		}
		return t, true, err
	}
	if o.time != nil {
		v, err := o.time.Value(o.values)
		if err != nil {
			return 0, false, err
		}
		if !o.isNoTime(v) {
			if t, err = o.clock.Read(v); err != nil {
				err = o.time.Blame(err)
			}
			return t, true, err
		}
	}
	for w, set := range event.Bits {
		if set&(o.words[w].Keyed|o.words[w].Global) != 0 {
			return 0, false, o.noTime()
		}
	}
	o.stats.Untimed++
	return 0, false, nil
}
