package testkit

import (
	"fmt"
	"os/exec"
	"strings"
	"sync"
	"testing"
)

// Binary returns the path of the ccpeer command, built from this checkout. The
// first call may compile for minutes, so make it before setting a deadline.
func Binary(t testing.TB) string {
	t.Helper()
	path, err := buildBinary()
	if err != nil {
		t.Fatal(err)
	}
	return path
}

// buildBinary leaves the command in Go's build cache, so that all test
// processes share one link step and none has a file to clean up. Unlike
// "go tool", "go run" honours all of GOFLAGS, and so reuses the test's packages.
var buildBinary = sync.OnceValues(func() (string, error) {
	var path string
	// A first build answers with a temporary file, a second with the cached one.
	for range 2 {
		var complaints strings.Builder
		build := exec.Command("go", "run", "-exec", "echo", "github.com/ccpeer/ccpeer/cmd/ccpeer")
		build.Stderr = &complaints
		out, err := build.Output()
		if err != nil {
			return "", fmt.Errorf("building ccpeer: %w\n%s", err, complaints.String())
		}
		path = strings.TrimSpace(string(out))
	}
	return path, nil
})
