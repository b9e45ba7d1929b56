package bytemask

import "golang.org/x/sys/cpu"

// Fast says that the processor has the vector instructions.
var Fast = cpu.X86.HasAVX2 && cpu.X86.HasBMI1 && cpu.X86.HasPOPCNT && cpu.X86.HasPCLMULQDQ

// findPlaces is AppendPlaces for whole blocks, the first of which is at start.
//
//go:noescape
func findPlaces(places *uint32, first *[Block]byte, blocks, start int, a, b byte) (count, unprinted int)

//go:noescape
func markJSON(masks *JSON, first *[Block]byte, blocks int)
