package abci

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"time"

	abcitypes "github.com/cometbft/cometbft/abci/types"
	"github.com/cometbft/cometbft/light"
	"github.com/cometbft/cometbft/proxy"
	sm "github.com/cometbft/cometbft/state"
	"github.com/cometbft/cometbft/statesync"
	"github.com/cometbft/cometbft/types"

	"github.com/ccpeer/ccpeer"
)

const (
	// lightPatience is how long the RPC servers have to prove the state at a snapshot's height.
	lightPatience = time.Minute
	// chunkTries is how often an application may ask to be given one chunk again.
	chunkTries = 5
)

// Snapshots lists the application's snapshots since ccpeer took over. Each one's Meta is ABCI's description of it.
func (d *driver) Snapshots(ctx context.Context) (snapshots []ccpeer.Snapshot, err error) {
	listed, err := d.app.ListSnapshots(ctx, &abcitypes.RequestListSnapshots{})
	if err != nil {
		return nil, err
	}
	for _, s := range listed.Snapshots {
		meta, err := s.Marshal()
		if err != nil {
			return nil, err
		}
		if s.Height >= d.node.network.FirstHeight {
			snapshots = append(snapshots, ccpeer.Snapshot{Height: s.Height, Chunks: int(s.Chunks), Meta: meta})
		}
	}
	return snapshots, nil
}

func describe(s ccpeer.Snapshot) (*abcitypes.Snapshot, error) {
	described := new(abcitypes.Snapshot)
	if err := described.Unmarshal(s.Meta); err != nil || described.Height != s.Height || int(described.Chunks) != s.Chunks {
		return nil, fmt.Errorf("the snapshot at height %d is not an ABCI application's", s.Height)
	}
	return described, nil
}

// Chunk calls LoadSnapshotChunk.
func (d *driver) Chunk(ctx context.Context, s ccpeer.Snapshot, index int) ([]byte, error) {
	described, err := describe(s)
	if err != nil {
		return nil, err
	}
	loaded, err := d.app.LoadSnapshotChunk(ctx, &abcitypes.RequestLoadSnapshotChunk{Height: s.Height, Format: described.Format, Chunk: uint32(index)})
	if err != nil {
		return nil, err
	}
	return loaded.Chunk, nil
}

// needsSnapshot reports whether the node should begin by state sync.
func (d *driver) needsSnapshot() bool {
	n := d.node
	alone := d.state.Validators.Size() == 1 && d.state.Validators.HasAddress(n.home.Validator.GetAddress())
	return n.home.StateSync.Enable && d.state.LastBlockHeight == 0 && n.stores.blocks.Height() == 0 && !alone
}

// borrowOrigin takes the origin that most peers show. Restore checks it against the trusted header.
func (d *driver) borrowOrigin() (*origin, error) {
	for said := time.Now(); pause(d.life, time.Second); {
		shown := slices.DeleteFunc(d.peersOrigins(), func(o *origin) bool { return !o.isSettled() })
		backers := map[string]int{}
		for _, o := range shown {
			backers[o.Network]++
			if 2*backers[o.Network] > len(shown) {
				return o, nil
			}
		}
		said = d.remind(said, "State sync is waiting for peers that agree on the network", "peers", len(shown))
	}
	return nil, d.life.Err()
}

// Restore gives the application a snapshot, whose state CometBFT's light client has verified from trust_hash.
func (d *driver) Restore(ctx context.Context, s ccpeer.Snapshot, chunks iter.Seq2[[]byte, error]) error {
	return d.turn(func() error {
		described, err := describe(s)
		if err != nil {
			return err
		}
		state, commit, err := d.trustedState(ctx, s.Height)
		if err != nil {
			return fmt.Errorf("verifying height %d with [statesync]'s rpc_servers and trust_hash: %w", s.Height, err)
		}
		if root, err := rootOf(state); err != nil || !bytes.Equal(root, s.Root) {
			return fmt.Errorf("the peers' network has certified another state at height %d than the trusted header leads to; check persistent_peers and trust_hash", s.Height)
		}
		if err := d.feed(ctx, described, state, chunks); err != nil {
			return err
		}
		n := d.node
		if err := errors.Join(n.keepOrigin(), n.stores.blocks.SaveSeenCommit(state.LastBlockHeight, commit)); err != nil {
			return err
		}
		if err := n.stores.states.Bootstrap(state); err != nil {
			return err
		}
		n.stores.evidence.Update(state, nil)
		d.restoring = false
		d.reach(state)
		n.log.Info("Restored a snapshot", "height", s.Height, "app_hash", fmt.Sprintf("%X", state.AppHash))
		return nil
	})
}

func (d *driver) trustedState(ctx context.Context, height uint64) (sm.State, *types.Commit, error) {
	ctx, cancel := context.WithTimeout(ctx, lightPatience)
	defer cancel()
	settings := d.node.home.StateSync
	trust := light.TrustOptions{Period: settings.TrustPeriod, Height: settings.TrustHeight, Hash: settings.TrustHashBytes()}
	provider, err := statesync.NewLightClientStateProvider(ctx, d.state.ChainID, d.state.Version, d.state.InitialHeight,
		settings.RPCServers, trust, d.node.log.With("module", "light"))
	if err != nil {
		return sm.State{}, nil, err
	}
	state, err := provider.State(ctx, height)
	if err != nil {
		return sm.State{}, nil, err
	}
	commit, err := provider.Commit(ctx, height)
	return state, commit, err
}

// feed returns nil once the application holds the state.
func (d *driver) feed(ctx context.Context, s *abcitypes.Snapshot, state sm.State, chunks iter.Seq2[[]byte, error]) error {
	offered, err := d.app.OfferSnapshot(ctx, &abcitypes.RequestOfferSnapshot{Snapshot: s, AppHash: state.AppHash})
	if err != nil {
		return err
	}
	if offered.Result != abcitypes.ResponseOfferSnapshot_ACCEPT {
		return fmt.Errorf("the application answered OfferSnapshot with %s", offered.Result)
	}
	var index uint32
	for chunk, err := range chunks {
		if err == nil {
			err = d.applyChunk(ctx, index, chunk)
		}
		if err != nil {
			return err
		}
		index++
	}
	info, err := d.app.Info(ctx, proxy.RequestInfo)
	if err != nil {
		return err
	}
	if info.LastBlockHeight != state.LastBlockHeight || !bytes.Equal(info.LastBlockAppHash, state.AppHash) {
		return fmt.Errorf("the snapshot left the application at height %d with app hash %X, in place of %d and %X",
			info.LastBlockHeight, info.LastBlockAppHash, state.LastBlockHeight, state.AppHash)
	}
	return nil
}

// applyChunk fails if the application wants any chunk fetched anew: the engine then starts over, with other peers.
func (d *driver) applyChunk(ctx context.Context, index uint32, chunk []byte) error {
	for try := 1; ; try++ {
		applied, err := d.app.ApplySnapshotChunk(ctx, &abcitypes.RequestApplySnapshotChunk{Index: index, Chunk: chunk})
		if err != nil {
			return err
		}
		keeps := len(applied.RefetchChunks) == 0
		if keeps && applied.Result == abcitypes.ResponseApplySnapshotChunk_ACCEPT {
			return nil
		}
		if !keeps || applied.Result != abcitypes.ResponseApplySnapshotChunk_RETRY || try == chunkTries {
			return fmt.Errorf("the application answered chunk %d with %s", index, applied.Result)
		}
	}
}
