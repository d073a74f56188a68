package instance

import (
	"context"
	"time"

	"github.com/ccpeer/ccpeer/internal/core"
	"github.com/ccpeer/ccpeer/internal/core/chain/syncer"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// ChainPeers reaches the [Archive.Serve] of neighbours. It should be a [WatchedPeers] too.
type ChainPeers interface {
	// List names the neighbours, in a fixed order.
	List() []string
	Fetch(ctx context.Context, peer string, request []byte) ([]byte, error)
}

// WatchedPeers lets a chain tell a slow link from a stalling peer, and members from strangers.
type WatchedPeers interface {
	// FetchWatched tells received the total so far, as bytes come.
	FetchWatched(ctx context.Context, peer string, request []byte, received func(total int)) ([]byte, error)
	// Preferred reports whether a peer is a member, or brings us a member's votes.
	Preferred(peer string) bool
}

// unwatched gives the core no more than a plain [ChainPeers] knows.
type unwatched struct{ ChainPeers }

func (u unwatched) FetchWatched(ctx context.Context, peer string, request []byte, _ func(int)) ([]byte, error) {
	return u.Fetch(ctx, peer, request)
}

func (unwatched) Preferred(string) bool { return false }

// progressInterval is how often the core is told of the bytes of one answer.
const progressInterval = 200 * time.Millisecond

// neighbours carries the requests of one protocol, for one run of a chain.
type neighbours struct {
	manager *Manager
	peers   ChainPeers
	watched WatchedPeers
	serving context.Context
	end     context.CancelFunc
}

func newNeighbours(parent context.Context, m *Manager, peers ChainPeers) *neighbours {
	n := &neighbours{manager: m, peers: peers, watched: unwatched{peers}}
	if watched, ok := peers.(WatchedPeers); ok {
		n.watched = watched
	}
	n.serving, n.end = context.WithCancel(parent)
	return n
}

// list tells the core whom it can ask. It does so less often when there are many, as one more then matters little.
func (n *neighbours) list(event func([]syncer.Neighbour) core.Event) {
	for {
		var all []syncer.Neighbour
		for _, name := range n.peers.List() {
			all = append(all, syncer.Neighbour{Name: name, Member: n.watched.Preferred(name)})
		}
		n.manager.report(n.serving, event(all))
		select {
		case <-n.manager.config.Clock.After(min(100*time.Millisecond*time.Duration(1+len(all)/4), time.Second)):
		case <-n.serving.Done():
			return
		}
	}
}

// ask is for blocks. It decodes and checks the answer too, to keep that from the core's lock.
func (n *neighbours) ask(request syncer.Request) {
	checked := request.Check(nil)
	n.fetch(request.ID, request.Peer, request.Encode(), func(encoded []byte) error {
		answer, err := wire.DecodeSyncAnswer(encoded)
		if err == nil {
			checked = request.Check(&answer)
		}
		return err
	}, func() core.Event { return core.Answered{Checked: checked} })
}

// fetch gives take the answer if one comes, and then reports how the request has ended.
func (n *neighbours) fetch(id uint64, peer string, request []byte, take func(answer []byte) error, ended func() core.Event) {
	n.manager.jobs.start(n.serving, jobKey{requestJob, id}, "a request to a neighbour", func(ctx context.Context) error {
		answer, err := n.watched.FetchWatched(ctx, peer, request, n.progressOf(id))
		if err != nil {
			return err
		}
		return take(answer)
	}, func(err error) {
		if err != nil {
			log.Debugw("a request to a neighbour failed", "peer", peer, "err", err)
		}
		n.manager.report(n.serving, ended())
	})
}

func (n *neighbours) progressOf(request uint64) func(total int) {
	var toldAt time.Time
	return func(total int) {
		if now := n.manager.config.Clock.Now(); now.Sub(toldAt) >= progressInterval {
			toldAt = now
			n.manager.report(n.serving, core.Receiving{Request: request, Bytes: total})
		}
	}
}
