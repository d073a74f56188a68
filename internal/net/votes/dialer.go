package votes

import (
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
	// A call is an attempt to open a stream. It keeps its place for callPause after
	// it ends, and each peer has one place, so strangers get us to check at most
	// maxCalls signatures in that time.
	maxCalls    = 256
	callPause   = time.Second
	callTimeout = 15 * time.Second
	// vouchPause spares a signer that is failing.
	vouchPause = 5 * time.Second
)

var errStranger = errors.New("the peer has not shown that it is a member")

// A Voucher is a [Receiver] that has a validator's key. Any other gets no direct streams,
// and uses the topic alone.
type Voucher interface {
	// Vouch signs that the validator runs a peer.
	Vouch(ctx context.Context, network [32]byte, peer string) (wire.Credential, error)
}

// A dialer opens direct streams to the neighbours that prove to be members. It begins
// with our first envelope, so an observer never offers the protocol. Of two
// members, the one with the lower peer ID calls.
type dialer struct {
	joined         context.Context
	host           host.Host
	network        config.NetworkID
	direct, legacy protocol.ID
	streams        *streams

	credential atomic.Pointer[wire.Credential] // nil until we take calls
	// Strangers cannot take the places of members' carriers, which most members are.
	calls, strangersCalls *tasks
	talking               sync.WaitGroup // the streams' readers and writers
}

func directProtocol(topic string) protocol.ID { return protocol.ID(topic + "/direct/2") }

func newDialer(joined context.Context, h host.Host, id config.NetworkID, all *streams) *dialer {
	return &dialer{
		joined:         joined,
		host:           h,
		network:        id,
		direct:         directProtocol(TopicName(id)),
		legacy:         legacyProtocol(TopicName(id)),
		streams:        all,
		calls:          newTasks(joined, maxCalls, 1),
		strangersCalls: newTasks(joined, maxCalls, 1),
	}
}

// serve takes calls, from our first envelope until the topic closes.
func (d *dialer) serve(voucher Voucher) {
	select {
	case <-d.streams.seated:
	case <-d.joined.Done():
		return
	}
	for {
		credential, err := voucher.Vouch(d.joined, d.network, string(d.host.ID()))
		if err == nil {
			d.credential.Store(&credential)
			break
		}
		log.Debugw("cannot vouch for this peer", "err", err)
		if !sleep(d.joined, vouchPause) {
			return
		}
	}
	defer d.streams.bulk.Serve()()
	for _, name := range []protocol.ID{d.direct, d.legacy} { // in this order, or a new peer could see the old one alone
		d.host.SetStreamHandler(name, d.answer)
		defer d.host.RemoveStreamHandler(name)
	}
	<-d.joined.Done()
}

// wait returns when the calls and streams, which the closing of the topic has cancelled, are over.
func (d *dialer) wait() {
	d.calls.wait()
	d.strangersCalls.wait()
	d.talking.Wait()
	d.streams.bulk.Wait()
}

func (d *dialer) review(neighbours []neighbour) {
	for _, n := range neighbours {
		if n.takesCalls && d.host.ID() < n.id && d.credential.Load() != nil && !d.streams.reach(n.id) {
			d.call(n.id, func() { d.dial(n.id) })
		}
	}
}

func (d *dialer) answer(s network.Stream) {
	if !d.call(s.Conn().RemotePeer(), func() { d.connect(s, false) }) {
		_ = s.Reset()
	}
}

// call runs an attempt in the background, unless that would pass a limit.
func (d *dialer) call(p peer.ID, attempt func()) bool {
	places := d.strangersCalls
	if d.streams.intake.liveness.carries(p) {
		places = d.calls
	}
	return places.spawn(p, func() {
		attempt()
		sleep(d.joined, callPause)
	})
}

func (d *dialer) dial(p peer.ID) {
	ctx, cancel := context.WithTimeout(d.joined, callTimeout)
	defer cancel()
	s, err := d.host.NewStream(network.WithNoDial(ctx, "direct streams go to neighbours only"), p, d.direct, d.legacy)
	if err != nil {
		log.Debugw("cannot call a peer", "peer", p, "err", err)
		return
	}
	d.connect(s, true)
}

// connect returns once the stream is open, or has failed to open.
func (d *dialer) connect(raw network.Stream, calling bool) {
	ctx, hangUp := context.WithCancelCause(d.joined)
	s := newStream(raw.Conn().RemotePeer(), raw, hangUp)
	s.legacy = raw.Protocol() == d.legacy
	d.talking.Go(func() {
		stop := context.AfterFunc(ctx, func() { _ = raw.Reset() }) // it may block, as may the write that it ends
		defer stop()
		hangUp(s.drain(ctx, raw))
		_ = raw.Reset()
		log.Debugw("a direct stream has ended", "peer", s.peer, "err", context.Cause(ctx))
	})
	timeout := time.AfterFunc(callTimeout, func() { hangUp(context.DeadlineExceeded) })
	defer timeout.Stop()
	if err := d.greet(ctx, s, calling); err != nil {
		hangUp(err)
		return
	}
	d.talking.Go(func() { hangUp(d.streams.listen(s)) })
}

// greet exchanges hellos. A caller learns who we are only if it is a member.
func (d *dialer) greet(ctx context.Context, s *stream, calling bool) error {
	reply := hello{*d.streams.seat.Load(), *d.credential.Load()}.encode()
	if calling {
		s.send(reply)
		reply = nil
	}
	theirs, err := readHello(s.in)
	if err != nil {
		return err
	}
	committee := d.streams.intake.receiver.Committee(theirs.epoch)
	if committee == nil || !committee.RunsPeer(theirs.member, string(s.peer), theirs.credential) {
		return errStranger
	}
	s.member = committee.Keys[theirs.member]
	s.epoch = theirs.epoch
	return d.streams.add(ctx, s, reply)
}
