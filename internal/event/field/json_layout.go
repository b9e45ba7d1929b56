package field

// layout remembers what led up to each value of the last object at one path, such as
// `{"type":` or `, "at": `. Events mostly have their members in one order, so
// comparing a few words then replaces reading a name and looking it up.
type layout [64]lead

// lead is the text from the end of one value, or from the object's start, to the next value.
type lead struct {
	// words and masks hold it, and length is zero while there is none.
	words, masks [4]uint64
	length       int
	member       *Path
	// index is where a plain value goes, or noIndex, or needsCare.
	index int
}

// needsCare stands for a member that has fields below it, or that spells another's path.
const needsCare = noIndex - 1

// leadRoom is how much text must be left for a lead to be compared. Most fit half of the words.
const leadRoom = 16

// at is the lead of an object's member. Those of a very wide object share, but never with the first, which has a brace.
func (l *layout) at(position int) *lead {
	if position >= len(l) {
		position = 1 + position%(len(l)-1)
	}
	return &l[position]
}

// set learns the lead that stands at the start of a text, unless follow could not find it there.
func (l *lead) set(text string, length int, member *Path) {
	room := leadRoom
	if length > leadRoom {
		room *= 2
	}
	if length > room || len(text) < room {
		return
	}
	l.length, l.member, l.index = length, member, noIndex
	for i := range room / 8 {
		l.masks[i] = 1<<(8*max(length-8*i, 0)) - 1
		l.words[i] = wordAt(text, 8*i)
	}
	switch {
	case member == nil:
	case member.buckets != nil || member.spells != nil:
		l.index = needsCare
	default:
		l.index = member.Index
	}
}

// isAt says whether the lead stands at i. It may miss one that is close to the text's end.
func (l *lead) isAt(text string, i int) bool {
	switch left := len(text) - i; {
	case l.length == 0 || left < max(l.length, 8):
		return false
	case left < leadRoom:
		// The second word is the text's last, moved down.
		second := wordAt(text, len(text)-8) >> (8 * uint(leadRoom-left))
		return (wordAt(text, i)^l.words[0])&l.masks[0]|(second^l.words[1])&l.masks[1] == 0
	default:
		return l.halfIsAt(0, text, i) && (l.length <= leadRoom || left >= 2*leadRoom && l.halfIsAt(2, text, i+leadRoom))
	}
}

func (l *lead) halfIsAt(first int, text string, i int) bool {
	return (wordAt(text, i)^l.words[first])&l.masks[first]|(wordAt(text, i+8)^l.words[first+1])&l.masks[first+1] == 0
}

// follow reads an object's members from one position on, for as long as they have the known
// leads and simple values: plain text, or a number with no sign or exponent. It says where
// it stopped. Most bytes of most events pass through here, so it is one flat loop.
func (l *layout) follow(text string, i, position int, values []Value) (int, int) {
	for ; position < len(l) && len(text)-i >= leadRoom; position++ {
		known := &l[position]
		if !known.halfIsAt(0, text, i) || known.length == 0 || known.index == needsCare ||
			known.length > leadRoom && (len(text)-i < 2*leadRoom || !known.halfIsAt(2, text, i+leadRoom)) {
			break
		}
		start := i + known.length
		if start >= len(text) {
			break
		}
		var end, next int
		kind := KindText
		if first := text[start]; first == '"' {
			start++
			for end = start; len(text)-end >= 8; end += 8 {
				if special := notPlain(wordAt(text, end)); special != 0 {
					end += firstMarked(special)
					goto plainEnds
				}
			}
			for end < len(text) && notPlain(uint64(text[end]))&0x80 == 0 {
				end++
			}
		plainEnds:
			if end >= len(text) || text[end] != '"' {
				break
			}
			next = end + 1
		} else {
			if end = passDigits(text, start); end == start || end >= len(text) || first == '0' && end > start+1 {
				break
			}
			if point := end; text[point] == '.' {
				if end = passDigits(text, point+1); end == point+1 || end >= len(text) {
					break
				}
			}
			if text[end]|0x20 == 'e' {
				break
			}
			kind, next = KindNumeral, end
		}
		if i = next; known.index >= 0 {
			v := &values[known.index]
			v.Kind, v.Text = kind, text[start:end]
		}
	}
	return i, position
}
