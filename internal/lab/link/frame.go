package link

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"io"

	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"google.golang.org/protobuf/proto"
)

// A frame is one message after its length. The limit is well above those of the
// protocols, so that they remain the ones to refuse a large message.
const maxFrameSize = 16 << 20

// frames reads a stream's frames as sift leaves them.
type frames struct {
	source *bufio.Reader
	sift   func(frame []byte) ([]byte, error)
	unread []byte
}

func (f *frames) Read(p []byte) (int, error) {
	for len(f.unread) == 0 {
		frame, err := readFrame(f.source)
		if err != nil {
			return 0, err
		}
		if f.unread, err = f.sift(frame); err != nil {
			return 0, err
		}
	}
	n := copy(p, f.unread)
	f.unread = f.unread[n:]
	return n, nil
}

// frameSize returns 0 unless data begins with a whole frame.
func frameSize(data []byte) int {
	size, header := binary.Uvarint(data)
	if header <= 0 || size > uint64(len(data)-header) {
		return 0
	}
	return header + int(size)
}

func payloadOf(frame []byte) []byte {
	_, header := binary.Uvarint(frame)
	return frame[header:]
}

func readFrame(r *bufio.Reader) ([]byte, error) {
	size, err := binary.ReadUvarint(r)
	if err != nil {
		return nil, err
	}
	if size > maxFrameSize {
		return nil, fmt.Errorf("a frame of %d bytes is over the limit of %d", size, maxFrameSize)
	}
	frame := binary.AppendUvarint(make([]byte, 0, binary.MaxVarintLen32+size), size)
	header := len(frame)
	frame = frame[:header+int(size)]
	if _, err := io.ReadFull(r, frame[header:]); err != nil {
		return nil, err
	}
	return frame, nil
}

func decodeFrame(frame []byte) (*pb.RPC, error) {
	size, header := binary.Uvarint(frame)
	if header <= 0 || size != uint64(len(frame)-header) {
		return nil, fmt.Errorf("%d bytes are not one whole pubsub frame", len(frame))
	}
	rpc := new(pb.RPC)
	return rpc, proto.Unmarshal(frame[header:], rpc)
}

// encodeFrame returns nothing for an RPC that has nothing left to say.
func encodeFrame(rpc *pb.RPC) ([]byte, error) {
	size := proto.Size(rpc)
	if size == 0 {
		return nil, nil
	}
	header := binary.AppendUvarint(make([]byte, 0, binary.MaxVarintLen32+size), uint64(size))
	return proto.MarshalOptions{}.MarshalAppend(header, rpc)
}
