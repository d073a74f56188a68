package votes

import (
	"bufio"
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/wire"
)

const (
	// A call is an attempt to open a line. It keeps its place for callPause after
	// it ends, and each peer has one place, so strangers get us to check at most
	// maxCalls signatures in that time.
	maxCalls    = 256
	callPause   = time.Second
	callTimeout = 15 * time.Second
	// vouchPause spares a signer that is failing.
	vouchPause = 5 * time.Second
)

var errStranger = errors.New("the peer has not shown that it is a member")

// A Voucher is a [Receiver] that has a validator's key. Any other gets no lines,
// and uses the topic alone.
type Voucher interface {
	// Vouch signs that the validator runs a peer.
	Vouch(ctx context.Context, network [32]byte, peer string) (wire.Credential, error)
}

// An operator opens lines to the neighbours that prove to be members. It begins
// with our first envelope, so an observer never offers the protocol. Of two
// members, the one with the lower peer ID calls.
type operator struct {
	joined   context.Context
	host     host.Host
	network  config.NetworkID
	protocol protocol.ID
	lines    *lines

	credential atomic.Pointer[wire.Credential] // nil until we take calls
	tasks      sync.WaitGroup

	mu    sync.Mutex
	calls map[peer.ID]bool
}

func lineProtocol(topic string) protocol.ID { return protocol.ID(topic + "/direct/1") }

func newOperator(joined context.Context, h host.Host, id config.NetworkID, l *lines) *operator {
	return &operator{joined: joined, host: h, network: id, protocol: lineProtocol(TopicName(id)), lines: l, calls: map[peer.ID]bool{}}
}

// serve takes calls, from our first envelope until the topic closes.
func (o *operator) serve(voucher Voucher) {
	select {
	case <-o.lines.seated:
	case <-o.joined.Done():
		return
	}
	for {
		credential, err := voucher.Vouch(o.joined, o.network, string(o.host.ID()))
		if err == nil {
			o.credential.Store(&credential)
			break
		}
		log.Debugw("cannot vouch for this peer", "err", err)
		if !sleep(o.joined, vouchPause) {
			return
		}
	}
	o.host.SetStreamHandler(o.protocol, o.answer)
	<-o.joined.Done()
	o.host.RemoveStreamHandler(o.protocol)
}

// wait returns when the calls, which the closing of the topic has cancelled, are over.
func (o *operator) wait() {
	o.mu.Lock()
	clear(o.calls) // under the lock, so that none is about to start
	o.mu.Unlock()
	o.tasks.Wait()
}

func (o *operator) review(neighbours []neighbour) {
	for _, n := range neighbours {
		if n.takesCalls && o.host.ID() < n.id && o.credential.Load() != nil && !o.lines.reach(n.id) {
			o.spawn(n.id, func() { o.dial(n.id) })
		}
	}
}

func (o *operator) answer(s network.Stream) {
	if !o.spawn(s.Conn().RemotePeer(), func() { o.connect(s, false) }) {
		_ = s.Reset()
	}
}

// spawn runs a call in the background, unless that would pass a limit.
func (o *operator) spawn(p peer.ID, call func()) bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.joined.Err() != nil || o.calls[p] || len(o.calls) >= maxCalls {
		return false
	}
	o.calls[p] = true
	o.tasks.Go(func() {
		call()
		sleep(o.joined, callPause)
		o.mu.Lock()
		defer o.mu.Unlock()
		delete(o.calls, p)
	})
	return true
}

func (o *operator) dial(p peer.ID) {
	ctx, cancel := context.WithTimeout(o.joined, callTimeout)
	defer cancel()
	s, err := o.host.NewStream(network.WithNoDial(ctx, "lines go to neighbours only"), p, o.protocol)
	if err != nil {
		log.Debugw("cannot call a peer", "peer", p, "err", err)
		return
	}
	o.connect(s, true)
}

// connect returns once the line is open, or has failed to open.
func (o *operator) connect(s network.Stream, calling bool) {
	ctx, hangUp := context.WithCancelCause(o.joined)
	l := &line{peer: s.Conn().RemotePeer(), in: bufio.NewReader(s), hangUp: hangUp, due: make(chan struct{}, 1)}
	o.tasks.Go(func() {
		stop := context.AfterFunc(ctx, func() { _ = s.Reset() }) // it may block, as may the write that it ends
		defer stop()
		hangUp(l.drain(ctx, s))
		_ = s.Reset()
		log.Debugw("a line has ended", "peer", l.peer, "err", context.Cause(ctx))
	})
	timeout := time.AfterFunc(callTimeout, func() { hangUp(context.DeadlineExceeded) })
	defer timeout.Stop()
	if err := o.greet(l, calling); err != nil {
		hangUp(err)
		return
	}
	o.tasks.Go(func() { hangUp(o.lines.listen(l)) })
}

// greet exchanges hellos. A caller learns who we are only if it is a member.
func (o *operator) greet(l *line, calling bool) error {
	reply := hello{*o.lines.seat.Load(), *o.credential.Load()}.encode()
	if calling {
		l.send(reply)
		reply = nil
	}
	theirs, err := readHello(l.in)
	if err != nil {
		return err
	}
	committee := o.lines.gate.receiver.Committee(theirs.epoch)
	if committee == nil || !committee.RunsPeer(theirs.member, string(l.peer), theirs.credential) {
		return errStranger
	}
	l.member, l.epoch = committee.Keys[theirs.member], theirs.epoch
	l.key = idOfKey(l.member)
	return o.lines.add(l, reply)
}

// sleep reports whether the time passed before ctx ended.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
