package attack

import (
	"context"
	"io"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	"github.com/libp2p/go-msgio"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/internal/lab/link"
	"github.com/ccpeer/ccpeer/internal/wire"
)

var leech = Behaviour{
	Name:    "leech",
	Summary: "votes honestly, and asks every member again and again for blocks that it has, as a voter and as a node that syncs",
	Params: []Param{
		{Name: "rate", Meaning: "requests of each kind to each member, each second", Default: 5, Max: 10_000},
		{Name: "blocks", Meaning: "blocks in each request", Default: 10, Max: wire.MaxBlockWants},
	},
	Ops: []ccpeer.Op{ccpeer.OpChain},
	Arm: func(a *Adversary) {
		l := &leecher{adversary: a, peers: map[int]peer.ID{}}
		a.forgery.direct = true
		a.listen(l.hear)
		a.Repeat(a.Param("rate"), l.askAsVoter)
		a.Repeat(a.Param("rate"), l.askToSync)
	},
}

type leecher struct {
	adversary *Adversary
	syncing   sync.Map // the peers whose answer it is reading

	mu     sync.Mutex
	in     *seat
	peers  map[int]peer.ID  // by member: who last brought its words
	blocks []wire.BlockWant // the latest, oldest first
}

func (l *leecher) hear(via peer.ID, in *seat, e *wire.Envelope) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.in == nil || in.Epoch > l.in.Epoch {
		l.in = in
		l.blocks = nil
		clear(l.peers)
	}
	if in != l.in {
		return
	}
	l.peers[e.Sender] = via
	for _, part := range e.Parts {
		if want := (wire.BlockWant{Ref: part.Ref, Digest: part.Digest}); inSlot(part.Ref) && !slices.Contains(l.blocks, want) {
			l.blocks = keepLast(l.blocks, want, wire.MaxBlockWants)
		}
	}
}

// askAsVoter draws recent blocks at random, so that a member meets both repeats and new ones.
func (l *leecher) askAsVoter(random *rand.Rand) {
	l.mu.Lock()
	in := l.in
	peers := maps.Clone(l.peers)
	blocks := slices.Clone(l.blocks)
	l.mu.Unlock()
	if len(blocks) == 0 {
		return
	}
	for member, p := range peers {
		e := in.envelope()
		e.Request.Seen = make([]wire.Range, len(in.Keys))
		for range int(l.adversary.Param("blocks")) {
			want := blocks[random.IntN(len(blocks))]
			want.Holder = member
			e.Request.Blocks = append(e.Request.Blocks, want)
		}
		if l.adversary.tell(in, e, p) {
			l.adversary.Count("blocks asked for again", len(e.Request.Blocks))
		}
	}
}

// askToSync keeps one request for the chain's first payloads open at each peer.
func (l *leecher) askToSync(*rand.Rand) {
	for _, p := range l.adversary.link.Peers() {
		if _, busy := l.syncing.LoadOrStore(p, true); !busy {
			go func() {
				defer l.syncing.Delete(p)
				l.adversary.Count("bytes drawn by syncing", l.sync(p))
			}()
		}
	}
}

func (l *leecher) sync(from peer.ID) (drawn int) {
	a := l.adversary
	ctx, cancel := context.WithTimeout(network.WithNoDial(*a.running.Load(), "only neighbours are asked"), time.Minute)
	defer cancel()
	s, err := a.link.NewStream(ctx, from, protocol.ID(a.topic+link.SyncProtocol))
	if err != nil {
		return 0
	}
	context.AfterFunc(ctx, func() { _ = s.Reset() })
	request := wire.SyncRequest{From: max(a.config.Home.Network.FirstHeight, 1), Payloads: uint64(a.Param("blocks"))}
	if msgio.NewVarintWriter(s).WriteMsg(request.Encode()) != nil {
		return 0
	}
	size, _ := io.Copy(io.Discard, s) // a refusal is an answer too
	return int(size)
}
