package votes

import (
	"context"
	"errors"
	"io"
	"sync"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	"github.com/libp2p/go-msgio"

	"github.com/ccpeer/ccpeer/internal/wire"
)

// Limits on observers' direct requests, in each direction.
const (
	maxAskStreams        = 64
	maxAskStreamsPerPeer = 4
	maxAnswerEnvelopes   = 64
	requestTimeout       = 3 * time.Second
	askTimeout           = 15 * time.Second
)

// asker carries observers' requests, one to a stream. The answer is sealed
// envelopes, checked like those from the topic.
type asker struct {
	joined   context.Context
	host     host.Host
	topic    *pubsub.Topic
	gate     *gate
	protocol protocol.ID
	tasks    sync.WaitGroup

	mu      sync.Mutex
	serving bool
	in, out streamCount
}

type streamCount struct {
	total  int
	byPeer map[peer.ID]int
}

func askProtocol(topic *pubsub.Topic) protocol.ID { return protocol.ID(topic.String() + "/ask") }

func newAsker(joined context.Context, h host.Host, topic *pubsub.Topic, g *gate) *asker {
	a := &asker{joined: joined, host: h, topic: topic, gate: g, protocol: askProtocol(topic)}
	a.in.byPeer, a.out.byPeer = map[peer.ID]int{}, map[peer.ID]int{}
	return a
}

func (a *asker) serve() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.serving = true
	a.host.SetStreamHandler(a.protocol, func(s network.Stream) {
		if !a.spawn(&a.in, s.Conn().RemotePeer(), func(ctx context.Context) { a.exchange(ctx, s, a.answer) }) {
			_ = s.Reset()
		}
	})
}

// close waits for the exchanges, which the closing of the topic has cancelled.
func (a *asker) close() {
	a.mu.Lock()
	if a.serving {
		a.host.RemoveStreamHandler(a.protocol)
	}
	a.mu.Unlock()
	a.tasks.Wait()
}

// spawn runs task in the background, unless that would pass a limit.
func (a *asker) spawn(count *streamCount, p peer.ID, task func(context.Context)) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	if !a.serving || a.joined.Err() != nil || count.total >= maxAskStreams || count.byPeer[p] >= maxAskStreamsPerPeer {
		return false
	}
	count.add(p, 1)
	a.tasks.Go(func() {
		ctx, cancel := context.WithTimeout(a.joined, askTimeout)
		defer cancel()
		task(ctx)
		a.mu.Lock()
		defer a.mu.Unlock()
		count.add(p, -1)
	})
	return true
}

func (c *streamCount) add(p peer.ID, n int) {
	c.total += n
	if c.byPeer[p] += n; c.byPeer[p] == 0 {
		delete(c.byPeer, p)
	}
}

// ask goes to all peers that the limits allow, as we cannot tell which of them
// are validators.
func (a *asker) ask(request []byte) {
	a.spawn(&a.out, a.host.ID(), func(context.Context) {
		peers := a.topic.ListPeers()
		for _, p := range choose(peers, len(peers)) {
			a.spawn(&a.out, p, func(ctx context.Context) { a.askPeer(ctx, p, request) })
		}
	})
}

func (a *asker) askPeer(ctx context.Context, p peer.ID, request []byte) {
	s, err := a.host.NewStream(network.WithNoDial(ctx, "only peers of the topic are asked"), p, a.protocol)
	if err != nil {
		log.Debugw("cannot ask a peer", "peer", p, "err", err)
		return
	}
	a.exchange(ctx, s, func(s network.Stream) error {
		if err := msgio.NewVarintWriter(s).WriteMsg(request); err != nil {
			return err
		}
		return a.readAnswer(s)
	})
}

// exchange runs talk on a stream, which it ends when talk or ctx does.
func (a *asker) exchange(ctx context.Context, s network.Stream, talk func(network.Stream) error) {
	defer context.AfterFunc(ctx, func() { _ = s.Reset() })()
	if err := talk(s); err != nil {
		log.Debugw("a direct request failed", "peer", s.Conn().RemotePeer(), "err", err)
		_ = s.Reset()
		return
	}
	_ = s.Close()
}

func (a *asker) readAnswer(s network.Stream) error {
	from, messages := s.Conn().RemotePeer(), msgio.NewVarintReaderSize(s, wire.MaxEnvelopeSize)
	for range maxAnswerEnvelopes {
		sealed, err := messages.ReadMsg()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
		if envelope, result := a.gate.open(from, wire.Hash(sealed)); result == pubsub.ValidationAccept {
			a.gate.deliver(from, envelope)
		} else if result == pubsub.ValidationReject {
			return wire.ErrSignature
		}
	}
	return nil
}

func (a *asker) answer(s network.Stream) error {
	if err := s.SetReadDeadline(time.Now().Add(requestTimeout)); err != nil {
		return err
	}
	request, err := msgio.NewVarintReaderSize(s, wire.MaxEnvelopeSize).ReadMsg()
	if err != nil {
		return err
	}
	envelopes, err := a.gate.receiver.Answer(string(s.Conn().RemotePeer()), request)
	messages := msgio.NewVarintWriter(s)
	for i := 0; i < len(envelopes) && err == nil; i++ {
		err = messages.WriteMsg(envelopes[i])
	}
	return err
}
