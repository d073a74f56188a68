//go:build !unix

package load

import "time"

// processCPU returns 0, for unknown.
func processCPU() time.Duration { return 0 }
