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
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	"github.com/libp2p/go-msgio"
)

const (
	pullInterval    = 100 * time.Millisecond
	pullFanout      = 3
	exchangeTimeout = 30 * time.Second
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
	// pulling and serving hold the peers with an exchange under way: one each.
	pulling, serving sync.Map
}

func (r *relay) protocol() protocol.ID {
	return protocol.ID(fmt.Sprintf("/ccpeer/%x/dkg/1.0.0", r.committee.id))
}

func (r *relay) maxMessages() int { return maxHeld * len(r.committee.members) }

// run relays until ctx ends.
func (r *relay) run(ctx context.Context) {
	r.host.SetStreamHandler(r.protocol(), r.serve)
	defer r.host.RemoveStreamHandler(r.protocol())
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
	ctx, cancel := context.WithTimeout(ctx, exchangeTimeout)
	defer cancel()
	stream, err := r.host.NewStream(ctx, from, r.protocol())
	if err != nil {
		return
	}
	context.AfterFunc(ctx, func() { _ = stream.Reset() })
	var held []byte
	for _, m := range r.board.messages() {
		held = append(held, m.digest[:]...)
	}
	err = msgio.NewVarintWriter(stream).WriteMsg(held)
	replies := msgio.NewVarintReaderSize(stream, r.committee.maxMessageSize())
	for count := 0; err == nil && count < r.maxMessages(); count++ {
		var raw []byte
		if raw, err = replies.ReadMsg(); err == nil {
			err = r.board.receive(raw)
		}
	}
}

func (r *relay) serve(stream network.Stream) {
	from := stream.Conn().RemotePeer()
	if _, busy := r.serving.LoadOrStore(from, nil); busy {
		_ = stream.Reset()
		return
	}
	defer r.serving.Delete(from)
	if r.answer(stream) != nil {
		_ = stream.Reset()
	}
	// Holding the peer's turn a little longer bounds how often it is served.
	time.Sleep(pullInterval / 2)
}

func (r *relay) answer(stream network.Stream) error {
	if err := stream.SetDeadline(time.Now().Add(exchangeTimeout)); err != nil {
		return err
	}
	request, err := msgio.NewVarintReaderSize(stream, r.maxMessages()*sha256.Size).ReadMsg()
	if err != nil {
		return err
	}
	held := map[string]bool{}
	for chunk := range slices.Chunk(request, sha256.Size) {
		held[string(chunk)] = true
	}
	replies := msgio.NewVarintWriter(stream)
	for _, m := range r.board.messages() {
		if held[string(m.digest[:])] {
			continue
		}
		if err := replies.WriteMsg(m.raw); err != nil {
			return err
		}
	}
	return stream.Close()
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
