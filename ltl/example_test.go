package ltl_test

import (
	"fmt"
	"log"
	"time"

	"ringwatch/ltl"
)

// Bounds are kept in epochs, here of ten seconds.
func ExampleParse() {
	const epoch = 10 * time.Second
	f, err := ltl.Parse("always (paid implies eventually[0,30m] shipped)", epoch)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(f)
	fmt.Println(f.Text(epoch))
	fmt.Println(f.Atoms())
	// Output:
	// G(paid -> F[0,180] shipped)
	// G(paid -> F[0,30m] shipped)
	// [paid shipped]
}
