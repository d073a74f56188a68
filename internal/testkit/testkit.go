// Package testkit holds what the tests of several packages share.
package testkit

import (
	"context"
	"math/rand/v2"
	"os"
	"strconv"
	"testing"
	"time"
)

// Patience is how long a test waits for something that should happen. It is
// long because running out of it must mean a hang, not a busy machine.
const Patience = 3 * time.Minute

// Patient returns a context that ends with the test, or when Patience runs out.
func Patient(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), Patience)
	t.Cleanup(cancel)
	return ctx
}

// Seed returns the seed in CCPEER_TEST_SEED, or a new one, and logs it.
func Seed(t testing.TB) uint64 {
	t.Helper()
	seed := rand.Uint64()
	if text := os.Getenv("CCPEER_TEST_SEED"); text != "" {
		var err error
		if seed, err = strconv.ParseUint(text, 10, 64); err != nil {
			t.Fatalf("CCPEER_TEST_SEED must be a whole number: %v", err)
		}
	}
	t.Logf("CCPEER_TEST_SEED=%d", seed)
	return seed
}

// Eventually waits until holds returns true, and fails the test if it never does.
func Eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	deadline := time.Now().Add(Patience)
	for !holds() {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting: %s", what)
		}
		time.Sleep(10 * time.Millisecond)
	}
}
