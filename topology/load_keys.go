package topology

import (
	"slices"
	"strings"

	"ringwatch/internal/text/suggest"
	"ringwatch/internal/text/yamlfile"
)

const (
	// maxSpaces lets a set of key names be one word.
	maxSpaces = 64
	// maxLinks and maxValues bound the work on every event.
	maxLinks  = 64
	maxValues = 64
)

var linkFields = []string{"from", "to", "wait", "retire_after"}

// readData reads a process's keys, id and values.
func readData(process *Process, fields yamlfile.Fields) {
	key, keys := fields.Get("key"), fields.Get("keys")
	switch {
	case key != nil && keys != nil:
		key.FailKey("give either key or keys; key: X means keys: {key: X}")
	case key != nil:
		process.Keys = []Key{readKey(key)}
	}
	for _, entry := range named(keys, maxSpaces) {
		checkName(entry, "key")
		process.Keys = append(process.Keys, readKey(entry))
	}
	if len(process.Keys) > 0 {
		process.Key = process.Keys[0].Expression
	}
	process.ID = expression(fields.Get("id"))
	for _, entry := range named(fields.Get("values"), maxValues) {
		checkName(entry, "value")
		process.Values = append(process.Values, Value{Name: entry.Name, Expression: expression(entry)})
	}
}

func readKey(node *yamlfile.Node) Key {
	if !node.IsMapping() {
		return Key{Name: node.Name, Expression: expression(node)}
	}
	return Key{Name: node.Name, Each: true, Expression: expression(node.Fields("each").Need("each", "event.order_ids"))}
}

func checkName(entry *yamlfile.Node, kind string) {
	if len(entry.Name) > maxNameBytes || !identifier.MatchString(entry.Name) {
		entry.FailKey("a %s's name has letters, digits and _, begins with a letter, and is at most %d bytes", kind, maxNameBytes)
	}
}

// numberSpaces gives the key names of all processes their numbers.
func (l *loader) numberSpaces() {
	p := l.plan
	for _, process := range p.Processes {
		for _, key := range process.Keys {
			if !slices.Contains(p.Spaces, key.Name) {
				p.Spaces = append(p.Spaces, key.Name)
			}
			if len(p.Spaces) > maxSpaces {
				l.doc.Fail(yamlfile.Position(key.Expression.Position), "a spec is limited to %d key names", maxSpaces)
				return
			}
		}
	}
	slices.Sort(p.Spaces)
	for _, process := range p.Processes {
		for i, key := range process.Keys {
			process.Keys[i].Space = uint8(slices.Index(p.Spaces, key.Name))
		}
	}
}

func (l *loader) space(node *yamlfile.Node) uint8 {
	index := slices.Index(l.plan.Spaces, node.Text())
	if index < 0 && node != nil {
		node.Fail("no process has a key named %q%s", node.Text(), suggest.Hint(node.Text(), l.plan.Spaces))
	}
	return uint8(max(index, 0))
}

func (l *loader) readLinks() {
	p := l.plan
	for i, item := range l.spec.Get("links").List() {
		fields := item.Fields(linkFields...)
		link := Link{
			From: l.space(fields.Need("from", "shipment")), To: l.space(fields.Need("to", "order")),
			Wait: l.epochsOrZero(fields.Get("wait")), RetireAfter: l.epochsOrNever(fields.Get("retire_after")),
		}
		if l.doc.Err() != nil {
			return
		}
		from, to := p.Spaces[link.From], p.Spaces[link.To]
		switch {
		case i == maxLinks:
			item.Fail("a spec is limited to %d links", maxLinks)
		case p.downstream(SpaceSet(0).With(link.To)).Has(link.From):
			item.Fail("the link from %s to %s makes a loop; links may chain, but not lead back", from, to)
		case slices.ContainsFunc(p.Links, func(other Link) bool { return other.Ends() == link.Ends() }):
			item.Fail("there is already a link from %s to %s", from, to)
		case !slices.ContainsFunc(p.Processes, func(process Process) bool { return process.Spaces()&link.Ends() == link.Ends() }):
			item.Fail("nothing could tie %s to %s: no process has both keys", from, to)
		default:
			p.Links = inChainOrder(append(p.Links, link))
		}
	}
}

