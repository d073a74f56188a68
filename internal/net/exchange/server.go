package exchange

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
)

const (
	defaultPerPeer   = 4 // an asker keeps two open, and the next may come before the last is counted out
	defaultStrangers = 64
	// A costly protocol holds so many answers above smallAnswer, beside one for each member.
	maxLargeAnswers = 8
	smallAnswer     = 32 << 10
)

var errBusy = errors.New("too many answers are under way")

// A server answers the streams of one protocol. Strangers share its pools. A
// member's first stream needs no place in them, and members have a worker of
// their own, so neither strangers nor other members can keep a member out.
type server struct {
	open     context.Context
	protocol Protocol
	handler  Handler
	isMember func(peer string) bool

	streams, largeAnswers    pool
	forMembers, forStrangers worker

	mu     sync.Mutex
	byPeer map[peer.ID]int
}

func newServer(open context.Context, p Protocol, handler Handler) *server {
	return &server{
		open:         open,
		protocol:     p,
		handler:      handler,
		isMember:     func(string) bool { return false },
		streams:      pool{size: cmp.Or(p.Strangers, defaultStrangers)},
		largeAnswers: pool{size: maxLargeAnswers},
		forMembers:   make(worker, 1),
		forStrangers: make(worker, 1),
		byPeer:       map[peer.ID]int{},
	}
}

func (s *server) handle(stream network.Stream) {
	from := stream.Conn().RemotePeer()
	streams := s.count(from, 1)
	defer s.count(from, -1)
	if streams > cmp.Or(s.protocol.PerPeer, defaultPerPeer) {
		_ = stream.Reset()
		return
	}
	t := newTransfer(s.open, stream, requestTimeout)
	_ = t.finish(s.serve(t, from, streams == 1)) // the asker learns of a failure by the reset
	time.Sleep(s.protocol.Pause)
}

func (s *server) count(from peer.ID, change int) int {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.byPeer[from] += change
	if s.byPeer[from] == 0 {
		delete(s.byPeer, from)
	}
	return s.byPeer[from]
}

func (s *server) serve(t *transfer, from peer.ID, first bool) error {
	member := s.isMember(string(from))
	if !member && !s.streams.enter(t, time.Now()) {
		return errBusy
	}
	defer s.streams.leave(t)
	answer, err := s.answer(t, from, member)
	if err != nil {
		return err
	}
	guaranteed := member && first
	if s.protocol.Costly && sizeOf(answer) > smallAnswer && !guaranteed && !s.largeAnswers.enter(t, time.Now()) {
		return errBusy
	}
	defer s.largeAnswers.leave(t)
	if s.protocol.Bare {
		_, err = t.Write(answer[0])
		return err
	}
	return t.writeMessages(answer...)
}

func (s *server) answer(t *transfer, from peer.ID, member bool) (_ [][]byte, err error) {
	var request []byte
	if !s.protocol.Bare {
		if request, err = t.readMessage(s.protocol.MaxRequest); err != nil {
			return nil, err
		}
	}
	t.setPatience(stallTimeout)
	work := func() ([][]byte, error) { return s.handler(from, request) }
	switch {
	case !s.protocol.Costly:
		return work()
	case member:
		return s.forMembers.run(t.ctx, work)
	}
	return s.forStrangers.run(t.ctx, work)
}

func sizeOf(messages [][]byte) (size int) {
	for _, message := range messages {
		size += len(message)
	}
	return size
}

// A worker does one job at a time, and rests as long as it has worked, so it uses half a core at most.
type worker chan struct{}

func (w worker) run(ctx context.Context, work func() ([][]byte, error)) ([][]byte, error) {
	select {
	case w <- struct{}{}:
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	began := time.Now()
	answer, err := work()
	time.AfterFunc(time.Since(began), func() { <-w })
	return answer, err
}
