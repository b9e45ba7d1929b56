package topology

import "slices"

// Needs is all that some properties need of one process's events. Nothing else leaves its monitor.
type Needs struct {
	// Scopes has an entry for each kind of key by which a property reads the process, and the global one last.
	Scopes []Scope
	// Ties has the two spaces of each link that the process's events can tie.
	Ties []SpaceSet
	// Alive are the spaces in which any event keeps a key's ties from retiring.
	Alive SpaceSet
	// Linked are the spaces of both.
	Linked SpaceSet
}

// Scope is what the properties of one kind of key, or the global ones, need of a process.
type Scope struct {
	Global bool
	Space  uint8
	// From are the process's spaces from which links lead to Space.
	From SpaceSet
	// Words has an entry for each word of the process.
	Words []WordNeeds
}

// WordNeeds has sets of a word's propositions.
type WordNeeds struct {
	// Read are those that the properties mention. Of them, each event counts in Measured,
	// and its exact time too in Ordered. Delayed have an `at`.
	Read, Measured, Ordered, Delayed uint64
	// Values has, for each value of the process, the propositions with which it is read.
	Values []uint64
}

// NeedsOf gathers what some properties, or with nil all, need of a process.
func (p *Plan) NeedsOf(process int, properties []int) Needs {
	var needs Needs
	spaces := p.Processes[process].Spaces()
	for index := range p.Properties {
		if properties != nil && !slices.Contains(properties, index) {
			continue
		}
		property := &p.Properties[index]
		needs.Alive |= p.KeptAlive(property.Links) & spaces
		needs.Linked |= needs.Alive
		for _, link := range property.Links {
			if ends := p.Links[link].Ends(); spaces&ends == ends && !slices.Contains(needs.Ties, ends) {
				needs.Ties, needs.Linked = append(needs.Ties, ends), needs.Linked|ends
			}
		}
		if slices.ContainsFunc(property.Reads, func(atom Atom) bool { return atom.Process == process }) {
			needs.scope(p, process, property).add(p, process, property)
		}
	}
	if i := slices.IndexFunc(needs.Scopes, func(scope Scope) bool { return scope.Global }); i >= 0 {
		global := needs.Scopes[i]
		needs.Scopes = append(slices.Delete(needs.Scopes, i, i+1), global)
	}
	return needs
}

// Find is the scope of the global properties or of a space, or nil.
func (n *Needs) Find(global bool, space uint8) *Scope {
	for i := range n.Scopes {
		if scope := &n.Scopes[i]; scope.Global == global && scope.Space == space {
			return scope
		}
	}
	return nil
}

// Links says whether an event with keys in these spaces matters to a link.
func (n *Needs) Links(spaces SpaceSet) bool {
	for _, ends := range n.Ties {
		if spaces&ends == ends {
			return true
		}
	}
	return spaces&n.Alive != 0
}

// Spaces are those in which keys are needed.
func (n *Needs) Spaces() SpaceSet {
	spaces := n.Linked
	for _, scope := range n.Scopes {
		if !scope.Global {
			spaces |= scope.From.With(scope.Space)
		}
	}
	return spaces
}

func (n *Needs) scope(p *Plan, process int, property *Property) *Scope {
	if scope := n.Find(property.Global, property.Space); scope != nil {
		return scope
	}
	source := &p.Processes[process]
	scope := Scope{Global: property.Global, Space: property.Space, Words: make([]WordNeeds, (len(source.Propositions)+wordBits-1)/wordBits)}
	if own := SpaceSet(0).With(scope.Space); !scope.Global {
		scope.From = p.upstream(own) & source.Spaces() &^ own
	}
	for i := range scope.Words {
		scope.Words[i].Values = make([]uint64, len(source.Values))
	}
	n.Scopes = append(n.Scopes, scope)
	return &n.Scopes[len(n.Scopes)-1]
}

func (s *Scope) add(p *Plan, process int, property *Property) {
	first := p.Processes[process].FirstWord
	for _, atom := range property.Reads {
		if atom.Process != process {
			continue
		}
		word, bit := &s.Words[atom.Word-first], uint64(1)<<atom.Bit
		word.Read |= bit
		if p.Proposition(atom).At.Text != "" {
			word.Delayed |= bit
		}
		for _, measure := range property.Measures {
			if measure.Proposition != atom {
				continue
			}
			word.Measured |= bit
			if measure.Func.IsOrdered() {
				word.Ordered |= bit
			}
			if measure.Value != "" {
				word.Values[measure.ValueIndex] |= bit
			}
		}
	}
}

// Exports names what leaves a process's monitor.
type Exports struct {
	Keys, Propositions, Values []string
}

// Exports lists the keys, propositions and values of a process that some rule reads.
func (p *Plan) Exports(process int) Exports {
	var exports Exports
	source, needs := &p.Processes[process], p.NeedsOf(process, nil)
	for _, key := range source.Keys {
		if needs.Spaces().Has(key.Space) {
			exports.Keys = append(exports.Keys, key.Name)
		}
	}
	read, valued := make([]uint64, len(source.Propositions)/wordBits+1), make([]bool, len(source.Values))
	for _, scope := range needs.Scopes {
		for w, word := range scope.Words {
			read[w] |= word.Read
			for i, propositions := range word.Values {
				valued[i] = valued[i] || propositions != 0
			}
		}
	}
	exports.Propositions = source.Names(read)
	for i, value := range source.Values {
		if valued[i] {
			exports.Values = append(exports.Values, value.Name)
		}
	}
	return exports
}
