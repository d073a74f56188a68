package instance

import (
	"bytes"
	"context"
	"fmt"
	"math/bits"
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
)

// fetch is the search for a missing block. It asks one member at a time, and
// stays with it for as long as new parts come.
type fetch struct {
	users   int
	holder  int
	parts   int // the most that this holder has brought
	asked   bool
	gained  bool // since it was last asked
	changes int  // of holder
	dueAt   time.Duration

	block []byte
	done  chan struct{}
}

// Block returns the bytes of a decided block, from a peer if need be.
func (m *Manager) Block(ctx context.Context, key Key) ([]byte, error) {
	outcome, err := m.Outcome(key)
	if err != nil {
		return nil, err
	}
	digest, ok := wire.DigestIn(outcome.Value)
	if !ok || key.Lane.Op != wire.OpBlock {
		return nil, fmt.Errorf("%w: %s does not choose a block", ErrInvalidInput, key.Ref)
	}
	wanted := blockKey{key.Ref, digest}
	var block []byte
	err = m.useStore(func(store Store) (err error) {
		block, err = store.Get(storedBlockKey(key.Epoch, wanted))
		return err
	})
	if err != nil || block != nil {
		return block, err
	}
	if block, err = m.fetchBlock(ctx, key.Epoch, wanted); err != nil {
		return nil, err
	}
	return bytes.Clone(block), m.commit(wire.Write{Key: storedBlockKey(key.Epoch, wanted), Value: block})
}

func (m *Manager) fetchBlock(ctx context.Context, number uint64, key blockKey) ([]byte, error) {
	m.lock()
	defer m.mu.Unlock()
	e, err := m.epoch(number)
	if err != nil {
		return nil, err
	}
	defer e.discardBlock(key)
	if block := e.blocks.get(key); block != nil {
		return block, nil
	}
	f := e.startFetch(key, e.rotation.proposer(key.ref.Seq, 0))
	defer e.stopFetch(key)
	f.dueAt = m.now
	err = e.awaitPeers(ctx, key.ref, f.done)
	return f.block, err
}

// startFetch joins or begins a fetch. The block is given time to come unasked.
func (e *epoch) startFetch(key blockKey, likelyHolder int) *fetch {
	f := e.fetches[key]
	if f == nil {
		f = &fetch{holder: likelyHolder, dueAt: e.m.now + e.repair.patience(), done: make(chan struct{})}
		e.fetches[key] = f
	}
	f.users++
	return f
}

func (e *epoch) stopFetch(key blockKey) {
	f := e.fetches[key]
	if f.users--; f.users == 0 {
		delete(e.fetches, key)
	}
}

func (e *epoch) finishFetch(key blockKey, block []byte) {
	if f := e.fetches[key]; f != nil && f.block == nil {
		f.block = block
		close(f.done)
	}
}

// requestBlocks adds the fetches that are due to a request.
func (e *epoch) requestBlocks(request *wire.Request) {
	for key, f := range e.fetches {
		if f.block != nil || len(request.Blocks) == wire.MaxBlockWants {
			continue
		}
		if parts := bits.OnesCount32(e.blocks.partsFrom(blockSource{key, f.holder})); parts > f.parts {
			f.parts, f.gained, f.dueAt = parts, true, e.m.now+e.repair.patience()
		}
		if e.m.now < f.dueAt {
			continue
		}
		if f.asked && !f.gained || f.holder == e.self {
			f.changeHolder(e)
		}
		f.asked, f.gained, f.dueAt = true, false, e.m.now+e.repair.backoff(f.changes/len(e.peers))
		have := e.blocks.partsFrom(blockSource{key, f.holder})
		request.Blocks = append(request.Blocks, wire.BlockWant{Ref: key.ref, Digest: key.digest, Holder: f.holder, Have: have})
		e.m.counters.BlockFetches++
	}
}

func (f *fetch) changeHolder(e *epoch) {
	f.holder, f.parts = (f.holder+1)%len(e.peers), 0
	if f.holder == e.self {
		f.holder = (f.holder + 1) % len(e.peers)
	}
	f.changes++
}
