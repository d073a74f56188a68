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
	host   *Host
	source *bufio.Reader
	unread []byte
}

func newInbound(h *Host, s network.Stream) *inbound {
	return &inbound{Stream: s, host: h, source: bufio.NewReader(s)}
}

func (s *inbound) Read(p []byte) (int, error) {
	for len(s.unread) == 0 {
		frame, err := readFrame(s.source)
		if err != nil {
			return 0, err
		}
		if s.unread, err = s.sift(frame); err != nil {
			return 0, err
		}
	}
	n := copy(p, s.unread)
	s.unread = s.unread[n:]
	return n, nil
}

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
