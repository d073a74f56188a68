package daemon

import (
	"context"
	"time"
)

const (
	retryFor   = 3 * time.Second
	retryPause = 100 * time.Millisecond
)

// retryBriefly repeats an attempt to reach a peer that may have been started
// at the same moment as we were.
func retryBriefly(ctx context.Context, attempt func() (again bool)) {
	for start := time.Now(); attempt() && time.Since(start) < retryFor; {
		select {
		case <-ctx.Done():
			return
		case <-time.After(retryPause):
		}
	}
}
