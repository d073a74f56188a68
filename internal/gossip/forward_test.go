package gossip

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ccpeer/ccpeer/internal/wire"
)

// held returns how long, in virtual time, the brake holds an envelope.
func held(ctx context.Context, b *forwardBrake, from peer.ID, e *wire.Envelope) time.Duration {
	start := time.Now()
	b.wait(ctx, from, e)
	return time.Since(start)
}

func batch(member, ballots int, parts ...wire.Part) *wire.Envelope {
	return &wire.Envelope{Sender: member, Votes: make([]wire.Vote, ballots), Parts: parts}
}

func TestOnlyLargeBatchesFromTheirSignerWaitToBeForwarded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var brake forwardBrake
		for _, step := range []struct {
			name     string
			from     peer.ID
			envelope *wire.Envelope
			want     time.Duration
		}{
			{"small", "a", batch(0, largeBatch-1), 0},
			{"large", "a", batch(0, 200), 40 * time.Millisecond},
			{"with part of a block", "b", batch(1, 200, wire.Part{}), 0},
			{"relayed", "a", batch(2, 200), 0},
			{"from a peer that relays", "a", batch(0, 200), 0},
			{"direct again", "c", batch(2, 200), 40 * time.Millisecond},
			{"from a peer that has stopped relaying", "a", batch(0, 200), 40 * time.Millisecond},
		} {
			if got := held(t.Context(), &brake, step.from, step.envelope); got != step.want {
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
			go brake.wait(open, "a", batch(0, largeBatch))
		}
		synctest.Wait()
		if got := held(open, &brake, "b", batch(1, largeBatch)); got != 0 {
			t.Errorf("an envelope over the limit was held for %v", got)
		}
		leave()
		synctest.Wait()
		if brake.delayed != 0 {
			t.Errorf("%d envelopes are still held after closing", brake.delayed)
		}
	})
}
