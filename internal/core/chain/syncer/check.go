package syncer

import (
	"errors"
	"slices"

	"github.com/ccpeer/ccpeer/internal/core/committee"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// Request is for one neighbour. It holds all that is needed to check the answer, so
// that hashes and signatures are checked beside the core.
type Request struct {
	ID   uint64
	Peer string
	wire.SyncRequest

	base     trust
	headers  []*chain.Header // of the payloads that are asked for
	verifier func(*chain.Committee) committee.Verifier
}

// Checked is what an answer has proved.
type Checked struct {
	id     uint64
	failed bool
	lie    error

	stretches []provedStretch
	reach     uint64 // the height of the peer's latest certificate, if it showed one
	more      bool
	blocks    []*chain.Block
	ranges    []wire.StateRange // These alone are not checked yet, as that needs the store.

	floor  uint64 // the peer says that it keeps no block below this
	signer int    // the member of the base's committee that has signed that, or -1
}

type provedStretch struct {
	wire.Stretch
	before, after trust
}

// trust is the latest that has been proved to us.
type trust struct {
	committee     *chain.Committee // that signs what comes next
	slots, height uint64
	head          chain.Hash
	// skipTo is the first block that we need, if the application is further than the store.
	skipTo uint64
}

func (t trust) from() uint64 { return max(t.height+1, t.skipTo) }

var (
	errNotOnward = errors.New("a range of headers does not continue the chain")
	errSeats     = errors.New("a checkpoint does not have a seat for each member")
	// errForeign is a range with good signatures that does not follow from our own blocks.
	errForeign = errors.New("a range of headers is of another history")
)

// Check takes the answer, or nil if none came. It may run on any goroutine.
func (r *Request) Check(answer *wire.SyncAnswer) Checked {
	c := Checked{id: r.ID, failed: answer == nil, signer: -1}
	switch {
	case answer == nil:
	case r.States:
		c.ranges = answer.Ranges
	case answer.Floor > 0:
		c.lie = r.checkFloor(answer, &c)
	case r.Payloads > 0:
		c.lie = r.checkBodies(answer.Payloads, &c)
	default:
		c.more = answer.More
		c.lie = r.checkStretches(answer.Stretches, &c)
	}
	return c
}

func (r *Request) checkFloor(answer *wire.SyncAnswer, c *Checked) error {
	if answer.Floor <= r.From {
		return errNotOnward
	}
	c.floor = answer.Floor
	signers := r.base.committee
	member := slices.IndexFunc(signers.Members, func(m chain.Member) bool { return m.Key.Equal(answer.Signed.Key) })
	if member >= 0 && r.verifier(signers).SignedFloor(member, answer.Floor, answer.Signed.Signature) {
		c.signer = member
	}
	return nil
}

func (r *Request) checkBodies(bodies [][]byte, c *Checked) error {
	for i, body := range bodies[:min(len(bodies), len(r.headers))] {
		block, err := wire.DecodeBody(r.headers[i], body)
		if err != nil {
			return err
		}
		c.blocks = append(c.blocks, block)
	}
	return nil
}

func (r *Request) checkStretches(stretches []wire.Stretch, c *Checked) error {
	proved := r.base
	for _, s := range stretches {
		signers, certificate := r.verifier(proved.committee), &s.Certificate
		if len(s.Headers) == 0 && certificate.Height > proved.height && certificate.Height < proved.from() {
			// The peer has only blocks that we skip.
			c.reach = certificate.Height
			return wire.CheckSignatures(certificate.Summary(), certificate.Signatures, proved.committee, signers)
		}
		after, err := proved.extend(&s, signers)
		if err != nil {
			return err
		}
		c.stretches = append(c.stretches, provedStretch{s, proved, after})
		c.reach = after.height
		proved = after
	}
	return nil
}

// extend checks a range, and returns what is proved after it.
func (t trust) extend(s *wire.Stretch, signers wire.Attester) (trust, error) {
	c := &s.Certificate
	first := c.Height + 1 - uint64(len(s.Headers))
	// Only the header shows that a checkpoint ends its epoch, so none may come without.
	if c.Slots <= t.slots || first <= t.height || first > t.from() || (len(s.Headers) == 0 && c.Height != t.height) {
		return t, errNotOnward
	}
	if len(c.Seats) != len(t.committee.Members) {
		return t, errSeats
	}
	if err := errors.Join(wire.CheckHeaders(s.Headers, c.Head), wire.CheckSignatures(c.Summary(), c.Signatures, t.committee, signers)); err != nil {
		return t, err
	}
	if contradicts(s, t.height, t.head) {
		return t, errForeign
	}
	c.Trim(t.committee)
	t.slots = c.Slots
	t.height = c.Height
	t.head = c.Head
	if s.Next() != nil {
		t.committee = t.committee.Next(s.Next())
	}
	return t, nil
}

// contradicts reports whether a range shows another hash for the block at a height.
func contradicts(s *wire.Stretch, height uint64, hash chain.Hash) bool {
	c := &s.Certificate
	before := c.Height - uint64(len(s.Headers))
	switch {
	case height == c.Height:
		return c.Head != hash
	case height >= before && height < c.Height:
		return s.Headers[height-before].Parent != hash
	}
	return false
}
