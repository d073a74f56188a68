// Package exchange carries one request and its answer on a stream. Observers'
// requests, catching up, the network file and the key ceremony all use it. It
// knows nothing of what they say.
//
// Neither end has an overall deadline. A stream ends when no byte has moved on it
// for a while, so a link of any width can carry the largest answer.
package exchange

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"

	"github.com/ccpeer/ccpeer/internal/wire"
)

// A Protocol gives the name and the limits of one kind of request. The request, and
// each message of the answer, follows its length as a varint.
type Protocol struct {
	ID          protocol.ID
	MaxRequest  int // in bytes
	MaxMessage  int // in bytes
	MaxMessages int // in one answer; 0 means exactly one
	// Bare means that there is no request, and that the answer is all the stream's bytes.
	Bare bool

	PerPeer   int           // streams that one peer is served at once; 0 means 4
	Strangers int           // streams that all strangers are served at once; 0 means 64
	Pause     time.Duration // for which a stream still counts against its peer once it has ended
	// Costly means that the handler works hard, and that each answer takes memory of its own.
	Costly bool
}

// A Handler returns the messages that answer a request. An error resets the stream.
type Handler func(from peer.ID, request []byte) ([][]byte, error)

// Single makes a handler of a function that answers everyone alike, with one message.
func Single(answer func(request []byte) ([]byte, error)) Handler {
	return func(_ peer.ID, request []byte) ([][]byte, error) {
		message, err := answer(request)
		return [][]byte{message}, err
	}
}

// Exchange is one protocol on a host. It is safe for concurrent use.
type Exchange struct {
	host     host.Host
	protocol Protocol
	server   *server
	shut     context.CancelFunc

	mu      sync.Mutex
	serving bool
}

// Open serves nobody until [Exchange.Serve]. The handler may be nil if that is never called.
func Open(h host.Host, p Protocol, handler Handler) *Exchange {
	open, shut := context.WithCancel(context.Background())
	return &Exchange{host: h, protocol: p, server: newServer(open, p, handler), shut: shut}
}

// New opens the protocol by which a network's chain is caught up with.
func New(h host.Host, topic string, answer func(request []byte) ([]byte, error)) *Exchange {
	chain := Protocol{
		ID:         protocol.ID(topic + "/chain/1"),
		MaxRequest: wire.MaxSyncRequest,
		MaxMessage: wire.MaxSyncAnswer,
		Costly:     true,
	}
	return Open(h, chain, Single(answer))
}

// Prefer says which peers are members, whom strangers cannot crowd out. Without it,
// all are strangers. Call it before any other method.
func (x *Exchange) Prefer(isMember func(peer string) bool) { x.server.isMember = isMember }

// Preferred reports whether a peer is a member, as [Exchange.Prefer] was told.
func (x *Exchange) Preferred(name string) bool { return x.server.isMember(name) }

// Serve begins to answer, and tells neighbours so.
func (x *Exchange) Serve() {
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.server.open.Err() == nil {
		x.serving = true
		x.host.SetStreamHandler(x.protocol.ID, x.server.handle)
	}
}

// Close ends the answers under way. It does not wait for a handler that is running.
func (x *Exchange) Close() error {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.shut()
	if x.serving {
		x.serving = false
		x.host.RemoveStreamHandler(x.protocol.ID)
	}
	return nil
}

// List names the connected peers that serve.
func (x *Exchange) List() (names []string) {
	for _, p := range x.host.Network().Peers() {
		if found, _ := x.host.Peerstore().FirstSupportedProtocol(p, x.protocol.ID); found != "" {
			names = append(names, string(p))
		}
	}
	slices.Sort(names)
	return names
}
