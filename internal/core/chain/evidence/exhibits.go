package evidence

import (
	"bytes"

	"github.com/ccpeer/ccpeer/internal/wire"
)

const (
	// piecesPerRemark is the bytes of exhibits in one remark, so that votes never wait long behind them.
	piecesPerRemark = 16 << 10
	// maxUnsent is the bytes of exhibits beyond which no more are queued.
	maxUnsent = 1 << 20
)

// exhibitQueue cuts exhibits into pieces, in order.
type exhibitQueue struct {
	encoded [][]byte
	sent    int // of the first
	bytes   int
}

func (q *exhibitQueue) push(e *wire.Exhibit) {
	if q.bytes < maxUnsent {
		encoded := e.Encode()
		q.encoded = append(q.encoded, encoded)
		q.bytes += len(encoded)
	}
}

// next returns the pieces for one remark.
func (q *exhibitQueue) next() (pieces []wire.Piece) {
	for room := piecesPerRemark; room > 0 && len(q.encoded) > 0 && len(pieces) < wire.MaxPieces; {
		whole := q.encoded[0]
		data := whole[q.sent:min(q.sent+room, len(whole))]
		pieces = append(pieces, wire.Piece{Size: len(whole), Offset: q.sent, Data: data})
		room -= len(data)
		q.bytes -= len(data)
		q.sent += len(data)
		if q.sent == len(whole) {
			q.encoded[0] = nil
			q.encoded = q.encoded[1:]
			q.sent = 0
		}
	}
	return pieces
}

// assembly is the exhibit that one member is sending. A lost piece spoils it, and it is asked for again.
type assembly struct{ data []byte }

// add returns the encoded exhibit, if the piece completes it.
func (a *assembly) add(p wire.Piece) (whole []byte) {
	switch p.Offset {
	case 0:
		a.data = bytes.Clone(p.Data)
	case len(a.data):
		a.data = append(a.data, p.Data...)
	default:
		return nil
	}
	if len(a.data) == p.Size {
		whole = a.data
		a.data = nil
	}
	return whole
}
