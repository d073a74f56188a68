package link

import (
	"bufio"
	"encoding/binary"
	"strings"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"

	"github.com/ccpeer/ccpeer/internal/net/bulk"
)

// A kind is what a stream carries.
type kind int

const (
	untouched kind = iota
	gossip
	// direct is a lasting stream between two members. Its messages are envelopes,
	// except those that begin with a zero.
	direct
	// bulkData is a member's stream of large envelopes, in pieces.
	bulkData
	// exchange is one request and its answer.
	exchange
)

func kindOf(id protocol.ID) kind {
	switch name := string(id); {
	case strings.HasPrefix(name, "/meshsub/"), strings.HasPrefix(name, "/floodsub/"):
		return gossip
	case !strings.HasPrefix(name, "/ccpeer/1/"):
	case strings.HasSuffix(name, "/direct/1"), strings.HasSuffix(name, "/direct/2"):
		return direct
	case strings.HasSuffix(name, bulk.Suffix):
		return bulkData
	case strings.HasSuffix(name, "/ask"), strings.HasSuffix(name, "/chain/1"):
		return exchange
	}
	return untouched
}

// messages is a direct stream or an exchange: each way, messages after their
// lengths. A direct stream goes on after a loss. An exchange ends there, since
// its reader would otherwise wait for a message that nobody will send again.
type messages struct {
	network.Stream
	frames
	host *Host
	peer peer.ID
	kind kind
	line *delayLine
	// answer changes what is sent in reply to request, the last message that was read.
	answer  Answerer
	request []byte

	read, written pieces // of a bulk stream

	partial []byte // of a frame that is still being written
	ended   bool   // by a loss
}

func newMessages(h *Host, s network.Stream) *messages {
	m := &messages{Stream: s, host: h, peer: s.Conn().RemotePeer(), kind: kindOf(s.Protocol()), line: newDelayLine(s)}
	m.frames = frames{source: bufio.NewReader(s), sift: m.sift}
	return m
}

func (s *messages) Read(p []byte) (int, error) { return s.frames.Read(p) }

func (s *messages) sift(frame []byte) ([]byte, error) {
	if s.kind == bulkData {
		return s.siftBulk(frame)
	}
	switch rules := s.host.rulesFor(s.peer); {
	case rules.Cut && s.kind == exchange:
		s.host.dropped.Add(1)
		return nil, network.ErrReset
	case rules.Cut:
		s.host.dropped.Add(1)
		return nil, nil
	case rules.filter != nil && s.isEnvelope(frame) && !rules.filter(s.peer, payloadOf(frame)):
		return nil, nil
	}
	if s.answer != nil {
		s.request = payloadOf(frame)
	}
	return frame, nil
}

func (s *messages) isEnvelope(frame []byte) bool {
	payload := payloadOf(frame)
	return s.kind == direct && len(payload) > 0 && payload[0] != 0
}

func (s *messages) Write(p []byte) (int, error) {
	if s.ended {
		return len(p), nil
	}
	rules, rest := s.host.rulesFor(s.peer), p
	if len(s.partial) > 0 {
		s.partial = append(s.partial, p...)
		rest = s.partial
	}
	var carried []byte
	for size := frameSize(rest); size > 0; size = frameSize(rest) {
		carried, rest, s.partial = s.carry(carried, rest[:size], rules), rest[size:], nil
	}
	if s.partial == nil {
		s.partial = append(s.partial, rest...)
	}
	if len(carried) > 0 {
		if err := s.line.send(carried, rules.Latency); err != nil {
			return 0, err
		}
	}
	if s.ended {
		return len(p), s.CloseWrite()
	}
	return len(p), nil
}

// carry appends what gets through of one frame.
func (s *messages) carry(carried, frame []byte, r rules) []byte {
	if s.kind == bulkData {
		return s.carryBulk(carried, frame, r)
	}
	payloads := [][]byte{payloadOf(frame)}
	if r.rewriter != nil && s.isEnvelope(frame) {
		s.host.rememberDirect(s)
		payloads = r.rewriter(s.peer, payloads[0])
	}
	if s.answer != nil {
		payloads[0] = s.answer(s.request, payloads[0])
	}
	for _, payload := range payloads {
		if s.ended || s.host.loses(r.Conditions) {
			s.ended = s.kind == exchange
			continue
		}
		carried = append(binary.AppendUvarint(carried, uint64(len(payload))), payload...)
	}
	return carried
}

// SetWriteDeadline does nothing: the delay line sets one when a frame really leaves.
func (s *messages) SetWriteDeadline(time.Time) error { return nil }

func (s *messages) SetDeadline(t time.Time) error { return s.SetReadDeadline(t) }

func (s *messages) CloseWrite() error { return s.line.then(s.Stream.CloseWrite) }

func (s *messages) Close() error { return s.line.then(s.Stream.Close) }

func (s *messages) Reset() error {
	s.line.stop(network.ErrReset)
	return s.Stream.Reset()
}
