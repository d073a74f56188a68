package p2p

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ccpeer/ccpeer/internal/wire"
)

// held returns how long, in virtual time, the brake holds an envelope.
func held(ctx context.Context, b *forwardBrake, from peer.ID, member, size int) time.Duration {
	start := time.Now()
	b.wait(ctx, from, member, size)
	return time.Since(start)
}

func TestOnlyLargeEnvelopesFromTheirSignerWaitToBeForwarded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var brake forwardBrake
		for _, step := range []struct {
			name         string
			from         peer.ID
			member, size int
			want         time.Duration
		}{
			{"small", "a", 0, largeEnvelope - 1, 0},
			{"large", "a", 0, 10_000, 40 * time.Millisecond},
			{"largest", "b", 1, wire.MaxEnvelopeSize, maxDelay},
			{"relayed", "a", 2, 10_000, 0},
			{"from a peer that relays", "a", 0, 10_000, 0},
			{"direct again", "c", 2, 10_000, 40 * time.Millisecond},
			{"from a peer that has stopped relaying", "a", 0, 10_000, 40 * time.Millisecond},
		} {
			if got := held(t.Context(), &brake, step.from, step.member, step.size); got != step.want {
				t.Errorf("%s: held for %v, want %v", step.name, got, step.want)
			}
		}
	})
}

func TestHeldEnvelopesAreLimitedAndLeaveOnClose(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var brake forwardBrake
		open, leave := context.WithCancel(t.Context())
		for range maxDelayed {
			go brake.wait(open, "a", 0, largeEnvelope)
		}
		synctest.Wait()
		if got := held(open, &brake, "b", 1, largeEnvelope); got != 0 {
			t.Errorf("an envelope over the limit was held for %v", got)
		}
		leave()
		synctest.Wait()
		if brake.delayed != 0 {
			t.Errorf("%d envelopes are still held after closing", brake.delayed)
		}
	})
}
