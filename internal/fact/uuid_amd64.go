package fact

// These are parseDigitsInGo and spellDigitsInGo in AVX2.

//go:noescape
func parseDigits(text *byte) (id UUID, ok bool)

//go:noescape
func spellDigits(text *[UUIDLength]byte, id UUID)
