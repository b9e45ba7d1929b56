package condition

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"time"

	"ringwatch/ltl"
)

// Func is what a measure makes of its events.
type Func string

// The measures.
const (
	Count    Func = "count"
	Sum      Func = "sum"
	Distinct Func = "distinct"
	Min      Func = "min"
	Max      Func = "max"
	Avg      Func = "avg"
	First    Func = "first"
	Last     Func = "last"
	Prev     Func = "prev"
)

var funcs = []Func{Count, Sum, Distinct, Min, Max, Avg, First, Last, Prev}

// MayBeMissing says whether the measure has no value until it has an event.
func (f Func) MayBeMissing() bool { return f != Count && f != Sum && f != Distinct }

// Adds says whether the measure takes only numbers.
func (f Func) Adds() bool { return f == Sum || f == Avg }

// IsOrdered says whether the measure depends on the order of an epoch's events.
func (f Func) IsOrdered() bool { return f == First || f == Last || f == Prev }

const (
	// NoWindow is the Window of a measure over all of an instance's events.
	NoWindow = -1
	// maxWindow leaves room to add a window to an epoch in 64 bits.
	maxWindow = 1 << 60
)

// Call is a measure as a condition has it.
type Call struct {
	// Text has the usual spacing, as in count(declined, 5m).
	Text string
	Func Func
	// Value is empty for a count.
	Proposition, Value string
	// Window is how many epochs before the current one are covered, or NoWindow.
	Window int64
	// Offset is where the call begins in the condition, in bytes.
	Offset int
}

const name = `[\pL_][\pL\pN\pM_]*`

var arguments = regexp.MustCompile(`^\s*\(\s*(` + name + `)\s*(?:\.\s*(` + name + `)\s*)?(?:,\s*([0-9][\pL0-9.]*)\s*)?\)`)

// readCall reads the arguments that follow a measure's name, and says how long they are.
func readCall(f Func, rest string, epoch time.Duration) (call Call, length int, err error) {
	example := string(f) + "(charged.amount"
	if f == Count {
		example = "count(declined"
	}
	match := arguments.FindStringSubmatch(rest)
	switch {
	case match == nil && slices.Contains([]Func{Min, Max}, f):
		return call, 0, fmt.Errorf("%s is written %s) or %[2]s, 5m); to choose between values, use math.least or math.greatest", f, example)
	case match == nil:
		return call, 0, fmt.Errorf("%s is written %s) or %[2]s, 5m)", f, example)
	case f == Count && match[2] != "":
		return call, 0, fmt.Errorf("count takes a proposition alone, as in count(%s); distinct(%[1]s.%s) counts different values", match[1], match[2])
	case f != Count && match[2] == "":
		return call, 0, fmt.Errorf("%s needs a proposition and one of its process's values, as in %[1]s(%s.amount)", f, match[1])
	}
	call = Call{Text: string(f) + "(" + match[1], Func: f, Proposition: match[1], Value: match[2], Window: NoWindow}
	if call.Value != "" {
		call.Text += "." + call.Value
	}
	if window := match[3]; window != "" {
		call.Text += ", " + window
		call.Window, err = readWindow(window, epoch)
	}
	call.Text += ")"
	return call, len(match[0]), err
}

// readWindow reads a length as a formula's bound has it.
func readWindow(text string, epoch time.Duration) (int64, error) {
	epochs, err := strconv.ParseInt(text, 10, 64)
	if err != nil {
		length, err := ltl.ParseDuration(text)
		switch {
		case err != nil:
			return 0, err
		case epoch <= 0:
			return 0, fmt.Errorf("%.40s is a duration, but epochs have no length here; give a number of epochs", text)
		case length%epoch != 0:
			return 0, fmt.Errorf("%.40s is not a whole number of epochs of %s", text, ltl.FormatDuration(epoch))
		}
		epochs = int64(length / epoch)
	}
	if epochs > maxWindow {
		return 0, fmt.Errorf("a window is at most %d epochs", int64(maxWindow))
	}
	return epochs, nil
}
