// Package smttest is for tests that need the solver.
package smttest

import (
	"os"
	"os/exec"
	"testing"
)

// Require skips a test if z3 is missing. With CI set it fails the test instead.
func Require(t testing.TB) {
	t.Helper()
	if _, err := exec.LookPath("z3"); err == nil {
		return
	}
	const advice = "the solver z3 is not installed: run spec/check, which installs it"
	if os.Getenv("CI") != "" {
		t.Fatal(advice)
	}
	t.Skip(advice)
}
