//go:build !amd64

package fact

func parseDigits(*byte) (id UUID, ok bool) { panic("no vector code") }

func spellDigits(*[UUIDLength]byte, UUID) { panic("no vector code") }
