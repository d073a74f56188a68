package instance

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"

	"github.com/ccpeer/ccpeer/internal/core"
	machine "github.com/ccpeer/ccpeer/internal/core/chain"
	"github.com/ccpeer/ccpeer/internal/core/chain/snapshots"
	"github.com/ccpeer/ccpeer/internal/core/chain/syncer"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// StateSync is how a chain starts from a peer's snapshot.
type StateSync struct {
	// Peers reaches the [SnapshotServer] of neighbours.
	Peers ChainPeers
	// Restore replaces the application's state. It may be called again.
	Restore func(ctx context.Context, s wire.Snapshot, root []byte, chunks iter.Seq2[[]byte, error]) error
	// Restored is told the height once the state has been checked, before the first Commit. It must not block.
	Restored func(height uint64)
}

// restorer makes the calls and requests of one state sync.
type restorer struct {
	chain      *Chain
	neighbours *neighbours
	call       uint64      // of Restore, the latest
	chunks     chan []byte // for that call
}

// newRestorer returns nil if the application has state of its own. It needs the manager's lock.
func newRestorer(c *Chain) *restorer {
	if !c.manager.core.View(0).Restoring() {
		return nil
	}
	r := &restorer{chain: c, neighbours: newNeighbours(c.running, c.manager, c.config.StateSync.Peers)}
	go r.neighbours.list(func(all []syncer.Neighbour) core.Event { return core.SnapshotPeers{Peers: all} })
	return r
}

// apply needs the manager's lock, and never blocks.
func (r *restorer) apply(all *machine.Effects) {
	if all.Restored > 0 {
		r.neighbours.end()
		r.chain.config.StateSync.Restored(all.Restored)
		return
	}
	jobs, effects := r.chain.manager.jobs, &all.Restore
	for _, request := range effects.Requests {
		r.ask(request)
	}
	for _, id := range effects.Abandoned {
		jobs.cancel(jobKey{requestJob, id})
	}
	if effects.Begin != nil {
		r.begin(*effects.Begin)
	}
	for _, chunk := range effects.Chunks {
		r.chunks <- chunk // The core stays within the channel's room.
	}
	if effects.Cancel {
		jobs.cancel(jobKey{callJob, r.call})
	}
}

func (r *restorer) ask(request snapshots.Request) {
	checked := request.Check(nil)
	r.neighbours.fetch(request.ID, request.Peer, request.Encode(), func(encoded []byte) error {
		answer, err := wire.DecodeSnapshotAnswer(encoded)
		if err == nil {
			checked = request.Check(&answer)
		}
		return err
	}, func() core.Event { return core.SnapshotAnswered{Checked: checked} })
}

func (r *restorer) begin(call snapshots.Restore) {
	c, chunks := r.chain, make(chan []byte, snapshots.Window)
	r.call = call.ID
	r.chunks = chunks
	restored := core.Restored{ID: call.ID}
	c.manager.jobs.start(c.running, jobKey{callJob, call.ID}, "the application's Restore", func(ctx context.Context) error {
		err := c.config.StateSync.Restore(ctx, call.Snapshot, call.Root, r.feed(ctx, call, chunks))
		if err == nil {
			restored.Root, err = c.config.askRoot(ctx)
		}
		return err
	}, func(err error) {
		restored.Err = err
		c.manager.report(c.running, restored)
	})
}

// feed yields the chunks as they come. A second loop goes on where the first left off.
func (r *restorer) feed(ctx context.Context, call snapshots.Restore, chunks <-chan []byte) iter.Seq2[[]byte, error] {
	taken := 0
	return func(yield func([]byte, error) bool) {
		for taken < call.Chunks {
			select {
			case <-ctx.Done():
				yield(nil, fmt.Errorf("chunk %d did not come: %w", taken, ctx.Err()))
				return
			case chunk := <-chunks:
				taken++
				r.chain.manager.report(ctx, core.ChunkTaken{ID: call.ID})
				if !yield(chunk, nil) {
					return
				}
			}
		}
	}
}

// SnapshotServer answers peers that start by state sync. It runs beside the core and the application's other calls.
type SnapshotServer struct {
	Archive *Archive
	List    func(context.Context) ([]wire.Snapshot, error)
	Chunk   func(ctx context.Context, s wire.Snapshot, index int) ([]byte, error)
}

// maxProofsTried bounds the work for a list, of which some snapshots may have no certificate yet, or none any more.
const maxProofsTried = 2 * wire.MaxOffers

var errNoSuchChunk = errors.New("the snapshot or the chunk is not here")

// Serve answers one request.
func (s *SnapshotServer) Serve(ctx context.Context, encoded []byte) ([]byte, error) {
	request, err := wire.DecodeSnapshotRequest(encoded)
	if err != nil {
		return nil, err
	}
	var answer wire.SnapshotAnswer
	err = shield("the application's Snapshots or Chunk", func() error {
		all, err := s.List(ctx)
		switch {
		case err != nil:
		case request.Snapshot == wire.Digest{}:
			answer.Offers, err = s.offers(all, request.Epoch)
		default:
			answer.Chunk, err = s.chunk(ctx, all, request)
		}
		return err
	})
	if err != nil {
		if !errors.Is(err, errNoSuchChunk) && ctx.Err() == nil {
			log.Warnf("a peer could not be served a snapshot: %q", err)
		}
		return nil, err
	}
	return answer.Encode(), nil
}

// offers returns the newest snapshots whose roots can be proved.
func (s *SnapshotServer) offers(all []wire.Snapshot, trustedEpoch uint64) (offers []wire.SnapshotOffer, err error) {
	slices.SortStableFunc(all, func(a, b wire.Snapshot) int { return cmp.Compare(b.Height, a.Height) })
	for _, snapshot := range all[:min(len(all), maxProofsTried)] {
		if !snapshot.Fits() {
			return nil, fmt.Errorf("the snapshot at height %d has %d chunks and %d bytes of Meta, and the limits are %d and %d",
				snapshot.Height, snapshot.Chunks, len(snapshot.Meta), wire.MaxChunks, wire.MaxSnapshotMeta)
		}
		if proof, err := s.Archive.StateProof(snapshot.Height, trustedEpoch); err == nil {
			offers = append(offers, wire.SnapshotOffer{Snapshot: snapshot, Proof: proof.Encode()})
		}
		if len(offers) == wire.MaxOffers {
			break
		}
	}
	return offers, nil
}

func (s *SnapshotServer) chunk(ctx context.Context, all []wire.Snapshot, request wire.SnapshotRequest) ([]byte, error) {
	i := slices.IndexFunc(all, func(snapshot wire.Snapshot) bool { return snapshot.ID() == request.Snapshot })
	if i < 0 || request.Index < 0 || request.Index >= all[i].Chunks {
		return nil, errNoSuchChunk
	}
	chunk, err := s.Chunk(ctx, all[i], request.Index)
	if len(chunk) > wire.MaxChunkSize {
		return nil, fmt.Errorf("chunk %d has %d bytes, and the limit is %d (16 MiB); cut the snapshot into more chunks", request.Index, len(chunk), wire.MaxChunkSize)
	}
	return chunk, err
}
