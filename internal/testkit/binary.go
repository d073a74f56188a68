package testkit

import (
	"fmt"
	"os/exec"
	"strings"
	"sync"
	"testing"
)

// Binary returns the path of the ccpeer command, built from this checkout.
func Binary(t testing.TB) string {
	t.Helper()
	path, err := buildBinary()
	if err != nil {
		t.Fatal(err)
	}
	return path
}

// buildBinary leaves the command in Go's build cache, so that all test
// processes share one link step and none has a file to clean up. The command
// is a tool in go.mod for this purpose.
var buildBinary = sync.OnceValues(func() (string, error) {
	var path string
	// A first build answers with a temporary file, a second with the cached one.
	for range 2 {
		var complaints strings.Builder
		build := exec.Command("go", "tool", "-n", "ccpeer")
		build.Stderr = &complaints
		out, err := build.Output()
		if err != nil {
			return "", fmt.Errorf("building ccpeer: %w\n%s", err, complaints.String())
		}
		path = strings.TrimSpace(string(out))
	}
	return path, nil
})
