// Package integration tests ringwatch as a whole, on real brokers.
package integration

import (
	"context"
	"flag"
	"os"
	"testing"

	"ringwatch/integration/kafkatest"
)

var heavy = flag.Bool("heavy", false, "run the long forms of the fault tests")

func TestMain(m *testing.M) {
	// These tests mostly wait, so more of them fit than there are cores. A
	// -parallel on the command line is parsed later, and wins.
	if err := flag.Set("test.parallel", "6"); err != nil {
		panic(err)
	}
	os.Exit(m.Run())
}

// patient ends a call that would otherwise wait out an outage for ever.
func patient(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), kafkatest.Patience)
	t.Cleanup(cancel)
	return ctx
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
