package ccpeer

import (
	"bytes"
	"context"
	"fmt"
	"iter"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// Ancestor is a block without what only its committee could explain.
type Ancestor struct {
	Height  uint64
	Parent  [32]byte
	Payload []byte
}

// Ancestors yields the block with a height and a hash, then its parent, and so on
// down to the chain's first. Blocks that are not on disk, as after a snapshot, come
// from peers. Each is checked against its hash, and none is stored.
//
// If a block cannot be had, the last thing yielded is an error. That wraps [ErrPruned] if
// all peers that answered say that they no longer keep it, and otherwise [ErrUndecided].
func (n *Node) Ancestors(ctx context.Context, height uint64, hash [32]byte) iter.Seq2[Ancestor, error] {
	return func(yield func(Ancestor, error) bool) {
		walk := ancestry{node: n, height: height, hash: hash, first: n.first.ChainRules().FirstHeight(), batch: 1}
		for walk.height >= walk.first {
			b, err := walk.block(ctx)
			if err != nil {
				yield(Ancestor{}, err)
				return
			}
			if !yield(Ancestor{b.Height, b.Parent, bytes.Clone(b.Payload)}, nil) {
				return
			}
			walk.height--
			walk.hash = b.Parent
		}
	}
}

const (
	ancestorHeaders = 512
	// ancestorPatience is how long a peer has for an answer of up to 6 MiB.
	ancestorPatience = 15 * time.Second
)

// ancestry walks down a chain. Peers serve upwards, so it asks for a page that ends at its height.
type ancestry struct {
	node   *Node
	first  uint64
	height uint64
	hash   chain.Hash

	peer     string         // the latest that served
	headers  []chain.Header // checked, and ending at the height
	payloads [][]byte       // checked, for the last of those headers
	batch    uint64         // how many payloads one answer is likely to hold
}

func (a *ancestry) block(ctx context.Context) (*chain.Block, error) {
	if len(a.payloads) == 0 {
		stored, err := a.node.manager.Archive().Block(a.height)
		if err == nil && stored.Hash() == a.hash {
			a.headers = nil
			return stored, ctx.Err()
		}
		if err := a.fetch(ctx); err != nil {
			return nil, err
		}
	}
	b := &chain.Block{Header: a.headers[len(a.headers)-1], Payload: a.payloads[len(a.payloads)-1]}
	a.headers = a.headers[:len(a.headers)-1]
	a.payloads = a.payloads[:len(a.payloads)-1]
	return b, nil
}

// fetch tries the peer that served last, and then the others.
func (a *ancestry) fetch(ctx context.Context) error {
	peers := a.node.exchange.List()
	rand.Shuffle(len(peers), func(i, j int) { peers[i], peers[j] = peers[j], peers[i] })
	if i := slices.Index(peers, a.peer); i > 0 {
		peers[0], peers[i] = peers[i], peers[0]
	}
	pruned := 0
	for _, a.peer = range peers {
		floor := uint64(0)
		if len(a.headers) == 0 {
			floor = a.fetchHeaders(ctx)
		}
		if len(a.headers) > 0 && a.fetchPayloads(ctx) {
			return nil
		}
		if floor > a.height {
			pruned++
		}
	}
	switch {
	case ctx.Err() != nil:
		return ctx.Err()
	case pruned > 0 && pruned == len(peers):
		return fmt.Errorf("%w: neither this node nor any of %d peers keeps block %d", ErrPruned, pruned, a.height)
	}
	return fmt.Errorf("%w: block %d is not on disk, and none of %d peers has sent it", ErrUndecided, a.height, len(peers))
}

func (a *ancestry) ask(ctx context.Context, request wire.SyncRequest) wire.SyncAnswer {
	ctx, cancel := context.WithTimeout(ctx, ancestorPatience)
	defer cancel()
	encoded, err := a.node.exchange.Fetch(ctx, a.peer, request.Encode())
	if err != nil {
		return wire.SyncAnswer{}
	}
	answer, err := wire.DecodeSyncAnswer(encoded)
	if err != nil {
		return wire.SyncAnswer{}
	}
	return answer
}

// fetchHeaders returns the lowest height that the peer says it keeps, if it has said so.
func (a *ancestry) fetchHeaders(ctx context.Context) (floor uint64) {
	status, running := a.node.manager.Chain()
	if !running {
		return 0
	}
	// Large headers may not all fit into one answer, so a shorter page is tried next.
	for page := uint64(ancestorHeaders); page > 0 && floor <= a.height; page /= 8 {
		from := max(a.height-min(a.height, page-1), a.first, floor)
		answer := a.ask(ctx, wire.SyncRequest{From: from, Epoch: status.Epoch})
		var headers []chain.Header
		for _, stretch := range answer.Stretches {
			headers = append(headers, stretch.Headers...)
		}
		end := slices.IndexFunc(headers, func(h chain.Header) bool { return h.Height == a.height }) + 1
		if end > 0 && wire.CheckHeaders(headers[:end], a.hash) == nil {
			a.headers = headers[:end]
			return 0
		}
		if len(answer.Stretches) == 0 {
			break
		}
		floor = max(floor, answer.Floor)
	}
	return floor
}

func (a *ancestry) fetchPayloads(ctx context.Context) bool {
	count := min(a.batch, uint64(len(a.headers)))
	headers := a.headers[uint64(len(a.headers))-count:]
	bodies := a.ask(ctx, wire.SyncRequest{From: headers[0].Height, Payloads: count}).Payloads
	var payloads [][]byte
	size := 0
	for i, body := range bodies[:min(len(bodies), len(headers))] {
		if b, err := wire.DecodeBody(&headers[i], body); err == nil {
			payloads = append(payloads, b.Payload)
			size += len(body)
		}
	}
	if len(payloads) < len(headers) {
		a.batch = 1
		return count > 1 && a.fetchPayloads(ctx)
	}
	a.payloads = payloads
	if size < wire.SyncBudget/2 {
		a.batch = min(2*a.batch, wire.MaxSyncPayloads)
	}
	return true
}
