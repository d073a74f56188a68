package gossip

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ccpeer/ccpeer/internal/wire"
)

const (
	// largeBatch is the number of ballots from which a duplicate costs more than a wait.
	largeBatch = 100
	// Batches grow with the load, and so does the time that IDONTWANT spends in queues.
	delayPerBallot = 200 * time.Microsecond
	// maxDelayed is the room in the validator for envelopes that only wait.
	maxDelayed = 64
)

// forwardBrake cuts gossip's duplicates. An envelope that came straight from its
// signer has probably reached our neighbours too, and they are about to say so
// with IDONTWANT. Gossipsub forwards when the validator returns, which is too
// soon to hear them. The votes have been delivered by then, so waiting delays
// only a neighbour who has no other source.
type forwardBrake struct {
	mu      sync.Mutex
	sources []peer.ID // by member: who brought its latest envelope
	delayed int
}

// wait returns when it is time to forward an envelope.
func (b *forwardBrake) wait(ctx context.Context, from peer.ID, e *wire.Envelope) {
	// A block races its proposer's timer.
	if !b.engage(from, e.Sender, len(e.Votes) >= largeBatch && len(e.Parts) == 0) {
		return
	}
	defer b.release()
	select {
	case <-time.After(time.Duration(len(e.Votes)) * delayPerBallot):
	case <-ctx.Done():
	}
}

// engage takes a peer for the signer if it brings no other member's envelopes.
// Under StrictNoSign, a message does not say who published it.
func (b *forwardBrake) engage(from peer.ID, member int, worthWaiting bool) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	for len(b.sources) <= member {
		b.sources = append(b.sources, "")
	}
	b.sources[member] = ""
	engaged := worthWaiting && b.delayed < maxDelayed && !slices.Contains(b.sources, from)
	b.sources[member] = from
	if engaged {
		b.delayed++
	}
	return engaged
}

func (b *forwardBrake) release() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.delayed--
}
