package link

import (
	"bytes"
	"sync"
	"time"

	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
)

// outbound is a stream that pubsub writes to, one whole frame at a time.
type outbound struct {
	network.Stream
	host    *Host
	peer    peer.ID
	line    *delayLine
	greeted sync.Once
}

func newOutbound(h *Host, s network.Stream) *outbound {
	return &outbound{Stream: s, host: h, peer: s.Conn().RemotePeer(), line: newDelayLine(s)}
}

func (s *outbound) Write(frame []byte) (int, error) {
	if err := s.sendFrame(frame); err != nil {
		return 0, err
	}
	// Nothing may be injected ahead of pubsub's greeting, which must come first.
	s.greeted.Do(func() { s.host.remember(s) })
	return len(frame), nil
}

func (s *outbound) sendFrame(frame []byte) error {
	rules := s.host.rulesFor(s.peer)
	if !rules.Cut && rules.Loss == 0 && rules.rewriter == nil {
		return s.line.send(frame, rules.Latency)
	}
	rpc, err := decodeFrame(frame)
	if err != nil {
		return err
	}
	if rules.rewriter == nil {
		return s.sendRPC(rpc, rules.Conditions)
	}
	// Each message gets a frame of its own, since together they may have outgrown one.
	messages := s.rewrite(rpc.Publish, rules.rewriter)
	rpc.Publish = nil
	err = s.sendRPC(rpc, rules.Conditions)
	for i := 0; i < len(messages) && err == nil; i++ {
		err = s.sendRPC(&pb.RPC{Publish: messages[i : i+1]}, rules.Conditions)
	}
	return err
}

func (s *outbound) rewrite(messages []*pb.Message, rewriter Rewriter) []*pb.Message {
	var rewritten []*pb.Message
	for _, m := range messages {
		for _, data := range rewriter(s.peer, m.Data) {
			if bytes.Equal(data, m.Data) {
				rewritten = append(rewritten, m)
			} else {
				rewritten = append(rewritten, &pb.Message{Topic: m.Topic, Data: data})
			}
		}
	}
	return rewritten
}

func (s *outbound) sendRPC(rpc *pb.RPC, c Conditions) error {
	s.host.thin(rpc, c)
	frame, err := encodeFrame(rpc)
	if err != nil || frame == nil {
		return err
	}
	return s.line.send(frame, c.Latency)
}

// SetWriteDeadline does nothing: the delay line sets one when a frame really leaves.
func (s *outbound) SetWriteDeadline(time.Time) error { return nil }

func (s *outbound) Close() error {
	s.retire()
	return s.Stream.Close()
}

func (s *outbound) Reset() error {
	s.retire()
	return s.Stream.Reset()
}

func (s *outbound) retire() {
	s.greeted.Do(func() {}) // a late first Write must not bring it back
	s.host.forget(s)
	s.line.stop(network.ErrReset)
}
