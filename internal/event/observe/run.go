package observe

import (
	"context"

	"ringwatch/internal/event/field"
	"ringwatch/internal/event/record"
)

const (
	// maxRunValues shortens the runs of a process that reads many fields, so that their values stay in the cache.
	maxRunValues = 2048
	// maxRunBytes shortens those of large records, whose decoded forms a run holds all at once.
	maxRunBytes = 256 << 10
	// maxPause is the most runs that are refused untried, where one after another has an unreadable record.
	maxPause = 32
)

// retry is what an Observer needs to give up a run.
type retry struct {
	// These are as they were before the run.
	statsBefore             Stats
	timeBefore, guessBefore int64
	// pause is how many runs to refuse after the next failure, and refusals how many are left since the last.
	pause, refusals int
}

// RunLimits says how many records a group's runs should have at most, and whether they may be grids.
func RunLimits(group []*Observer) (most int, grids bool) {
	most, grids = record.MaxRun, true
	for _, o := range group {
		most, grids = min(most, 1+maxRunValues/o.width), grids && o.isPlain && !o.fields.Event.Used
	}
	return most, grids
}

// ObserveRun is Observe for the first count records of a run that keeps to RunLimits, by all Observers of a
// group; see Accepted. Unless it is ok, they have counted nothing, and those records must be observed one by one.
func ObserveRun(ctx context.Context, group []*Observer, run record.Run) (count int, ok bool) {
	for size := 0; count < len(run.Records) && size < maxRunBytes; count++ {
		size += len(run.Records[count].Value)
	}
	if run.Records = run.Records[:count]; run.Grid != nil {
		count = run.Grid.Rows
	}
	if count == 0 {
		return 0, false
	}
	lead := group[0]
	if lead.refusals > 0 {
		lead.refusals--
		return count, false
	}
	for i, o := range group {
		if !o.tryRun(ctx, run, count) {
			for _, tried := range group[:i+1] {
				tried.undoRun()
			}
			lead.refusals, lead.pause = lead.pause, min(2*lead.pause+1, maxPause)
			return count, false
		}
	}
	for _, o := range group {
		o.count(count)
	}
	lead.pause = 0
	return count, true
}

// Accepted gives the outcome of the last run: an event for each record, and a bit for each that counts.
func (o *Observer) Accepted() (events []Event, rows uint64) { return o.events, o.accepted }

func (o *Observer) tryRun(ctx context.Context, run record.Run, count int) bool {
	o.statsBefore, o.timeBefore, o.guessBefore = o.stats, o.lastTime, o.clock.Context.Guessed
	for _, c := range o.containers {
		c.before = c.noObjects
	}
	if splits(o.process) {
		return false
	}
	switch o.makeRoom(count); {
	case o.follows:
	case run.Grid != nil:
		o.readGrid(run.Grid)
	case !o.readRun(ctx, run.Records):
		return false
	}
	o.next = 0
	o.stats.Shapeless += o.shapelessRows
	return o.observe(o.eventRows) == nil
}

func (o *Observer) undoRun() {
	o.stats, o.lastTime, o.clock.Context.Guessed = o.statsBefore, o.timeBefore, o.guessBefore
	for _, c := range o.containers {
		c.noObjects = c.before
	}
}

// readGrid leaves a record that stands for all rows, and has only their columns' names.
func (s *source) readGrid(grid *record.Grid) {
	if s.anyRow.Row == nil || s.anyRow.Row.Table != grid.Table {
		s.anyRow.Row = &record.Row{Table: grid.Table}
	}
	s.run, s.record, s.eventRows, s.shapelessRows = nil, &s.anyRow, 1<<grid.Rows-1, 0
	s.rows.fillGrid(grid, s.fields.Event, s.table, s.width)
}

// readRun fills a row for each record, unless one is unreadable.
func (s *source) readRun(ctx context.Context, records []record.Record) bool {
	s.run, s.shapelessRows = records, 0
	eventRows := uint64(1)<<len(records) - 1
	table, width, event, plain, isJSON := s.table, s.width, s.fields.Event, s.isPlain, s.decodeValue == nil
	for i := range records {
		rec, values := &records[i], table[i*width:][:width]
		// These are the usual ways through read.
		if plain && len(rec.Headers) == 0 && rec.Decoded == nil && len(rec.Value) > 0 && len(rec.Value)+len(rec.Key) <= MaxRecordBytes {
			var err error
			switch field.ClearEvent(values); {
			case !isJSON && !rec.IsJSON:
				s.mentioned.Values = values
				_, err = s.decodeValue(ctx, rec.Value, nil, &s.mentioned)
			case rec.Value[0] == '{':
				err = field.ScanJSON(field.View(rec.Value), event, values)
			}
			if err == nil && values[event.Index].Kind > field.KindNull {
				continue
			}
		}
		s.values = values
		isEvent, err := s.read(ctx, rec)
		if err != nil {
			return false
		}
		if !isEvent {
			eventRows &^= 1 << i
		}
		if s.shapeless {
			s.shapelessRows++
		}
	}
	s.eventRows = eventRows
	return true
}
