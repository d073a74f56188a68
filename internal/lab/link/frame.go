package link

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"io"

	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"google.golang.org/protobuf/proto"
)

// A frame is one pubsub RPC after its length. The limit is well above pubsub's
// own, so that pubsub remains the one to refuse a large message.
const maxFrameSize = 16 << 20

func readFrame(r *bufio.Reader) ([]byte, error) {
	size, err := binary.ReadUvarint(r)
	if err != nil {
		return nil, err
	}
	if size > maxFrameSize {
		return nil, fmt.Errorf("a pubsub frame of %d bytes is over the limit of %d", size, maxFrameSize)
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
