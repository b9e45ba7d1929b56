package shape

import (
	"math/bits"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/cespare/xxhash/v2"

	"ringwatch/internal/discover/logs"
)

const (
	// maxIDs bounds the fields of a service that are compared, and sketchValues the values kept of each.
	maxIDs       = 16
	sketchValues = 4096
)

// ID is a field that may identify something, with a sample of its values. Whether
// a value is kept depends on its hash alone, so two fields keep the same ones.
type ID struct {
	Service *Service
	Field   *logs.Field
	// counts has the events that have the field, by the number of their type.
	counts [maxTypes]int
	// level is how many leading zeros a kept value's hash has.
	level  int
	values map[uint64]*sighting
	// differs are the service's other ids that some events have beside this one, with another value.
	differs  []*logs.Field
	isChosen bool
	// bare counts the values that begin with a digit.
	bare int
}

// sighting is what is known of one value.
type sighting struct {
	// number is -1 unless the value is one, with or without a prefix.
	number   int64
	spelling uint64
	level    int
	first    int64
	opener   *Type
	outcomes outcomes
	// types has a bit for each type that had it.
	types uint64
}

func (t *Type) bit() uint64 { return 1 << (t.Number % 64) }

// The CEL patterns of Digits and Bare.
const (
	DigitsPattern = `^\D*0*(\d+)$`
	BarePattern   = `^(?:[a-z]+[:/_#-])*(.+)$`
)

// Digits is the number in an id such as ORD-0017, or empty.
func Digits(id string) string {
	start := len(id)
	for start > 0 && id[start-1]-'0' < 10 {
		start--
	}
	if strings.ContainsAny(id[:start], "0123456789") {
		return ""
	}
	for start < len(id)-1 && id[start] == '0' {
		start++
	}
	return id[start:]
}

// Bare is an id in lower case, without a prefix such as urn:order:.
func Bare(id string) string {
	id = strings.ToLower(id)
	for i := 0; i < len(id)-1; i++ {
		if id[i]-'a' < 26 {
			continue
		}
		if i == 0 || !strings.Contains(":/_#-", id[i:i+1]) {
			break
		}
		id, i = id[i+1:], -1
	}
	return id
}

