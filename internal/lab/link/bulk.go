package link

import "github.com/ccpeer/ccpeer/internal/net/bulk"

// pieces follows the envelopes of a bulk stream in one direction. Faults apply to
// whole envelopes. Marks and receipts always pass, since their sender never repeats them.
type pieces struct {
	bulk.Assembler
	begun bool
	held  bool // the envelope that has begun is kept back until it is whole
}

func (s *messages) siftBulk(frame []byte) ([]byte, error) {
	if bulk.IsMark(payloadOf(frame)) {
		return frame, nil
	}
	sealed, private, err := s.read.Add(payloadOf(frame))
	if sealed == nil {
		return nil, err
	}
	rules := s.host.rulesFor(s.peer)
	if s.host.loses(Conditions{Cut: rules.Cut}) || (rules.filter != nil && !rules.filter(s.peer, sealed)) {
		return nil, nil
	}
	return bulk.AppendPiece(nil, sealed, 0, private), nil
}

// carryBulk leaves the pieces as they are on a link without faults, and so their pacing too.
func (s *messages) carryBulk(carried, frame []byte, r rules) []byte {
	if bulk.IsMark(payloadOf(frame)) {
		return append(carried, frame...)
	}
	if !s.written.begun {
		s.written.held = r.rewriter != nil || r.Cut || r.Loss > 0
	}
	sealed, private, _ := s.written.Add(payloadOf(frame)) // the node's own pieces are well formed
	s.written.begun = sealed == nil
	if !s.written.held {
		return append(carried, frame...)
	}
	if sealed == nil {
		return carried
	}
	envelopes := [][]byte{sealed}
	if r.rewriter != nil {
		envelopes = r.rewriter(s.peer, sealed)
	}
	for _, envelope := range envelopes {
		if !s.host.loses(r.Conditions) {
			carried = bulk.AppendPiece(carried, envelope, 0, private)
		}
	}
	return carried
}
