package ccpeer

import (
	"bytes"
	"context"
	"fmt"
	"iter"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p/core/protocol"

	"github.com/ccpeer/ccpeer/instance"
	"github.com/ccpeer/ccpeer/internal/net/exchange"
	"github.com/ccpeer/ccpeer/internal/net/votes"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// Limits on a [Snapshot].
const (
	MaxChunkSize = wire.MaxChunkSize
	MaxChunks    = wire.MaxChunks
)

// chunkPatience is how long the application has to list its snapshots, or to read a chunk.
const chunkPatience = 30 * time.Second

// snapshotService is a node's protocol for state sync. It serves the application of the latest chain, even one that has halted.
type snapshotService struct {
	*exchange.Exchange
	server atomic.Pointer[instance.SnapshotServer]
}

func (n *Node) openSnapshots() *snapshotService {
	s := &snapshotService{}
	open, shut := context.WithCancel(context.Background())
	limits := exchange.Protocol{
		ID:         protocol.ID(votes.TopicName(n.id) + "/snapshot/1"),
		MaxRequest: wire.MaxSnapshotAsk,
		MaxMessage: wire.MaxSnapshotAnswer,
		Costly:     true,
	}
	s.Exchange = exchange.Open(n.host, limits, exchange.Single(func(request []byte) ([]byte, error) {
		ctx, cancel := context.WithTimeout(open, chunkPatience)
		defer cancel()
		return s.server.Load().Serve(ctx, request)
	}))
	s.Prefer(n.topic.Preferred)
	n.cleanups = append(n.cleanups, func() error {
		shut()
		return s.Close()
	})
	return s
}

// serve offers an application's snapshots, if it makes any.
func (s *snapshotService) serve(app App, archive *instance.Archive) {
	snapshotter, ok := app.(Snapshotter)
	if !ok {
		return
	}
	list := func(ctx context.Context) (all []wire.Snapshot, err error) {
		listed, err := snapshotter.Snapshots(ctx)
		for _, one := range listed {
			all = append(all, wire.Snapshot{Height: one.Height, Chunks: one.Chunks, Meta: bytes.Clone(one.Meta)})
		}
		return all, err
	}
	chunk := func(ctx context.Context, one wire.Snapshot, index int) ([]byte, error) {
		return snapshotter.Chunk(ctx, snapshotOf(one, nil), index)
	}
	s.server.Store(&instance.SnapshotServer{Archive: archive, List: list, Chunk: chunk})
	s.Serve()
}

// stateSync says how an application is restored.
func (s *snapshotService) stateSync(app App, applied *appliedHeight) (*instance.StateSync, error) {
	snapshotter, restores := app.(Snapshotter)
	if _, hasRoot := app.(Stateful); !restores || !hasRoot {
		return nil, fmt.Errorf("%w: StateSync needs an application that is both a Snapshotter and Stateful", ErrInvalidInput)
	}
	restore := func(ctx context.Context, one wire.Snapshot, root []byte, chunks iter.Seq2[[]byte, error]) error {
		return snapshotter.Restore(ctx, snapshotOf(one, root), chunks)
	}
	return &instance.StateSync{Peers: s.Exchange, Restore: restore, Restored: applied.set}, nil
}

func snapshotOf(s wire.Snapshot, root []byte) Snapshot {
	return Snapshot{Height: s.Height, Chunks: s.Chunks, Meta: bytes.Clone(s.Meta), Root: bytes.Clone(root)}
}
