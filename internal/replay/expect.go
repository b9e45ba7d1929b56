package replay

import (
	"slices"

	"ringwatch/internal/event/input"
)

// inputOptions tell a file's reader what the feed's processes look for in it.
func (w *worker) inputOptions(f *feed) input.Options {
	options := w.options.Input
	// Whoever is shown the events wants them whole.
	options.AllColumns = options.AllColumns || w.options.OnEvent != nil
	spec := &options.Spec
	for member, observer := range w.groups[f.audience] {
		process := &w.plan.Processes[f.Processes[member]]
		if spec.Paths = append(spec.Paths, observer.Reads()...); process.Time.Text == "" {
			spec.Paths = append(spec.Paths, []string{"timestamp"})
		}
		if member == 0 {
			spec.Format, spec.KeyFormat, spec.Envelope, spec.Split = process.Format, process.KeyFormat, process.Envelope, observer.SplitPath()
		}
		spec.Splits = spec.Splits || process.Split.Text != ""
		// Processes that differ each get the records as they are.
		if process.Envelope != spec.Envelope || !slices.Equal(observer.SplitPath(), spec.Split) {
			spec.Splits, spec.Split = true, nil
		}
		if process.KeyFormat != spec.KeyFormat {
			spec.KeyFormat = ""
		}
		if spec.Format == "json" {
			spec.Format = process.Format
		}
	}
	for _, path := range spec.Paths {
		if len(path) > 1 && (path[0] == "event" || path[0] == "parent") {
			options.Fields = append(options.Fields, path[1])
		}
	}
	if spec.Split != nil {
		options.Fields = append(options.Fields, spec.Split[0])
	}
	return options
}
