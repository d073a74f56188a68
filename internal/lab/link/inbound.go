package link

import (
	"bufio"
	"slices"

	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"github.com/libp2p/go-libp2p/core/network"
)

// inbound is a stream that pubsub reads from.
type inbound struct {
	network.Stream
	frames
	host *Host
}

func newInbound(h *Host, s network.Stream) *inbound {
	in := &inbound{Stream: s, host: h}
	in.frames = frames{source: bufio.NewReader(s), sift: in.sift}
	return in
}

func (s *inbound) Read(p []byte) (int, error) { return s.frames.Read(p) }

func (s *inbound) sift(frame []byte) ([]byte, error) {
	from := s.Conn().RemotePeer()
	rules := s.host.rulesFor(from)
	if !rules.Cut && rules.filter == nil {
		return frame, nil
	}
	rpc, err := decodeFrame(frame)
	if err != nil {
		return nil, err
	}
	s.host.thin(rpc, Conditions{Cut: rules.Cut})
	if rules.filter != nil {
		rpc.Publish = slices.DeleteFunc(rpc.Publish, func(m *pb.Message) bool { return !rules.filter(from, m.Data) })
	}
	return encodeFrame(rpc)
}
