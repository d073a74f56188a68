package dkg

import (
	"context"
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"

	"github.com/ccpeer/ccpeer/internal/net/exchange"
)

const (
	pullInterval = 100 * time.Millisecond
	pullFanout   = 3
	// maxServed has room for every connection of a host, as no peer is known to be a member.
	maxServed = 1024
	// maxHeld is how many messages a member can have in a ceremony: a hello,
	// and versions of the four other kinds.
	maxHeld = 1 + 4*maxVersions
)

// board is the set of messages that a relay keeps in step with its peers'.
type board interface {
	messages() []*message
	receive(raw []byte) error
}

// relay spreads messages by asking: it sends a peer the digests that it holds,
// and gets the rest. Unlike gossip, this loses nothing to a late start or a
// dropped connection, and nobody can send what was not asked for.
type relay struct {
	host      host.Host
	committee *committee
	board     board
	pulling   sync.Map // the peers that we are asking
}

func (r *relay) protocol() exchange.Protocol {
	maxMessages := maxHeld * len(r.committee.members)
	return exchange.Protocol{
		ID:          protocol.ID(fmt.Sprintf("/ccpeer/%x/dkg/1.0.0", r.committee.id)),
		MaxRequest:  maxMessages * sha256.Size,
		MaxMessage:  r.committee.maxMessageSize(),
		MaxMessages: maxMessages,
		PerPeer:     1,
		Strangers:   maxServed,
		Pause:       pullInterval / 2,
	}
}

// run relays until ctx ends.
func (r *relay) run(ctx context.Context) {
	server := exchange.Open(r.host, r.protocol(), r.answer)
	server.Serve()
	defer server.Close()
	var pulls sync.WaitGroup
	defer pulls.Wait()
	for pause(ctx, pullInterval) {
		for _, from := range r.choosePeers() {
			r.pulling.Store(from, nil)
			pulls.Go(func() {
				defer r.pulling.Delete(from)
				r.pull(ctx, from)
			})
		}
	}
}

func (r *relay) choosePeers() []peer.ID {
	idle := slices.DeleteFunc(r.host.Network().Peers(), func(id peer.ID) bool {
		_, busy := r.pulling.Load(id)
		return busy
	})
	rand.Shuffle(len(idle), func(i, j int) { idle[i], idle[j] = idle[j], idle[i] })
	return idle[:min(len(idle), pullFanout)]
}

// pull gives up at the first error: a later pull asks again.
func (r *relay) pull(ctx context.Context, from peer.ID) {
	var held []byte
	for _, m := range r.board.messages() {
		held = append(held, m.digest[:]...)
	}
	_ = exchange.Open(r.host, r.protocol(), nil).Ask(ctx, from, held, r.board.receive)
}

func (r *relay) answer(_ peer.ID, request []byte) (lacking [][]byte, _ error) {
	held := map[string]bool{}
	for chunk := range slices.Chunk(request, sha256.Size) {
		held[string(chunk)] = true
	}
	for _, m := range r.board.messages() {
		if !held[string(m.digest[:])] {
			lacking = append(lacking, m.raw)
		}
	}
	return lacking, nil
}

// pause waits, and reports false if ctx ended first.
func pause(ctx context.Context, length time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(length):
		return true
	}
}