// inChainOrder puts each link after those that lead to it, and otherwise sorts them.
func inChainOrder(links []Link) []Link {
	slices.SortFunc(links, func(a, b Link) int { return maxSpaces*(int(a.From)-int(b.From)) + int(a.To) - int(b.To) })
	var ordered []Link
	for len(links) > 0 {
		next := slices.IndexFunc(links, func(link Link) bool {
			return !slices.ContainsFunc(links, func(before Link) bool { return before.To == link.From })
		})
		ordered = append(ordered, links[next])
		links = slices.Delete(links, next, next+1)
	}
	return ordered
}

func (l *loader) epochsOrZero(node *yamlfile.Node) int64 {
	switch {
	case node == nil || slices.Contains([]string{"0", "0s"}, node.Text()):
		return 0
	case node.Text() == "never":
		node.Fail("%s needs an end, such as 5m: rules that use the link are judged that much later", node.Name)
	}
	return l.epochsOrNever(node)
}

// readPer chooses the key of a property that is not global, and the links that lead to it.
func (l *loader) readPer(property *Property, per *yamlfile.Node) {
	p := l.plan
	common, reachable := ^SpaceSet(0), ^SpaceSet(0)
	for _, index := range property.Processes {
		spaces := p.Processes[index].Spaces()
		common, reachable = common&spaces, reachable&p.downstream(spaces)
	}
	if common == 0 {
		common = reachable
	}
	switch names, place := p.spaceNames(common), yamlfile.Position(property.Position); {
	case per != nil:
		property.Space = l.space(per)
	case len(names) == 1:
		property.Space = uint8(slices.Index(p.Spaces, names[0]))
	case len(names) == 0:
		l.doc.Fail(place, "the processes of %s have no key name in common (%s); give them one, or add a link", property.Name, p.keysOf(property.Processes))
	default:
		l.doc.Fail(place, "%s could be judged per %s; say which, as in per: %s", property.Name, strings.Join(names, " or per "), names[0])
	}
	if l.doc.Err() != nil {
		return
	}
	property.Per = p.Spaces[property.Space]
	for _, index := range property.Processes {
		if process := &p.Processes[index]; !p.downstream(process.Spaces()).Has(property.Space) {
			per.Fail("%s needs process %s, which has no key %s and no link to it", property.Name, process.Name, property.Per)
		}
	}
	p.findLinks(property)
}

func (p *Plan) spaceNames(spaces SpaceSet) []string {
	var names []string
	for space, name := range p.Spaces {
		if spaces.Has(uint8(space)) {
			names = append(names, name)
		}
	}
	return names
}

func (p *Plan) keysOf(processes []int) string {
	var parts []string
	for _, index := range processes {
		process := &p.Processes[index]
		parts = append(parts, process.Name+" has "+strings.Join(p.spaceNames(process.Spaces()), ", "))
	}
	return strings.Join(parts, "; ")
}

// findLinks adds the links that the property's events may need, and the processes that feed them.
func (p *Plan) findLinks(property *Property) {
	var starts SpaceSet
	for _, index := range property.Processes {
		starts |= p.Processes[index].Spaces()
	}
	reached, leading := p.downstream(starts), p.upstream(SpaceSet(0).With(property.Space))
	var direct []int
	for index, link := range p.Links {
		if reached.Has(link.From) && leading.Has(link.To) {
			direct = append(direct, index)
		}
	}
	alive := p.KeptAlive(direct)
	for index, link := range p.Links {
		if slices.Contains(direct, index) || alive.Has(link.To) {
			property.Links, property.Wait = append(property.Links, index), max(property.Wait, link.Wait)
		}
	}
	for index := range p.Processes {
		spaces := p.Processes[index].Spaces()
		ties := slices.ContainsFunc(property.Links, func(link int) bool { return spaces&p.Links[link].Ends() == p.Links[link].Ends() })
		if ties || spaces&alive != 0 {
			property.Processes = append(property.Processes, index)
		}
	}
	slices.Sort(property.Processes)
	property.Processes = slices.Compact(property.Processes)
}
