package bulk

import (
	"bufio"
	"encoding/binary"
	"errors"
	"io"

	"github.com/ccpeer/ccpeer/internal/wire"
)

// A bulk stream carries frames, each after its length as a varint. The first byte is the kind.
const (
	// A mark has a number (8 bytes). The receiver sends the same frame back, as a receipt.
	markFrame byte = 1 + iota
	// A piece has how many bytes of its envelope are still to come (4), and then its own.
	pieceFrame
	// privatePieceFrame is a piece of an answer, which is not to be forwarded.
	privatePieceFrame
)

const (
	markSize        = 1 + 8
	pieceHeaderSize = 1 + 4
	maxFrameSize    = pieceHeaderSize + wire.MaxEnvelopeSize
)

var errBadFrame = errors.New("a malformed frame of bulk data")

// IsMark tells a mark, or a receipt, from a piece.
func IsMark(frame []byte) bool { return len(frame) == markSize && frame[0] == markFrame }

func appendMark(b []byte, mark uint64) []byte {
	return binary.BigEndian.AppendUint64(append(b, markSize, markFrame), mark)
}

func markOf(frame []byte) uint64 { return binary.BigEndian.Uint64(frame[1:]) }

// AppendPiece appends a piece, with its length.
func AppendPiece(b, data []byte, toCome int, private bool) []byte {
	kind := pieceFrame
	if private {
		kind = privatePieceFrame
	}
	b = binary.AppendUvarint(b, uint64(pieceHeaderSize+len(data)))
	b = binary.BigEndian.AppendUint32(append(b, kind), uint32(toCome))
	return append(b, data...)
}

// readSize reads the length of a frame.
func readSize(r *bufio.Reader, limit int) (int, error) {
	size, err := binary.ReadUvarint(r)
	if err == nil && size > uint64(limit) {
		return 0, errBadFrame
	}
	return int(size), err
}

func readReceipt(r *bufio.Reader) (uint64, error) {
	size, err := readSize(r, markSize)
	if err != nil {
		return 0, err
	}
	frame := make([]byte, size)
	if _, err := io.ReadFull(r, frame); err != nil {
		return 0, err
	}
	if !IsMark(frame) {
		return 0, errBadFrame
	}
	return markOf(frame), nil
}

// An Assembler joins the pieces of one stream.
type Assembler struct {
	begun  []byte
	toCome int
}

// Add takes a piece, which it does not keep, and returns the envelope if that was its last.
func (a *Assembler) Add(frame []byte) (sealed []byte, private bool, err error) {
	if len(frame) <= pieceHeaderSize || (frame[0] != pieceFrame && frame[0] != privatePieceFrame) {
		return nil, false, errBadFrame
	}
	data := frame[pieceHeaderSize:]
	size := uint64(len(data)) + uint64(binary.BigEndian.Uint32(frame[1:]))
	if size > wire.MaxEnvelopeSize || (a.begun != nil && int(size) != a.toCome) {
		return nil, false, errBadFrame
	}
	if a.begun == nil {
		a.begun = make([]byte, 0, size)
	}
	a.begun = append(a.begun, data...)
	a.toCome = int(size) - len(data)
	if a.toCome > 0 {
		return nil, false, nil
	}
	sealed = a.begun
	a.begun = nil
	return sealed, frame[0] == privatePieceFrame, nil
}
