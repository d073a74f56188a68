package votes

import (
	"context"
	"crypto/ed25519"
	"errors"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ccpeer/ccpeer/internal/net/bulk"
	"github.com/ccpeer/ccpeer/internal/net/policy"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// formerMemberLife is how long a stream outlasts its member's epoch and last envelope.
const formerMemberLife = time.Minute

var (
	errReplaced     = errors.New("the peer has opened a new stream")
	errFormerMember = errors.New("the peer is no longer a member")
)

// streams are the open direct streams, at most one for each member.
type streams struct {
	intake  *intake
	routing *routing
	bulk    *bulk.Links

	seat   atomic.Pointer[seat] // of our latest envelope
	seated chan struct{}        // closes with the first

	mu   sync.Mutex // it is taken before routing's
	open map[peer.ID]*stream
}

func newStreams(in *intake, links *bulk.Links) *streams {
	return &streams{intake: in, routing: in.routing, bulk: links, seated: make(chan struct{}), open: map[peer.ID]*stream{}}
}

// sit notes the seat from which we have signed an envelope.
func (all *streams) sit(from seat, committee *wire.Committee) {
	all.mu.Lock()
	defer all.mu.Unlock()
	before := all.seat.Swap(&from)
	if before != nil && *before == from {
		return
	}
	all.routing.with(func(router *policy.Router, _ time.Duration) {
		router.Seat(policy.KeyOf(committee.Keys[from.member]), len(committee.Keys))
	})
	if before == nil {
		close(all.seated)
	}
}

// broadcast sends one of our own envelopes to all.
func (all *streams) broadcast(sealed []byte) {
	all.mu.Lock()
	defer all.mu.Unlock()
	if len(all.open) == 0 {
		return
	}
	frame := framed(sealed)
	for _, s := range all.open {
		s.send(frame)
	}
}

// sendBulk sends to one member, or to all if to is nil. It reports whether any had a stream.
func (all *streams) sendBulk(ctx context.Context, to ed25519.PublicKey, sealed [][]byte) (sent bool) {
	frames := legacyFrames(sealed)
	all.mu.Lock()
	defer all.mu.Unlock()
	for _, s := range all.open {
		if to != nil && !to.Equal(s.member) {
			continue
		}
		sent = true
		if s.legacy {
			s.sendLegacyBulk(frames())
		} else {
			s.bulk.Send(ctx, sealed, to != nil)
		}
	}
	return sent
}

func (all *streams) reach(p peer.ID) bool {
	all.mu.Lock()
	defer all.mu.Unlock()
	return all.open[p] != nil
}

// add sends first, if there is one, ahead of all else. The stream lasts until ctx ends.
func (all *streams) add(ctx context.Context, s *stream, first []byte) (err error) {
	all.mu.Lock()
	defer all.mu.Unlock()
	all.routing.with(func(router *policy.Router, now time.Duration) {
		err = router.Opened(now, policy.Peer(s.peer), policy.KeyOf(s.member), s.legacy)
	})
	if err != nil {
		return err
	}
	if old := all.open[s.peer]; old != nil {
		old.hangUp(errReplaced)
	}
	if first != nil {
		s.send(first)
	}
	if !s.legacy {
		in := &inlet{intake: all.intake, from: s.peer}
		s.bulk = all.bulk.Open(ctx, s.peer, bulk.Sink{Take: in.take, Fail: s.hangUp})
	}
	s.opened = time.Now()
	all.open[s.peer] = s
	return nil
}

func (all *streams) remove(s *stream) {
	all.mu.Lock()
	defer all.mu.Unlock()
	if all.open[s.peer] == s {
		delete(all.open, s.peer)
		all.routing.with(func(router *policy.Router, now time.Duration) { router.Closed(now, policy.Peer(s.peer)) })
	}
}

// listen reads a stream until it ends.
func (all *streams) listen(s *stream) error {
	defer all.remove(s)
	in := &inlet{intake: all.intake, from: s.peer}
	for {
		frame, err := readFrame(s.in, wire.MaxEnvelopeSize)
		if err != nil {
			return err
		}
		s.working.Store(true)
		if policy.IsControl(frame) {
			err = all.obey(s, frame)
		} else {
			err = in.take(frame, false)
		}
		if err != nil {
			return err
		}
		s.working.Store(false)
	}
}

func (all *streams) obey(s *stream, frame []byte) (err error) {
	var replies [][]byte
	all.routing.with(func(router *policy.Router, now time.Duration) {
		replies, err = router.Control(now, policy.Peer(s.peer), frame)
	})
	for _, reply := range replies {
		s.send(framed(reply))
	}
	return err
}

// review tells the policy which streams have moved bytes, and does what it decides.
func (all *streams) review() {
	all.dropFormerMembers()
	all.mu.Lock()
	defer all.mu.Unlock()
	var actions []policy.Action
	all.routing.with(func(router *policy.Router, now time.Duration) {
		for id, s := range all.open {
			if s.moved.Swap(false) || s.working.Load() {
				router.Busy(policy.Peer(id))
			}
			if !s.legacy && s.bulk.Moved() {
				router.Moved(now, policy.Peer(id))
			}
		}
		actions = router.Review(now)
	})
	for _, action := range actions {
		if s := all.open[peer.ID(action.Peer)]; action.HangUp != nil {
			s.hangUp(action.HangUp)
		} else {
			s.send(framed(action.Frame))
		}
	}
}

func (all *streams) dropFormerMembers() {
	all.mu.Lock()
	open := slices.Collect(maps.Values(all.open))
	all.mu.Unlock()
	for _, s := range open {
		quiet := min(time.Since(s.opened), time.Since(all.intake.liveness.lastHeard(s.member)))
		if quiet > formerMemberLife && all.intake.receiver.Committee(s.epoch) == nil {
			s.hangUp(errFormerMember)
		}
	}
}