// mix is the finalizer of SplitMix64.
func mix(x uint64) uint64 {
	x += 0x9e3779b97f4a7c15
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

// Numbers are kept in runs, so that a counter shows in the sample.
const runBits = 3

func (id *ID) add(e *logs.Event, kind *Type, at int64) {
	has := false
	for i := range e.Cells {
		if e.Cells[i].Field == id.Field {
			has = true
			if e.Cells[i].Text[0]-'0' < 10 {
				id.bare++
			}
			id.addValue(e, e.Cells[i].Key(), kind, at)
		}
	}
	if has {
		id.counts[kind.Number]++
	}
}

func (id *ID) addValue(e *logs.Event, text string, kind *Type, at int64) {
	var hash, lot uint64
	number := int64(-1)
	if digits := Digits(text); digits != "" && len(digits) < 19 {
		number, _ = strconv.ParseInt(digits, 10, 64)
		hash, lot = uint64(number), mix(uint64(number)>>runBits)
	} else {
		hash = xxhash.Sum64String(Bare(text))
		lot = hash
	}
	level := bits.LeadingZeros64(lot)
	if level < id.level {
		return
	}
	seen := id.values[hash]
	if seen == nil {
		seen = &sighting{number: number, spelling: xxhash.Sum64String(text), level: level, first: at, opener: kind, outcomes: id.Service.outcomesOf(e)}
		id.values[hash] = seen
	}
	if seen.types |= kind.bit(); at < seen.first {
		seen.first, seen.opener = at, kind
	}
	if len(id.values) > sketchValues {
		id.level++
		for hash, seen := range id.values {
			if seen.level < id.level {
				delete(id.values, hash)
			}
		}
	}
}

// distinct estimates the values that events of some types have.
func (id *ID) distinct(types uint64) float64 {
	count := 0
	for _, seen := range id.values {
		if seen.types&types != 0 {
			count++
		}
	}
	return float64(count << id.level)
}

const allTypes = ^uint64(0)

// on says that most events of a type have the field.
func (id *ID) on(t *Type) bool { return t.Service == id.Service && 2*id.counts[t.Number] > t.Count }

// Count is the events that have the field.
func (id *ID) Count() (count int) {
	for _, n := range id.counts {
		count += n
	}
	return count
}

// numbers are the sampled values, sorted, or nil unless nearly all are numbers.
func (id *ID) numbers() (numbers []int64) {
	for _, seen := range id.values {
		if seen.number >= 0 {
			numbers = append(numbers, seen.number)
		}
	}
	if 100*len(numbers) < 99*len(id.values) {
		return nil
	}
	slices.Sort(numbers)
	return numbers
}

// isDense says that the values are numbers so close together that others would hit them by chance.
func (id *ID) isDense() bool {
	numbers := id.numbers()
	return len(numbers) > 0 && float64(numbers[len(numbers)*9/10]-numbers[len(numbers)/10]) < 20*id.distinct(allTypes)
}

// counterFaults is the share of values whose next number is missing or came earlier. Where a service numbers things itself, it is 0.
func (id *ID) counterFaults() float64 {
	steps, faults := 0, 0
	numbers := id.numbers()
	// The log's ends cut some values' first events off.
	for _, n := range numbers[len(numbers)/10 : len(numbers)*9/10] {
		if (n+1)>>runBits == n>>runBits {
			steps++
			if next := id.values[uint64(n+1)]; next == nil || next.first < id.values[uint64(n)].first {
				faults++
			}
		}
	}
	if steps == 0 {
		return 1
	}
	return float64(faults) / float64(steps)
}

var (
	idWords     = regexp.MustCompile(`(^|_)(id|ids|uuid|guid|key|ref|reference|no|nr|num|number|code)$`)
	amountWords = anyWord(`amount|total|price|cents|quantity|qty|duration|latency|size|bytes|weight`)
	fraction    = regexp.MustCompile(`^-?\d+[.,]\d*[1-9]0*$`)
)

// chooseIDs leaves out times, amounts with decimals, and fields that only repeat another.
func (s *Service) chooseIDs(choices Choices) error {
	chosen, err := s.chosen("key", choices.Key)
	if err != nil || s.Time == nil {
		return err
	}
	var columns []*column
	for _, c := range s.sample.fields {
		if c == chosen || c.Field != s.Time.Field && c.Field != s.TypeField && len(c.counts) >= min(8, max(2, c.present/4)) && s.sample.mayIdentify(c) {
			columns = append(columns, c)
		}
	}
	rank := func(c *column) int {
		return len(c.counts) + int(points(isNamed(c.Field, idWords), 1e5)+points(c == chosen, 1e6))
	}
	slices.SortStableFunc(columns, func(a, b *column) int { return rank(b) - rank(a) })
	columns = columns[:min(len(columns), maxIDs)]
	for _, c := range columns {
		id := &ID{Service: s, Field: c.Field, values: map[uint64]*sighting{}, isChosen: c == chosen}
		for _, other := range columns {
			both, same := 0, 0
			for i, cell := range c.cells {
				if cell != nil && other.cells[i] != nil {
					both, same = both+1, same+int(points(Bare(cell.Text) == Bare(other.cells[i].Text), 1))
				}
			}
			if 10*same < 9*both {
				id.differs = append(id.differs, other.Field)
			}
		}
		s.IDs = append(s.IDs, id)
	}
	return nil
}

func (s sample) mayIdentify(c *column) bool {
	fractions, repeats := 0, 0
	for i, cell := range c.cells {
		if cell == nil {
			continue
		}
		fractions += int(points(fraction.MatchString(cell.Text), 1))
		// A record's key may be one field for some events and another for the rest.
		if c.Expression == "key" && slices.ContainsFunc(s.events[i].Cells, func(other logs.Cell) bool { return other.Field != c.Field && other.Text == cell.Text }) {
			repeats++
		}
	}
	if 10*fractions > c.present || isNamed(c.Field, amountWords) && !isNamed(c.Field, idWords) || 100*repeats > 99*c.present {
		return false
	}
	_, times := c.timeFormat("", nil)
	return times == nil || Digits(c.example()) == c.example() && !isNamed(c.Field, timeWords)
}

// isBareNumber says that most values are numbers without a prefix.
func (id *ID) isBareNumber() bool { return 2*id.bare > id.Count() }
