// Package exchange carries a chain's catching up between neighbours: one request
// and one answer to a stream. It knows nothing of what they say, since the asker
// trusts only the certificates in them.
package exchange

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	"github.com/libp2p/go-msgio"

	"github.com/ccpeer/ccpeer/internal/wire"
)

// Limits on what askers can make us hold and do.
const (
	maxServed   = 8 // large answers in memory at once
	smallAnswer = 32 << 10
	// A large answer that has taken this long gives way to one that waits.
	slowAnswer       = time.Second
	maxServedPerPeer = 2
	requestTimeout   = 3 * time.Second
	answerTimeout    = 20 * time.Second
)

// Exchange is one network's protocol on a host.
type Exchange struct {
	host     host.Host
	protocol protocol.ID
	answer   func(request []byte) ([]byte, error)
	open     context.Context
	shut     context.CancelFunc

	turn chan struct{} // one token, for reading the store

	mu     sync.Mutex
	byPeer map[peer.ID]int
	places []*place // oldest first
}

// place is a large answer that is being written.
type place struct {
	since time.Time
	end   context.CancelFunc
}

// New serves nobody until [Exchange.Serve].
func New(h host.Host, topic string, answer func(request []byte) ([]byte, error)) *Exchange {
	x := &Exchange{
		host: h, protocol: protocol.ID(topic + "/chain/1"), answer: answer,
		turn: make(chan struct{}, 1), byPeer: map[peer.ID]int{},
	}
	x.open, x.shut = context.WithCancel(context.Background())
	return x
}

// Serve begins to answer, and tells neighbours so.
func (x *Exchange) Serve() {
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.open.Err() == nil {
		x.host.SetStreamHandler(x.protocol, x.handle)
	}
}

// Close ends the answers under way.
func (x *Exchange) Close() error {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.shut()
	x.host.RemoveStreamHandler(x.protocol)
	return nil
}

// List names the connected peers that serve.
func (x *Exchange) List() (names []string) {
	for _, p := range x.host.Network().Peers() {
		if found, _ := x.host.Peerstore().FirstSupportedProtocol(p, x.protocol); found != "" {
			names = append(names, string(p))
		}
	}
	slices.Sort(names)
	return names
}

// Fetch asks a peer that List has named.
func (x *Exchange) Fetch(ctx context.Context, name string, request []byte) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, answerTimeout)
	defer cancel()
	s, err := x.host.NewStream(network.WithNoDial(ctx, "only neighbours are asked"), peer.ID(name), x.protocol)
	if err != nil {
		return nil, err
	}
	defer s.Close()
	defer context.AfterFunc(ctx, func() { _ = s.Reset() })()
	if err := msgio.NewVarintWriter(s).WriteMsg(request); err != nil {
		return nil, err
	}
	return msgio.NewVarintReaderSize(s, wire.MaxSyncAnswer).ReadMsg()
}

func (x *Exchange) handle(s network.Stream) {
	asker := s.Conn().RemotePeer()
	defer x.count(asker, -1)
	if x.count(asker, 1) > maxServedPerPeer || x.serve(s) != nil {
		_ = s.Reset()
		return
	}
	_ = s.Close()
}

func (x *Exchange) count(asker peer.ID, change int) int {
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.byPeer[asker] += change; x.byPeer[asker] == 0 {
		delete(x.byPeer, asker)
	}
	return x.byPeer[asker]
}

func (x *Exchange) serve(s network.Stream) error {
	ctx, cancel := context.WithTimeout(x.open, answerTimeout)
	defer cancel()
	defer context.AfterFunc(ctx, func() { _ = s.Reset() })()
	_ = s.SetReadDeadline(time.Now().Add(requestTimeout)) // where that is not supported, ctx ends the wait
	request, err := msgio.NewVarintReaderSize(s, wire.MaxSyncRequest).ReadMsg()
	if err != nil {
		return err
	}
	answer, err := x.read(ctx, request)
	if err != nil {
		return err
	}
	if len(answer) > smallAnswer {
		own := &place{time.Now(), cancel}
		if !x.enter(own) {
			return errBusy
		}
		defer x.leave(own)
	}
	return msgio.NewVarintWriter(s).WriteMsg(answer)
}

var errBusy = errors.New("too many answers are under way")

// enter finds a place, so that askers who never read cannot keep them all.
func (x *Exchange) enter(p *place) bool {
	x.mu.Lock()
	defer x.mu.Unlock()
	if len(x.places) == maxServed {
		if p.since.Sub(x.places[0].since) < slowAnswer {
			return false
		}
		x.places[0].end()
		x.places = x.places[1:]
	}
	x.places = append(x.places, p)
	return true
}

func (x *Exchange) leave(p *place) {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.places = slices.DeleteFunc(x.places, func(other *place) bool { return other == p })
}

// read rests as long as it has worked, so all askers together get half a core at most.
func (x *Exchange) read(ctx context.Context, request []byte) ([]byte, error) {
	select {
	case x.turn <- struct{}{}:
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	began := time.Now()
	answer, err := x.answer(request)
	time.AfterFunc(time.Since(began), func() { <-x.turn })
	return answer, err
}
