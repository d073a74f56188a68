package evidence

import (
	"crypto/ed25519"
	"errors"
	"fmt"
	"slices"
	"sort"

	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// History is the chain up to some block, as far as this node keeps it.
type History interface {
	// Bounds returns the lowest height that is kept, and the highest.
	Bounds() (floor, head uint64)
	// Header returns nil outside the bounds.
	Header(height uint64) *chain.Header
	// Committee returns nil for an epoch that is not known.
	Committee(epoch uint64) *chain.Committee
	// Carried reports whether a block up to the head carries a member's offence at a height.
	Carried(member ed25519.PublicKey, height uint64) bool
}

// Judge checks evidence against a history.
type Judge struct {
	Network chain.Hash
	Rules   chain.Rules
	History
	// Open checks an envelope's signature.
	Open func(c *chain.Committee, sealed []byte) (*wire.Verified, error)
}

// ErrUnknown says that the node no longer keeps, or never had, the blocks that it takes to tell.
var ErrUnknown = errors.New("it is older than the blocks that this node keeps")

var (
	errMisplaced = errors.New("its height and time are not those of its slot")
	errExpired   = fmt.Errorf("it is older than %v", chain.MaxEvidenceAge)
	errRepeated  = errors.New("a block has carried it already")
	errStranger  = errors.New("it does not name a member of that epoch and network")
	errHarmless  = errors.New("its votes do not conflict")
)

// Block returns nil if all the evidence holds in a block that follows the history's head.
// The error is [ErrUnknown] only if nothing else is wrong.
func (j Judge) Block(b *chain.Block) error {
	var unknown error
	for i := range b.Evidence {
		m := &b.Evidence[i]
		err := errRepeated
		if !includes(b.Evidence[:i], m) {
			err = j.misconduct(m, &b.Header)
		}
		if errors.Is(err, ErrUnknown) {
			unknown = err
		} else if err != nil {
			return fmt.Errorf("the evidence against %q does not hold: %w", m.Member.Name, err)
		}
	}
	return unknown
}

func includes(evidence []chain.Misconduct, m *chain.Misconduct) bool {
	return slices.ContainsFunc(evidence, func(other chain.Misconduct) bool {
		return other.Height == m.Height && other.Member.Key.Equal(m.Member.Key)
	})
}

func (j Judge) misconduct(m *chain.Misconduct, carrier *chain.Header) error {
	if err := j.standing(m, carrier); err != nil {
		return err
	}
	proved, err := j.prove(m.Slot, m.Envelopes)
	if err != nil {
		return err
	}
	if m.Network != proved.Network || m.Epoch != proved.Epoch || !chain.SameMembers([]chain.Member{m.Member}, []chain.Member{proved.Member}) {
		return errStranger
	}
	return nil
}

// standing checks all but the envelopes. Only a block at the offence's height or above
// can have carried it, so a node that keeps the block below that knows all that matters.
func (j Judge) standing(m *chain.Misconduct, carrier *chain.Header) error {
	if m.Height < j.Rules.FirstHeight() || m.Height > carrier.Height {
		return errMisplaced
	}
	if m.Time < carrier.Time-int64(chain.MaxEvidenceAge) {
		return errExpired
	}
	isFirst := m.Height == j.Rules.FirstHeight()
	block := j.header(m.Height, carrier)
	before := j.Header(m.Height - 1)
	switch {
	case block == nil || (before == nil && !isFirst):
		return ErrUnknown
	case block.Epoch != m.Epoch || block.Time != m.Time || block.Slot < m.Slot:
		return errMisplaced
	case !isFirst && before.Slot >= m.Slot:
		return errMisplaced
	case j.Carried(m.Member.Key, m.Height):
		return errRepeated
	}
	return nil
}

func (j Judge) header(height uint64, carrier *chain.Header) *chain.Header {
	if height == carrier.Height {
		return carrier
	}
	return j.Header(height)
}

// place gives an offence the height and time of the first block from its slot on,
// which may be the carrier, and checks that the carrier may have it.
func (j Judge) place(m *chain.Misconduct, carrier *chain.Header) error {
	if err := j.date(m, carrier); err != nil {
		return err
	}
	return j.misconduct(m, carrier)
}

// isBygone reports whether the history shows that no block of ours can come to carry an offence.
func (j Judge) isBygone(m chain.Misconduct) bool {
	_, head := j.Bounds()
	last := j.Header(head)
	switch {
	case last == nil:
		return false
	case m.Slot > last.Slot:
		return m.Epoch < last.Epoch
	}
	return j.date(&m, last) != nil || j.standing(&m, last) != nil
}

func (j Judge) date(m *chain.Misconduct, carrier *chain.Header) error {
	floor, _ := j.Bounds()
	if floor > carrier.Height {
		return ErrUnknown
	}
	m.Height = floor + uint64(sort.Search(int(carrier.Height-floor), func(i int) bool {
		h := j.Header(floor + uint64(i))
		return h == nil || h.Slot >= m.Slot
	}))
	block := j.header(m.Height, carrier)
	if block == nil {
		return ErrUnknown
	}
	m.Time = block.Time
	return nil
}

// prove returns the offence that two envelopes show in a slot, without its height and time.
func (j Judge) prove(slot uint64, envelopes [2][]byte) (m chain.Misconduct, err error) {
	epoch, sender, err := wire.Header(envelopes[0])
	if err != nil {
		return m, err
	}
	c := j.Committee(epoch)
	if c == nil {
		return m, ErrUnknown
	}
	var ballots [2][]wire.Ballot
	for i, sealed := range envelopes {
		v, err := j.Open(c, sealed)
		if err != nil {
			return m, err
		}
		if v.Sender != sender || v.Epoch != epoch {
			return m, errStranger
		}
		ballots[i] = ballotsIn(v.Votes, slot)
	}
	if !conflict(ballots[0], ballots[1]) {
		return m, errHarmless
	}
	return chain.Misconduct{Member: c.Members[sender], Network: j.Network, Epoch: epoch, Slot: slot, Envelopes: envelopes}, nil
}

func ballotsIn(votes []wire.Vote, slot uint64) (ballots []wire.Ballot) {
	for _, vote := range votes {
		if vote.Ref == wire.Slot(slot) {
			ballots = append(ballots, vote.Ballot)
		}
	}
	return ballots
}

// conflict reports whether a ballot of one list contradicts one of the other. An envelope
// can have thousands, so it does not try every pair. If any two ballots for a step
// differ, then one of them differs from the other list's first.
func conflict(a, b []wire.Ballot) bool {
	return contradictsFirst(a, b) || contradictsFirst(b, a)
}

func contradictsFirst(a, b []wire.Ballot) bool {
	type step struct {
		stage wire.Stage
		kind  protocol.Kind
	}
	first := map[step]wire.Ballot{}
	for _, ballot := range slices.Backward(a) {
		for kind := range ballot.Kinds.All {
			first[step{ballot.Stage, kind}] = ballot
		}
	}
	for _, ballot := range b {
		for kind := range ballot.Kinds.All {
			if first[step{ballot.Stage, kind}].Contradicts(ballot) {
				return true
			}
		}
	}
	return false
}
