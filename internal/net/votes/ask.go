package votes

import (
	"context"
	"math/rand/v2"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"

	"github.com/ccpeer/ccpeer/internal/net/exchange"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// Limits on an observer's requests.
const (
	maxAsks            = 64
	maxAsksPerPeer     = 4
	maxAnswerEnvelopes = 64
	// askTimeout frees the places of peers that trickle. What an answer has brought by then is kept.
	askTimeout = time.Minute
)

// An asker carries observers' requests. The answer is sealed envelopes, checked like those from the topic.
type asker struct {
	topic    *pubsub.Topic
	intake   *intake
	exchange *exchange.Exchange
	asks     *tasks
}

func askProtocol(topic *pubsub.Topic) protocol.ID { return protocol.ID(topic.String() + "/ask") }

func newAsker(h host.Host, topic *pubsub.Topic, in *intake) *asker {
	limits := exchange.Protocol{
		ID:          askProtocol(topic),
		MaxRequest:  wire.MaxEnvelopeSize,
		MaxMessage:  wire.MaxEnvelopeSize,
		MaxMessages: maxAnswerEnvelopes,
		PerPeer:     maxAsksPerPeer,
	}
	answer := func(from peer.ID, request []byte) ([][]byte, error) { return in.receiver.Answer(string(from), request) }
	return &asker{topic: topic, intake: in, exchange: exchange.Open(h, limits, answer), asks: newTasks(in.joined, maxAsks, maxAsksPerPeer)}
}

// close waits for our requests, which the closing of the topic has cancelled.
func (a *asker) close() {
	_ = a.exchange.Close() // it cannot fail
	a.asks.wait()
}

// ask goes to all peers that the limits allow, as we cannot tell which of them are validators.
func (a *asker) ask(request []byte) {
	a.asks.spawn(nobody, func() {
		peers := a.topic.ListPeers()
		for _, i := range rand.Perm(len(peers)) {
			a.asks.spawn(peers[i], func() { a.askPeer(peers[i], request) })
		}
	})
}

func (a *asker) askPeer(p peer.ID, request []byte) {
	ctx, cancel := context.WithTimeout(a.intake.joined, askTimeout)
	defer cancel()
	err := a.exchange.Ask(ctx, p, request, func(sealed []byte) error {
		envelope, result := a.intake.open(p, wire.Hash(sealed))
		if result == pubsub.ValidationReject {
			return wire.ErrSignature
		}
		if result == pubsub.ValidationAccept {
			a.intake.deliver(p, envelope)
		}
		return nil
	})
	if err != nil {
		log.Debugw("a direct request failed", "peer", p, "err", err)
	}
}
