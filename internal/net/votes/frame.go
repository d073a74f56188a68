package votes

import (
	"bufio"
	"crypto/ed25519"
	"encoding/binary"
	"errors"
	"io"
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
)

// A line carries frames, each after its length as a varint. A frame is a sealed
// envelope, which never begins with a zero, or else a zero, a kind and a body.
// Numbers are big-endian.
const (
	// The first in each direction: epoch (8 bytes), member (2), credential (64).
	helloFrame byte = 1 + iota
	// The sender's clock (8), the latest that it has read of the receiver's (8),
	// and the IDs of the keys whose envelopes it does not need from the topic.
	reportFrame
	// The IDs of envelopes that the sender got on its lines.
	offerFrame
	// Those of an offer that the sender has never seen.
	wantFrame
)

const (
	idSize      = 16
	helloSize   = 8 + 2 + len(wire.Credential{})
	clocksSize  = 8 + 8
	controlSize = 2
)

var errBadFrame = errors.New("a malformed frame")

type (
	envelopeID [idSize]byte
	keyID      [idSize]byte
)

func idOfEnvelope(h wire.Hashed) envelopeID {
	sum := h.ID()
	return envelopeID(sum[:])
}

// idOfKey is the start of the key. Nobody can find a second key that starts alike.
func idOfKey(key ed25519.PublicKey) keyID { return keyID(key) }

func appendIDs[ID ~[idSize]byte](b []byte, ids []ID) []byte {
	for _, id := range ids {
		b = append(b, id[:]...)
	}
	return b
}

func decodeIDs[ID ~[idSize]byte](b []byte, limit int) ([]ID, error) {
	if len(b)%idSize != 0 || len(b)/idSize > limit {
		return nil, errBadFrame
	}
	ids := make([]ID, 0, len(b)/idSize)
	for id := range slices.Chunk(b, idSize) {
		ids = append(ids, ID(id))
	}
	return ids, nil
}

func framed(message []byte) []byte {
	frame := make([]byte, 0, binary.MaxVarintLen32+len(message))
	return append(binary.AppendUvarint(frame, uint64(len(message))), message...)
}

func control(kind byte, body []byte) []byte { return framed(append([]byte{0, kind}, body...)) }

// readFrame returns a frame that is not empty, and is the caller's to keep.
func readFrame(r *bufio.Reader, limit int) ([]byte, error) {
	size, err := binary.ReadUvarint(r)
	if err != nil {
		return nil, err
	}
	if size < controlSize || size > uint64(limit) {
		return nil, errBadFrame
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
	body := binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint64(nil, h.epoch), uint16(h.member))
	return control(helloFrame, append(body, h.credential[:]...))
}

func readHello(r *bufio.Reader) (hello, error) {
	frame, err := readFrame(r, controlSize+helloSize)
	if err != nil {
		return hello{}, err
	}
	if len(frame) != controlSize+helloSize || frame[0] != 0 || frame[1] != helloFrame {
		return hello{}, errBadFrame
	}
	body := frame[controlSize:]
	return hello{seat{binary.BigEndian.Uint64(body), int(binary.BigEndian.Uint16(body[8:]))}, wire.Credential(body[10:])}, nil
}

// A report shows that a line works both ways, and says whom its sender hears on
// lines. It repeats all of that, so one that is lost does not matter.
type report struct {
	clock, echo time.Duration
	hears       []keyID
}

func (r report) encode() []byte {
	clocks := binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, uint64(r.clock)), uint64(r.echo))
	return control(reportFrame, appendIDs(clocks, r.hears))
}

func decodeReport(body []byte) (r report, err error) {
	if len(body) < clocksSize {
		return r, errBadFrame
	}
	r.clock, r.echo = time.Duration(binary.BigEndian.Uint64(body)), time.Duration(binary.BigEndian.Uint64(body[8:]))
	r.hears, err = decodeIDs[keyID](body[clocksSize:], maxLines+1)
	return r, err
}
