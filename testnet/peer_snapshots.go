package testnet

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"slices"
	"sync"

	"github.com/ccpeer/ccpeer"
)

const (
	snapshotInterval = 10
	keptSnapshots    = 16
	// chunkSize is tiny, so that a joiner must put several chunks together.
	chunkSize = 32
)

// snapshots are the states that a peer serves, beside the application's other calls.
type snapshots struct {
	mu     sync.Mutex
	states []appState
}

// offer never keeps the goal's state, which would leave a joiner no block to commit and prove.
func (a *chainApp) offer(s appState) {
	if s.Height == 0 || s.Height%snapshotInterval != 0 || s.Height >= a.goal {
		return
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	a.states = append(a.states[max(0, len(a.states)+1-keptSnapshots):], s)
}

func chunksOf(s appState) [][]byte { return slices.Collect(slices.Chunk(s.encode(), chunkSize)) }

func (k *snapshots) Snapshots(context.Context) (offers []ccpeer.Snapshot, _ error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	for _, s := range k.states {
		offers = append(offers, ccpeer.Snapshot{Height: s.Height, Chunks: len(chunksOf(s))})
	}
	return offers, nil
}

func (k *snapshots) Chunk(_ context.Context, wanted ccpeer.Snapshot, index int) ([]byte, error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	for _, s := range k.states {
		if s.Height == wanted.Height && index < len(chunksOf(s)) {
			return chunksOf(s)[index], nil
		}
	}
	return nil, fmt.Errorf("there is no chunk %d at height %d", index, wanted.Height)
}

func (a *chainApp) Restore(_ context.Context, s ccpeer.Snapshot, chunks iter.Seq2[[]byte, error]) error {
	var encoded []byte
	for chunk, err := range chunks {
		if err != nil {
			return err
		}
		encoded = append(encoded, chunk...)
	}
	var state appState
	if json.Unmarshal(encoded, &state) != nil || !bytes.Equal(state.root(), s.Root) {
		return errors.New("the snapshot is not the certified state")
	}
	a.state = state
	a.peer.note(func(b *bulletin) { b.Restored = &state })
	return nil
}
