package votes

import "github.com/libp2p/go-libp2p/core/protocol"

// legacyProtocol is the direct stream of a peer that has no bulk stream. Its frames
// are the same, but for the form of its reports, which package policy knows.
func legacyProtocol(topic string) protocol.ID { return protocol.ID(topic + "/direct/1") }

// sendLegacyBulk puts bulk envelopes among the votes. Such a peer takes a gap in a
// member's numbers for a loss, so nothing may overtake them.
func (s *stream) sendLegacyBulk(frames [][]byte) {
	for _, frame := range frames {
		s.send(frame)
	}
}

// legacyFrames returns a function that frames envelopes once, for all such peers, and only if there are any.
func legacyFrames(sealed [][]byte) func() [][]byte {
	var frames [][]byte
	return func() [][]byte {
		for _, envelope := range sealed[len(frames):] {
			frames = append(frames, framed(envelope))
		}
		return frames
	}
}
