// Package view cuts the facts of a process down to what some properties need,
// so that a monitor gets no fact, key or value that it does not judge or pass on.
package view

import (
	"math/bits"
	"slices"

	"ringwatch/internal/fact"
	"ringwatch/topology"
)

// View is what some properties need of one process. It is never changed once made.
type View struct {
	// needs are in the numbering of the properties' plan, where the process begins with firstWord.
	needs     topology.Needs
	firstWord int
	// presence says that a global property asks whether there was any event.
	presence bool
	// names is nil unless the facts are of another plan.
	names *renumbering
	// made is what the facts were made for.
	made topology.Needs
}

// renumbering gives, for each number in the facts' plan, the one of the same name in the properties', or -1.
type renumbering struct {
	firstWord                    int
	spaces, propositions, values []int
}

// New makes the view that properties of the plan to have of a process of the
// plan from. The two differ where they are revisions of one spec; each of the
// properties must then be Possible.
func New(from *topology.Plan, process int, to *topology.Plan, properties []int) *View {
	source := &from.Processes[process]
	index, _ := to.ProcessIndex(source.Name)
	target := &to.Processes[index]
	v := &View{
		needs: to.NeedsOf(index, append([]int{}, properties...)), firstWord: target.FirstWord, made: from.NeedsOf(process, nil),
		presence: slices.ContainsFunc(properties, func(i int) bool { return to.Properties[i].Global }),
	}
	if from != to {
		v.names = &renumbering{
			firstWord:    source.FirstWord,
			spaces:       byName(from.Spaces, to.Spaces, func(name string) string { return name }),
			propositions: byName(source.Propositions, target.Propositions, func(p topology.Proposition) string { return p.Name }),
			values:       byName(source.Values, target.Values, func(v topology.Value) string { return v.Name }),
		}
	}
	return v
}

func byName[T any](from, to []T, name func(T) string) []int {
	numbers := make([]int, len(from))
	for i := range from {
		numbers[i] = slices.IndexFunc(to, func(other T) bool { return name(other) == name(from[i]) })
	}
	return numbers
}

// Possible says whether the plan from makes every fact that a property of the
// plan to needs of a process of from, and with the same meaning.
func Possible(from *topology.Plan, process int, to *topology.Plan, property int) bool {
	index, err := to.ProcessIndex(from.Processes[process].Name)
	isGlobal := func(p topology.Property) bool { return p.Global }
	if err != nil || from.Epoch != to.Epoch || to.Properties[property].Global && !slices.ContainsFunc(from.Properties, isGlobal) {
		return false
	}
	made := from.Definitions(process, nil)
	for _, needed := range to.Definitions(index, []int{property}) {
		if _, found := slices.BinarySearch(made, needed); !found {
			return false
		}
	}
	return true
}

// Covers says whether v shows all that another view of the same process and plans does.
func (v *View) Covers(other *View) bool {
	own, theirs := &v.needs, &other.needs
	if other.presence && !v.presence || theirs.Alive&^own.Alive != 0 ||
		slices.ContainsFunc(theirs.Ties, func(ends topology.SpaceSet) bool { return !slices.Contains(own.Ties, ends) }) {
		return false
	}
	for _, scope := range theirs.Scopes {
		shown := own.Find(scope.Global, scope.Space)
		if shown == nil || !slices.EqualFunc(shown.Words, scope.Words, coversWord) {
			return false
		}
	}
	return true
}

func coversWord(own, other topology.WordNeeds) bool {
	covers := func(own, other uint64) bool { return other&^own == 0 }
	return covers(own.Read, other.Read) && covers(own.Measured, other.Measured) && covers(own.Ordered, other.Ordered) &&
		slices.EqualFunc(own.Values, other.Values, covers)
}

// Append adds what the view shows of facts to dst, in their order.
func (v *View) Append(dst, facts []fact.Fact) []fact.Fact {
	for i := range facts {
		dst = v.AppendFact(dst, &facts[i])
	}
	return dst
}

// AppendFact adds what the view shows of one fact: nothing, one fact, or one for each word of another plan.
func (v *View) AppendFact(dst []fact.Fact, f *fact.Fact) []fact.Fact {
	before := len(dst)
	switch {
	case f.Linked() || v.names != nil:
		dst = v.appendRewritten(dst, f)
	case f.Bits != 0:
		if scope := v.needs.Find(f.Global, f.Space); scope != nil {
			dst = v.appendCut(dst, *f, scope)
		}
	}
	if len(dst) == before && f.Global && v.presence {
		return append(dst, fact.Fact{Epoch: f.Epoch, Key: f.Key, Word: uint16(v.firstWord), Global: true})
	}
	return dst
}

