package p2p

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
)

const (
	// largeEnvelope is the size from which a duplicate costs more than a short wait.
	largeEnvelope = 4 << 10
	// Envelopes grow with the load, and so does the time that IDONTWANT spends in queues.
	delayPerByte = 4 * time.Microsecond
	maxDelay     = 250 * time.Millisecond
	// maxDelayed keeps most of the validator's room free.
	maxDelayed = maxValidating / 2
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

// wait returns when it is time to forward a member's envelope.
func (b *forwardBrake) wait(ctx context.Context, from peer.ID, member, size int) {
	if !b.engage(from, member, size) {
		return
	}
	defer b.release()
	select {
	case <-time.After(min(time.Duration(size)*delayPerByte, maxDelay)):
	case <-ctx.Done():
	}
}

// engage takes a peer for the signer if it brings no other member's envelopes.
// Under StrictNoSign, a message does not say who published it.
func (b *forwardBrake) engage(from peer.ID, member, size int) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	for len(b.sources) <= member {
		b.sources = append(b.sources, "")
	}
	b.sources[member] = ""
	engaged := size >= largeEnvelope && b.delayed < maxDelayed && !slices.Contains(b.sources, from)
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
