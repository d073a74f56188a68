package instance

import (
	"context"
	"crypto/ed25519"
	"sync"
	"time"
)

// BulkTransport is a [Transport] that keeps large blocks behind the votes. Any other gets them through Publish.
type BulkTransport interface {
	// SendBulk queues envelopes for one member or, if that is nil, for everyone. It must not
	// block. What is still unsent when ctx ends is dropped. Calls of SendBulk and
	// Publish come in the order of the envelopes' numbers.
	SendBulk(ctx context.Context, to ed25519.PublicKey, sealed [][]byte)
}

// transferLife is how long a block may wait in the transport's queues.
const transferLife = 2 * time.Minute

// transfers are the blocks that have been given to the transport, and can be recalled.
type transfers struct {
	mu      sync.Mutex
	cancels map[uint64]context.CancelFunc
}

func (t *transfers) begin(parent context.Context, id uint64) context.Context {
	t.mu.Lock()
	defer t.mu.Unlock()
	ctx, cancel := context.WithTimeout(parent, transferLife)
	t.cancels[id] = cancel
	context.AfterFunc(ctx, func() { t.recall(id) })
	return ctx
}

func (t *transfers) recall(id uint64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if cancel := t.cancels[id]; cancel != nil {
		cancel()
		delete(t.cancels, id)
	}
}
