package field

import "ringwatch/internal/text/bytemask"

// pass validates an object or array in which no field is mentioned, from its opening bracket on. That is most of a large event.
func (s *scanner) pass(text string, i, depth int) int {
	if bytemask.Fast && depth+maxBlockDepth <= MaxDepth {
		if end := passBlocks(text, i); end >= 0 {
			return end
		}
	}
	return s.passTokens(text, i, depth)
}

// passTokens is pass for any text and processor. It is one loop, with a call only for what is rare.
func (s *scanner) passTokens(text string, i, depth int) int {
	// closers has the bracket that ends each open container.
	var closers [MaxDepth + 1]byte
	outside, isName := depth, false
	for {
		if i = skipSpace(text, i); i >= len(text) || isName && text[i] != '"' {
			return -1
		}
		switch first := text[i]; first {
		case '"':
			for i++; len(text)-i >= 8; i += 8 {
				if special := notPlain(wordAt(text, i)); special != 0 {
					i += firstMarked(special)
					break
				}
			}
			if i < len(text) && text[i] == '"' {
				i++
			} else {
				i, _ = scanString(text, i)
			}
		case '{', '[':
			if depth++; depth > MaxDepth {
				s.tooDeep = true
				return -1
			}
			closers[depth] = first + ('}' - '{')
			if i = skipSpace(text, i+1); i >= len(text) || text[i] != closers[depth] {
				isName = first == '{'
				continue
			}
		case '1', '2', '3', '4', '5', '6', '7', '8', '9':
			if end := passDigits(text, i); end < len(text) && text[end] != '.' && text[end]|0x20 != 'e' {
				i = end
			} else {
				i = ScanNumber(text, i)
			}
		default:
			i = s.value(text, i, nil, depth)
		}
		if i < 0 {
			return -1
		}
		for i = skipSpace(text, i); i < len(text) && text[i] == closers[depth] && !isName; i = skipSpace(text, i+1) {
			if depth--; depth == outside {
				return i + 1
			}
		}
		if i >= len(text) || isName && text[i] != ':' || !isName && text[i] != ',' {
			return -1
		}
		i, isName = i+1, !isName && closers[depth] == '}'
	}
}
