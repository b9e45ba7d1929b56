package misfit

import "strings"

// example is the key that a warning names: the earliest, and of those the least,
// so that the order in which facts come does not show.
type example struct {
	found bool
	epoch int64
	key   string
}

// offer says whether the key has become the example.
func (e *example) offer(epoch int64, key string) bool {
	if e.found && (epoch > e.epoch || epoch == e.epoch && key >= e.key) {
		return false
	}
	*e = example{true, epoch, strings.Clone(key)}
	return true
}
