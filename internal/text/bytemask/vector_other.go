//go:build !amd64

package bytemask

// Fast says that the processor has the vector instructions.
const Fast = false

func findPlaces(*uint32, *[Block]byte, int, int, byte, byte) (count, unprinted int) {
	panic("no vector code")
}

func markJSON(*JSON, *[Block]byte, int) { panic("no vector code") }
