package chaintest

import (
	"context"
	"flag"
	"testing"

	"pgregory.net/rapid"
)

// TB is a test, a benchmark or a property.
type TB interface {
	rapid.TB
	Context() context.Context
}

// Check tests a property from a fixed seed, so that a run can be repeated.
// The flag -rapid.seed chooses another.
func Check(t *testing.T, property func(*rapid.T)) {
	t.Helper()
	if seed := flag.Lookup("rapid.seed").Value; seed.String() == "0" {
		if err := seed.Set("1"); err != nil {
			t.Fatal(err)
		}
	}
	rapid.Check(t, property)
}
