package link

import (
	"encoding/binary"
	"strings"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
)

// SyncProtocol follows a network's topic in the name of its chain's sync protocol.
const SyncProtocol = "/chain/1"

// An Answerer returns what to send in place of the node's answer to a request for its chain.
type Answerer func(request, honest []byte) []byte

// Answer passes each of the node's answers about its chain through a. Nil undoes it.
func (h *Host) Answer(a Answerer) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.answerer = a
}

func (h *Host) falsifies(id protocol.ID) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.answerer != nil && strings.HasSuffix(string(id), SyncProtocol)
}

func (h *Host) newFalsified(s network.Stream) *messages {
	m := newMessages(h, s)
	h.mu.Lock()
	defer h.mu.Unlock()
	m.answer = h.answerer
	return m
}

// Tell is like [Host.Inject], but prefers the peer's direct stream, from which the
// peer need pass nothing on. It knows a stream once the rewriter has been used on it.
func (h *Host) Tell(to peer.ID, topic string, data []byte) error {
	h.mu.Lock()
	stream := h.directs[to]
	h.mu.Unlock()
	if stream != nil {
		conditions := h.rulesFor(to).Conditions
		frame := append(binary.AppendUvarint(nil, uint64(len(data))), data...)
		if h.loses(conditions) || stream.line.send(frame, conditions.Latency) == nil {
			return nil
		}
	}
	return h.Inject(to, topic, data)
}

func (h *Host) rememberDirect(s *messages) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.directs[s.peer] = s
}