// appendCut adds what a scope needs of a fact that has no route, in the numbering of the properties' plan.
func (v *View) appendCut(dst []fact.Fact, f fact.Fact, scope *topology.Scope) []fact.Fact {
	w := int(f.Word) - v.firstWord
	word := &scope.Words[w]
	all := f.Bits
	switch f.Bits &= word.Read; {
	case f.Bits == 0:
		return dst
	case f.Bits&(word.Measured|word.Delayed) == 0:
		f.Data = ""
	case v.names != nil || !needsAll(word, &v.made.Find(scope.Global, scope.Space).Words[w], all):
		f.Data = v.cutDetail(f.Data, word, f.Bits)
	}
	return append(dst, f)
}

// needsAll says that a word needs all the detail that was made for some propositions.
func needsAll(word, made *topology.WordNeeds, set uint64) bool {
	same := func(needed, made uint64) bool { return needed&set != 0 == (made&set != 0) }
	return same(word.Measured, made.Measured) && same(word.Ordered, made.Ordered) && slices.EqualFunc(word.Values, made.Values, same)
}

// cutDetail leaves damaged data as it is, for the judge to report.
func (v *View) cutDetail(data string, word *topology.WordNeeds, set uint64) string {
	var detail fact.Detail
	if detail.Unpack(data) != nil {
		return data
	}
	if set&word.Measured == 0 {
		detail.ID = 0
	}
	if set&word.Ordered == 0 {
		detail.Offset = 0
	}
	kept := detail.Values[:0]
	for _, value := range detail.Values {
		if v.names != nil {
			value.Index = lookUp(v.names.values, value.Index)
		}
		if 0 <= value.Index && value.Index < len(word.Values) && word.Values[value.Index]&set != 0 {
			kept = append(kept, value)
		}
	}
	detail.Values = kept
	var buffer [64]byte
	return string(detail.Append(buffer[:0]))
}

func lookUp(numbers []int, number int) int {
	if number >= len(numbers) {
		return -1
	}
	return numbers[number]
}

// space is a space's number in the properties' plan.
func (v *View) space(space uint8) (uint8, bool) {
	if v.names == nil {
		return space, true
	}
	number := lookUp(v.names.spaces, int(space))
	return uint8(number), number >= 0
}

// appendRewritten takes a fact that has a route, or is of another plan.
func (v *View) appendRewritten(dst []fact.Fact, f *fact.Fact) []fact.Fact {
	shown, target := *f, f.Space
	var buffer [4]fact.Key
	route := fact.Route{Keys: buffer[:0]}
	if f.Linked() {
		var err error
		if shown.Data, err = route.Unpack(f); err != nil {
			return append(dst, *f)
		}
		if target = route.Target; !route.Awaits {
			shown.Word = uint16(v.firstWord)
			return v.routeAll(append(dst, shown), len(dst), f, &route, v.needs.Linked)
		}
	}
	known := true
	if !f.Global {
		target, known = v.space(target)
	}
	scope, before := v.needs.Find(f.Global, target), len(dst)
	if scope == nil || !known {
		return dst
	}
	shown.Space = target
	if v.names == nil {
		dst = v.appendCut(dst, shown, scope)
	} else {
		dst = v.appendRenumbered(dst, shown, scope)
	}
	if route.Target = target; route.Awaits && len(dst) > before {
		return v.routeAll(dst, before, f, &route, scope.From)
	}
	return dst
}

func (v *View) appendRenumbered(dst []fact.Fact, f fact.Fact, scope *topology.Scope) []fact.Fact {
	first, part := (int(f.Word)-v.names.firstWord)*64, f
	part.Bits = 0
	for set := f.Bits; set != 0; set &= set - 1 {
		number := lookUp(v.names.propositions, first+bits.TrailingZeros64(set))
		if number < 0 {
			continue
		}
		if word := uint16(v.firstWord + number/64); word != part.Word {
			if part.Bits != 0 {
				dst = v.appendCut(dst, part, scope)
			}
			part.Word, part.Bits = word, 0
		}
		part.Bits |= 1 << (number % 64)
	}
	if part.Bits == 0 {
		return dst
	}
	return v.appendCut(dst, part, scope)
}

// routeAll gives the facts from start on the route of the original, with only its
// keys of some spaces. It takes them back if those keys are of no use.
func (v *View) routeAll(facts []fact.Fact, start int, original *fact.Fact, route *fact.Route, spaces topology.SpaceSet) []fact.Fact {
	var has topology.SpaceSet
	all, kept := len(route.Keys), route.Keys[:0]
	for _, key := range route.Keys {
		if space, known := v.space(key.Space); known && spaces.Has(space) {
			kept, has = append(kept, fact.Key{Space: space, Text: key.Text}), has.With(space)
		}
	}
	if route.Keys = kept; len(kept) == 0 || !route.Awaits && !v.needs.Links(has) {
		return facts[:start]
	}
	for i := start; i < len(facts); i++ {
		f := &facts[i]
		f.Space, f.Key = kept[0].Space, kept[0].Text
		var buffer [64]byte
		if data := append(route.Append(buffer[:0]), f.Data...); len(kept) == all && string(data) == original.Data {
			f.Data = original.Data
		} else {
			f.Data = string(data)
		}
		route.Further = route.Awaits
	}
	return facts
}
