//go:build !unix

package daemon

import (
	"io"
	"math"
)

func descriptorLimit() int { return math.MaxInt32 }

func lockReadOnly(string) (io.Closer, error) { return io.NopCloser(nil), nil }
