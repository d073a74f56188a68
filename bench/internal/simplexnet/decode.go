package simplexnet

import (
	"cmp"
	"encoding/binary"
	"errors"

	"github.com/ava-labs/simplex"
	"github.com/oasisprotocol/curve25519-voi/primitives/ed25519"
)

const emptyVoteSize = 16

var errMalformed = errors.New("a message is malformed")

// decoder reads what an encoder wrote. Its results share its data, and mean
// nothing once err is set.
type decoder struct {
	committee committee
	data      []byte
	err       error
}

// parseMessage takes a frame without its length.
func parseMessage(c committee, data []byte) (*simplex.Message, error) {
	d, m := decoder{committee: c, data: data}, new(simplex.Message)
	switch d.number() {
	case kindBlock:
		m.BlockMessage = &simplex.BlockMessage{Vote: *d.vote(), Block: d.block()}
	case kindVote:
		m.VoteMessage = d.vote()
	case kindEmptyVote:
		m.EmptyVoteMessage = &simplex.EmptyVote{Vote: d.emptyRound(), Signature: d.signature()}
	case kindFinalizeVote:
		m.FinalizeVote = &simplex.FinalizeVote{Finalization: simplex.ToBeSignedFinalization(d.header()), Signature: d.signature()}
	case kindNotarization:
		m.Notarization = d.notarization()
	case kindEmptyNotarization:
		m.EmptyNotarization = d.emptyNotarization()
	case kindFinalization:
		m.Finalization = d.finalization()
	case kindRequest:
		m.ReplicationRequest = &simplex.ReplicationRequest{LatestRound: d.number(), Seqs: list(&d, d.number)}
	case kindResponse:
		m.ReplicationResponse = d.response()
	default:
		d.note(errMalformed)
	}
	return m, d.err
}

func (d *decoder) note(err error) { d.err = cmp.Or(d.err, err) }

func (d *decoder) take(size uint64) (taken []byte) {
	if size > uint64(len(d.data)) {
		d.note(errMalformed)
		return nil
	}
	taken, d.data = d.data[:size:size], d.data[size:]
	return taken
}

func (d *decoder) number() uint64 {
	n, size := binary.Uvarint(d.data)
	if size <= 0 {
		d.note(errMalformed)
		return 0
	}
	d.data = d.data[size:]
	return n
}

func (d *decoder) present() bool { return d.number() != 0 }

func list[T any](d *decoder, item func() T) (items []T) {
	for left := d.number(); left > 0 && d.err == nil; left-- {
		items = append(items, item())
	}
	return items
}

func (d *decoder) header() (v simplex.ToBeSignedVote) {
	d.note(v.FromBytes(d.take(simplex.BlockHeaderLen)))
	return v
}

func (d *decoder) emptyRound() (v simplex.ToBeSignedEmptyVote) {
	d.note(v.FromBytes(d.take(emptyVoteSize)))
	return v
}

func (d *decoder) signature() simplex.Signature {
	s := simplex.Signature{Signer: d.take(idSize), Value: d.take(ed25519.SignatureSize)}
	if d.err == nil && indexOf(s.Signer) >= len(d.committee) {
		d.note(errMalformed)
	}
	return s
}

func (d *decoder) certificate() certificate {
	return certificate{d.committee, d.take(uint64(uint16(d.number())) * signatureSize)}
}

func (d *decoder) block() *block {
	b, err := parseBlock(d.take(d.number()))
	d.note(err)
	return b
}

func (d *decoder) vote() *simplex.Vote {
	return &simplex.Vote{Vote: d.header(), Signature: d.signature()}
}

func (d *decoder) notarization() *simplex.Notarization {
	return &simplex.Notarization{Vote: d.header(), QC: d.certificate()}
}

func (d *decoder) emptyNotarization() *simplex.EmptyNotarization {
	return &simplex.EmptyNotarization{Vote: d.emptyRound(), QC: d.certificate()}
}

func (d *decoder) finalization() *simplex.Finalization {
	return &simplex.Finalization{Finalization: simplex.ToBeSignedFinalization(d.header()), QC: d.certificate()}
}

func (d *decoder) response() *simplex.ReplicationResponse {
	r := new(simplex.ReplicationResponse)
	if d.present() {
		r.LatestRound = new(d.round())
	}
	r.Data = list(d, d.round)
	return r
}

func (d *decoder) round() (r simplex.QuorumRound) {
	if d.present() {
		r.Block = d.block()
	}
	if d.present() {
		r.Notarization = d.notarization()
	}
	if d.present() {
		r.Finalization = d.finalization()
	}
	if d.present() {
		r.EmptyNotarization = d.emptyNotarization()
	}
	return r
}
