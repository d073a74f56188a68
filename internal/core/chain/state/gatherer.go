package state

import (
	"maps"
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// gatherer holds members' statements for the heights that are not certified yet.
type gatherer map[place]*tally

type place struct{ epoch, height uint64 }

// tally is what members have said of one height.
type tally struct {
	// said has each member's latest statements, the newest last. A mended member
	// may sign anew, and a replay of what it said before must not push that out.
	said map[int][]signed
	// ignoredUntil holds back the members whose signature was bad, so that each costs few checks.
	ignoredUntil map[int]time.Duration
}

type signed struct {
	chain.Statement
	signature []byte
	checked   bool
}

const (
	keptStatements = 2
	badRest        = 5 * time.Second
)

// hear keeps a member's statement, and reports whether it is new.
func (g gatherer) hear(now time.Duration, epoch uint64, member int, s signed) bool {
	at := place{epoch, s.Height}
	t := g[at]
	if t == nil {
		t = &tally{said: map[int][]signed{}, ignoredUntil: map[int]time.Duration{}}
		g[at] = t
	}
	if now < t.ignoredUntil[member] || t.find(member, s.Statement) != nil {
		return false
	}
	said := t.said[member]
	t.said[member] = append(said[max(0, len(said)+1-keptStatements):], s)
	return true
}

func (t *tally) find(member int, s chain.Statement) *signed {
	for i := range t.said[member] {
		if t.said[member][i].Statement == s {
			return &t.said[member][i]
		}
	}
	return nil
}

// agreeing is the weight that has signed a statement's state and committee, with whatever running hash.
func (t *tally) agreeing(c *chain.Committee, s chain.Statement) uint64 {
	return c.Weigh(func(member int) bool {
		return slices.ContainsFunc(t.said[member], func(said signed) bool { return said.State == s.State && said.Next == s.Next })
	})
}

// certify returns a statement's certificate, or nil. It checks signatures only once
// enough have come, each at most once, and no more of them than it needs.
func (t *tally) certify(now time.Duration, c *chain.Committee, s chain.Statement, signers wire.Attester) *wire.StateRange {
	quorum := c.Quorum()
	if c.Weigh(func(member int) bool { return t.find(member, s) != nil }) < quorum {
		return nil
	}
	r := &wire.StateRange{Epoch: c.Epoch, Trail: s.Trail, States: []chain.State{s.State}, Next: s.Next}
	attestation := wire.StateAttestation(s)
	var weight uint64
	for member := range c.Members {
		said := t.find(member, s)
		if said == nil {
			continue
		}
		attestation.Signature = said.signature
		if !said.checked && !signers.Attested(member, &attestation) {
			delete(t.said, member)
			t.ignoredUntil[member] = now + badRest
			continue
		}
		said.checked = true
		r.Signatures = append(r.Signatures, wire.Signature{Member: member, Bytes: said.signature})
		weight += c.Members[member].Weight
		if weight >= quorum {
			return r
		}
	}
	return nil
}

// statements returns all that members have said in an epoch, each once, and lowest heights first.
func (g gatherer) statements(c *chain.Committee) (all []chain.Statement) {
	for _, height := range g.heights(c.Epoch) {
		first := len(all)
		for member := range c.Members {
			for _, s := range g[place{c.Epoch, height}].said[member] {
				if !slices.Contains(all[first:], s.Statement) {
					all = append(all, s.Statement)
				}
			}
		}
	}
	return all
}

// reached returns the highest height at or above which n−f weight has spoken.
func (g gatherer) reached(c *chain.Committee) (height uint64, ok bool) {
	spoken := map[int]bool{}
	for _, height := range slices.Backward(g.heights(c.Epoch)) {
		for member := range g[place{c.Epoch, height}].said {
			spoken[member] = true
		}
		if c.Weigh(func(member int) bool { return spoken[member] }) >= c.Quorum() {
			return height, true
		}
	}
	return 0, false
}

func (g gatherer) heights(epoch uint64) (heights []uint64) {
	for at := range g {
		if at.epoch == epoch {
			heights = append(heights, at.height)
		}
	}
	slices.Sort(heights)
	return heights
}

// forget drops the epochs and the heights below those given.
func (g gatherer) forget(epoch, height uint64) {
	maps.DeleteFunc(g, func(at place, _ *tally) bool { return at.epoch < epoch || at.height < height })
}
