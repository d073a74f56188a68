package peers

import (
	"context"
	"encoding/binary"
	"io"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
)

const (
	// maxServed is how many peers one route answers at once, and maxAsked how many it asks.
	maxServed = 16
	maxAsked  = 8
)

// Route is a question about a height, which peers answer with bytes. An empty answer says that the peer does not know.
type Route struct {
	Host      host.Host
	ID        protocol.ID
	MaxAnswer int64
	// Patience is how long a question and its answer may take.
	Patience time.Duration
}

// Serve answers one question of each peer at a time, and works for at most half of the time.
func (r Route) Serve(answer func(height int64) []byte) {
	var working sync.Mutex
	served := places{taken: map[peer.ID]bool{}}
	r.Host.SetStreamHandler(r.ID, func(s network.Stream) {
		defer s.Close()
		_ = s.SetDeadline(time.Now().Add(r.Patience))
		var height int64
		if binary.Read(s, binary.BigEndian, &height) != nil || !served.take(s.Conn().RemotePeer()) {
			return
		}
		defer served.free(s.Conn().RemotePeer())
		working.Lock()
		began := time.Now()
		reply := answer(height)
		time.AfterFunc(time.Since(began), working.Unlock)
		_, _ = s.Write(reply) // The peer asks again if it still wants to know.
	})
}

type places struct {
	mu    sync.Mutex
	taken map[peer.ID]bool
}

func (p *places) take(id peer.ID) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.taken[id] || len(p.taken) == maxServed {
		return false
	}
	p.taken[id] = true
	return true
}

func (p *places) free(id peer.ID) {
	p.mu.Lock()
	defer p.mu.Unlock()
	delete(p.taken, id)
}

// Ask returns one peer's answer, or nil.
func (r Route) Ask(ctx context.Context, id peer.ID, height int64) []byte {
	ctx, cancel := context.WithTimeout(network.WithNoDial(ctx, "only neighbours are asked"), r.Patience)
	defer cancel()
	s, err := r.Host.NewStream(ctx, id, r.ID)
	if err != nil {
		return nil
	}
	defer s.Close()
	defer context.AfterFunc(ctx, func() { _ = s.Reset() })()
	if binary.Write(s, binary.BigEndian, height) != nil {
		return nil
	}
	answer, err := io.ReadAll(io.LimitReader(s, r.MaxAnswer))
	if err != nil {
		return nil
	}
	return answer
}

// Peers returns some of the connected peers, drawn anew each time.
func (r Route) Peers() []peer.ID {
	all := r.Host.Network().Peers()
	rand.Shuffle(len(all), func(i, j int) { all[i], all[j] = all[j], all[i] })
	return all[:min(len(all), maxAsked)]
}

// Poll asks several peers at once, and gives their answers to take, one at a time, until it has had enough.
func (r Route) Poll(ctx context.Context, height int64, take func(answer []byte) (enough bool)) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	asked := r.Peers()
	answers := make(chan []byte, len(asked))
	for _, id := range asked {
		go func() { answers <- r.Ask(ctx, id, height) }()
	}
	for range asked {
		if answer := <-answers; len(answer) > 0 && take(answer) {
			return
		}
	}
}
