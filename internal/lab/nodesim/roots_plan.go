package nodesim

import (
	"slices"

	"github.com/ccpeer/ccpeer/protocol/chain"
)

// rootsPlan is what befalls the applications' state.
type rootsPlan struct {
	// From bugAt on, the buggy nodes have a wrong root, or with coup a wrong committee, until they are mended.
	bugAt uint64
	buggy []bool // by node
	coup  bool
	// haltAfter is given to every correct node, until all can prove that height.
	haltAfter uint64
	// leaversQuit has those whom the last hand-over leaves out stop as soon as Commit shows it.
	leaversQuit bool
	rootless    bool // the follower's application has no root
}

// drawRoots makes half of all chains version 2.
func drawRoots(d dice, p *plan) {
	c := p.chain
	c.roots.buggy = make([]bool, len(p.faulty))
	if d.oneIn(2) {
		return
	}
	c.rules.Version = chain.Version2
	if p.trial == nil {
		c.rules.Base = pick(d, uint64(0), 0, 0, 5)
		c.wanted = append(slices.Repeat(c.wanted[:1], int(c.rules.Base)), c.wanted...)
		if d.oneIn(6) {
			moveStake(p)
		}
	}
	p.epochs = nil
	c.committees = nil
	p.addEpochs()
	if p.trial != nil {
		return
	}
	c.roots.rootless = d.oneIn(3)
	switch height := c.rules.FirstHeight() + d.Uint64N(4); d.IntN(6) {
	case 0, 1:
		drawBug(d, p, height)
	case 2:
		c.roots.haltAfter = height
	case 3, 4:
		c.roots.leaversQuit = true
	}
}

// moveStake has a correct member of the last committee gain a little in each of some further blocks.
func moveStake(p *plan) {
	c := p.chain
	c.rules.LateWeights = true
	members := slices.Clone(c.wanted[len(c.wanted)-1])
	for i := range members {
		members[i].Weight *= 100
	}
	gainer := slices.IndexFunc(members, func(m chain.Member) bool { return !p.faulty[m.Key[0]] })
	for range 12 {
		members = slices.Clone(members)
		members[gainer].Weight += members[gainer].Weight / 50
		c.wanted = append(c.wanted, members)
	}
}

// drawBug gives the bug to any nodes that cannot certify a state, even with the faulty.
func drawBug(d dice, p *plan, height uint64) {
	r := &p.chain.roots
	r.bugAt = height
	r.coup = d.oneIn(3)
	for _, node := range d.Perm(len(p.faulty)) {
		r.buggy[node] = !d.oneIn(3) && (!r.coup || node != p.chain.follower) && (!r.rootless || node != p.chain.follower)
		for _, epoch := range p.epochs {
			if epoch.weigh(func(node int) bool { return r.buggy[node] || p.faulty[node] }) >= epoch.total-epoch.MaxFaulty {
				r.buggy[node] = false
			}
		}
	}
}
