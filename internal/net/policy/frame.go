package policy

import (
	"encoding/binary"
	"errors"
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
)

// A frame of a direct stream is a sealed envelope, which never begins with a zero,
// or else a control frame: a zero, a kind and a body. Numbers are big-endian.
const (
	// HelloFrame is the first in each direction. Package votes reads it.
	HelloFrame byte = 1 + iota
	legacyReportFrame
	// An offerFrame has the IDs of envelopes that the sender got on its direct streams.
	offerFrame
	// A wantFrame has those of an offer that the sender has never seen.
	wantFrame
	reportFrame
)

const (
	controlSize = 2
	clocksSize  = 8 + 8
	digestSize  = 4
	reportSize  = clocksSize + 1 + digestSize // without its changes
	// maxClaims has room for a key and a peer for each member, and for the audience.
	maxClaims = 2*wire.MaxMembers + maxAudience + 1
)

// The flags of a report.
const (
	flagWhole  = 1 << iota // the changes are to the empty set
	flagRepeat             // the sender has lost track, and asks for a whole report
)

// ErrBadFrame is a reason to end a stream.
var ErrBadFrame = errors.New("a malformed frame")

// IsControl tells a control frame from an envelope.
func IsControl(frame []byte) bool { return len(frame) > 0 && frame[0] == 0 }

// ControlFrame returns a frame of the given kind.
func ControlFrame(kind byte, body []byte) []byte { return append([]byte{0, kind}, body...) }

func appendIDs[ID ~[idSize]byte](b []byte, ids []ID) []byte {
	for _, id := range ids {
		b = append(b, id[:]...)
	}
	return b
}

func decodeIDs[ID ~[idSize]byte](b []byte, limit int) ([]ID, error) {
	if len(b)%idSize != 0 || len(b)/idSize > limit {
		return nil, ErrBadFrame
	}
	ids := make([]ID, 0, len(b)/idSize)
	for id := range slices.Chunk(b, idSize) {
		ids = append(ids, ID(id))
	}
	return ids, nil
}

// clocks show that a stream works both ways, and how late it is.
type clocks struct {
	clock time.Duration // the sender's own
	echo  time.Duration // the latest that the sender has read of the receiver's
}

func (c clocks) encode() []byte {
	b := binary.BigEndian.AppendUint64(nil, uint64(c.clock))
	return binary.BigEndian.AppendUint64(b, uint64(c.echo))
}

func decodeClocks(body []byte) clocks {
	return clocks{
		clock: time.Duration(binary.BigEndian.Uint64(body)),
		echo:  time.Duration(binary.BigEndian.Uint64(body[8:])),
	}
}

type digest [digestSize]byte

// A report brings the receiver's copy of the sender's claims up to date. It lists
// only the changes, so while nothing changes its size does not depend on the committee's.
type report struct {
	clocks
	flags   byte
	digest  digest // of all the claims, after the changes
	changes keySet // each is added if it was absent, and otherwise removed
}

func (r report) encode() []byte {
	body := slices.Concat(r.clocks.encode(), []byte{r.flags}, r.digest[:])
	return ControlFrame(reportFrame, appendIDs(body, r.changes))
}

func decodeReport(body []byte) (report, error) {
	if len(body) < reportSize {
		return report{}, ErrBadFrame
	}
	changes, err := decodeIDs[Key](body[reportSize:], 2*maxClaims)
	return report{
		clocks:  decodeClocks(body),
		flags:   body[clocksSize],
		digest:  digest(body[clocksSize+1:]),
		changes: newKeySet(changes),
	}, err
}
