package votes

import (
	"bufio"
	"encoding/binary"
	"io"

	"github.com/ccpeer/ccpeer/internal/net/policy"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// helloSize covers a zero, the kind, the epoch (8 bytes), the member (2) and the credential.
const helloSize = 2 + 8 + 2 + len(wire.Credential{})

// framed puts a frame after its length, as a direct stream carries it.
func framed(frame []byte) []byte {
	b := make([]byte, 0, binary.MaxVarintLen32+len(frame))
	return append(binary.AppendUvarint(b, uint64(len(frame))), frame...)
}

// readFrame returns a frame that is the caller's to keep.
func readFrame(r *bufio.Reader, limit int) ([]byte, error) {
	size, err := binary.ReadUvarint(r)
	if err != nil {
		return nil, err
	}
	if size == 0 || size > uint64(limit) {
		return nil, policy.ErrBadFrame
	}
	frame := make([]byte, size)
	_, err = io.ReadFull(r, frame)
	return frame, err
}

// A hello says which member a peer is.
type hello struct {
	seat
	credential wire.Credential
}

// A seat is a place in an epoch's committee.
type seat struct {
	epoch  uint64
	member int
}

func (h hello) encode() []byte {
	body := binary.BigEndian.AppendUint64(nil, h.epoch)
	body = binary.BigEndian.AppendUint16(body, uint16(h.member))
	return framed(policy.ControlFrame(policy.HelloFrame, append(body, h.credential[:]...)))
}

func readHello(r *bufio.Reader) (hello, error) {
	frame, err := readFrame(r, helloSize)
	if err != nil {
		return hello{}, err
	}
	if len(frame) != helloSize || !policy.IsControl(frame) || frame[1] != policy.HelloFrame {
		return hello{}, policy.ErrBadFrame
	}
	body := frame[2:]
	from := seat{epoch: binary.BigEndian.Uint64(body), member: int(binary.BigEndian.Uint16(body[8:]))}
	return hello{from, wire.Credential(body[10:])}, nil
}
