package wire

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/ccpeer/ccpeer/protocol"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// Limits on certified state. All peers of a network must agree on them.
const (
	// MaxStates is how many states one certificate may be given with.
	MaxStates = 1024
	// MaxSyncRanges is how many certificates an answer may hold.
	MaxSyncRanges = 64
	// MaxProofHandOvers is how many hand-overs a state proof may hold.
	MaxProofHandOvers = 1024
)

// StateLane names statements. Their sequence numbers are heights.
var StateLane = Lane{OpChain, "state"}

// statementSize is that of a statement's fields before its root.
const statementSize = 3*len(chain.Hash{}) + 8

// StateAttestation returns what a member signs for a statement. The value is the
// statement itself and not a hash, so that peers can tell who holds which root.
func StateAttestation(s chain.Statement) Attestation {
	time := binary.BigEndian.AppendUint64(nil, uint64(s.Time))
	value := slices.Concat(s.Block[:], s.Trail[:], s.Next[:], time, []byte(s.Root))
	return Attestation{Ref: Ref{StateLane, s.Height}, Grade: 2, Value: protocol.Value(value)}
}

// StatementIn undoes [StateAttestation].
func StatementIn(a *Attestation) (s chain.Statement, ok bool) {
	rest := string(a.Value)
	if a.Ref.Lane != StateLane || a.Grade != 2 || len(rest) < statementSize || len(rest) > statementSize+chain.MaxRootSize {
		return s, false
	}
	var time [8]byte
	for _, field := range [][]byte{s.Block[:], s.Trail[:], s.Next[:], time[:]} {
		rest = rest[copy(field, rest):]
	}
	s.Height = a.Ref.Seq
	s.Time = int64(binary.BigEndian.Uint64(time[:]))
	s.Root = rest
	return s, true
}

// StateRange is the states at consecutive heights, of which there is at least one,
// and a state certificate: n−f weight of signatures on the statement of the last.
type StateRange struct {
	Epoch      uint64     // of the signers
	Trail      chain.Hash // before the first state
	States     []chain.State
	Next       chain.Hash
	Signatures []Signature // in the order of the committee
}

// First is the lowest height in the range.
func (r *StateRange) First() uint64 { return r.States[0].Height }

// Last is the height of the certificate.
func (r *StateRange) Last() uint64 { return r.States[len(r.States)-1].Height }

// From returns the part of the range that begins at a height, which is at most Last.
func (r *StateRange) From(height uint64) *StateRange {
	rest := *r
	for rest.First() < height {
		rest.Trail = rest.States[0].Extend(rest.Trail)
		rest.States = rest.States[1:]
	}
	return &rest
}

// Statement returns what the signatures are on.
func (r *StateRange) Statement() chain.Statement {
	last := r.From(r.Last())
	return chain.Statement{State: last.States[0], Trail: last.Trail, Next: r.Next}
}

// TrailAfter returns the running hash that covers the whole range.
func (r *StateRange) TrailAfter() chain.Hash {
	last := r.Statement()
	return last.Extend(last.Trail)
}

// Check returns nil if the committee has certified the range.
func (r *StateRange) Check(c *chain.Committee, signers Attester) error {
	if r.Epoch != c.Epoch {
		return fmt.Errorf("a state is of epoch %d where one of epoch %d is due", r.Epoch, c.Epoch)
	}
	return checkQuorum("state", StateAttestation(r.Statement()), r.Signatures, c, signers)
}

// StateProof leads from a trusted committee to a certified state.
type StateProof struct {
	Network   chain.Hash
	HandOvers []ProvedHandOver // in order, but only those that cannot be skipped
	Signers   *chain.Committee // of the range
	Range     StateRange       // which begins with the state that is proved
}

// ProvedHandOver is an epoch's last header, with the certificate of its checkpoint.
type ProvedHandOver struct {
	Signers    *chain.Committee
	Header     chain.Header
	Slots      uint64
	Seats      chain.Hash
	Signatures []Signature
}

// Vouches reports whether someone who trusts one committee can trust another. So it
// is if the two are the same. It is also so if the other is later, and the signatures,
// made in its name, are of more than a third of the trusted weight: one of those
// members is correct, and signs only for a committee that the chain has reached.
// Vouches does not check the signatures.
func Vouches(trusted, other *chain.Committee, signatures []Signature) bool {
	if other.Epoch <= trusted.Epoch {
		return other.Hash() == trusted.Hash()
	}
	signed := map[string]bool{}
	for _, s := range signatures {
		if s.Member < len(other.Members) {
			signed[string(other.Members[s.Member].Key)] = true
		}
	}
	weight := trusted.Weigh(func(member int) bool { return signed[string(trusted.Members[member].Key)] })
	return weight > max(trusted.Total()/3, trusted.MaxFaulty)
}

// ErrUntrusted marks a proof that does not lead on from any trusted committee.
var ErrUntrusted = errors.New("no trusted committee vouches for its signers")

// Verify returns nil if the range is certified for someone who trusts these
// committees, which are in order. Attester gives the checker of a committee's signatures.
func (p *StateProof) Verify(network chain.Hash, trusted []*chain.Committee, attester func(Committee) Attester) error {
	if p.Network != network {
		return fmt.Errorf("it is of network %x, not %x", p.Network, network)
	}
	own := len(trusted)
	trusted = slices.Clone(trusted)
	isVouched := func(signers *chain.Committee, signatures []Signature) bool {
		return slices.ContainsFunc(trusted, func(c *chain.Committee) bool { return Vouches(c, signers, signatures) })
	}
	for i := range p.HandOvers {
		h := &p.HandOvers[i]
		// A proof for an earlier epoch than we trust by now may begin with hand-overs that we do not need.
		vouched := isVouched(h.Signers, h.Signatures)
		if !vouched && h.Signers.Epoch >= trusted[own-1].Epoch {
			return fmt.Errorf("%w of epoch %d", ErrUntrusted, h.Signers.Epoch)
		}
		if err := h.check(attester(SignersOf(network, h.Signers))); err != nil {
			return err
		}
		if vouched {
			trusted = append(trusted[:own], h.Signers.Next(h.Header.Next))
		}
	}
	if !isVouched(p.Signers, p.Range.Signatures) {
		return fmt.Errorf("%w of epoch %d", ErrUntrusted, p.Signers.Epoch)
	}
	return p.Range.Check(p.Signers, attester(SignersOf(network, p.Signers)))
}

func (h *ProvedHandOver) check(signers Attester) error {
	if !h.Header.Closes() {
		return fmt.Errorf("the hand-over of epoch %d is not that epoch's last block", h.Signers.Epoch)
	}
	checkpoint := chain.Summary{Epoch: h.Header.Epoch, Slots: h.Slots, Height: h.Header.Height, Head: h.Header.Hash(), Seats: h.Seats}
	return CheckSignatures(checkpoint, h.Signatures, h.Signers, signers)
}

// StateProgress is what a node stores of certified state, beside the ranges.
type StateProgress struct {
	Due   uint64        // the lowest height above all the certificates
	Trail chain.Hash    // before that height
	Own   []chain.State // the application's latest, at consecutive heights from Due or later
}
