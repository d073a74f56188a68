package orderedlog

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"

	"github.com/ccpeer/ccpeer"
)

// Snapshots offers the latest state, and some at round heights, which peers have in common.
func (a *app) Snapshots(context.Context) (offers []ccpeer.Snapshot, _ error) {
	latest := a.current().Height
	for _, height := range slices.Compact([]uint64{latest, latest - latest%16, latest - latest%256}) {
		if _, kept := a.history.get(height); kept {
			offers = append(offers, ccpeer.Snapshot{Height: height, Chunks: 1})
		}
	}
	return offers, nil
}

func (a *app) Chunk(_ context.Context, s ccpeer.Snapshot, index int) ([]byte, error) {
	state, kept := a.history.get(s.Height)
	if !kept || index != 0 {
		return nil, fmt.Errorf("the log has no chunk %d of a snapshot at height %d", index, s.Height)
	}
	return state.encode(), nil
}

// Restore stores nothing but the certified state, so that a crash cannot leave a false one.
func (a *app) Restore(_ context.Context, s ccpeer.Snapshot, chunks iter.Seq2[[]byte, error]) error {
	for chunk, err := range chunks {
		if err != nil {
			return err
		}
		state, err := decodeState(chunk)
		if err != nil {
			return err
		}
		if state.Height != s.Height || !bytes.Equal(state.Root(), s.Root) {
			return errors.New("the snapshot is not the certified state")
		}
		return a.advance(state)
	}
	return errors.New("the snapshot is empty")
}
