package nodesim

import (
	"fmt"
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/committee"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// chainPlan is what an execution of a chain is about.
type chainPlan struct {
	// wanted is the committee that applications name at each height; the last holds for good.
	wanted     [][]chain.Member
	committees []*chain.Committee // by epoch, as they follow from that
	rules      chain.Rules
	roots      rootsPlan
	stamps     stampPlan
	stateSync  bool // the follower starts from a snapshot
	follower   int  // the node that has no key, or -1
	timeout    time.Duration
	buildTime  time.Duration // at most
	verifyTime time.Duration // always, if it is not 0
	commitTime time.Duration // likewise
	pipelined  bool
	padding    []byte        // makes some blocks take two parts
	attack     *chainLie     // that all liars make, or nil if each has a lie of its own
	idleFrom   time.Duration // until the calm, applications have nothing to propose
}

var chainNetwork = chain.Hash{'n'}

func drawChainPlan(d dice, attacks []chainLie) *plan {
	const express = protocol.Byz3Express
	c := &chainPlan{
		timeout: pick(d, 300*time.Millisecond, 600*time.Millisecond), pipelined: !d.oneIn(3),
		buildTime: 140 * time.Millisecond, idleFrom: pick(d, time.Hour, time.Hour, time.Hour, d.upTo(3*time.Second)),
	}
	p := &plan{
		chain: c, algorithm: pick(d, express, express, express, protocol.Byz3), askFirst: !d.oneIn(4), toWipe: -1,
		storm: pick(d, time.Second, time.Second, 2*time.Second, 2*time.Second, 5*time.Second),
	}
	if len(attacks) == 1 || d.oneIn(5) {
		c.attack = new(pick(d, attacks...))
	}
	switch d.IntN(40) {
	case 0:
		c.buildTime, c.idleFrom, p.storm, p.theme = 0, time.Hour, 2*time.Second, sprint
	case 1:
		c.verifyTime = c.timeout * 3 / 2
	case 2:
		p.storm = 15 * time.Second
	case 4:
		c.commitTime = c.timeout * 5 / 2
	case 3:
		c.padding = make([]byte, wire.PartSize)
	}
	p.limits.Retention, p.limits.MaxOpen = pick(d, uint64(0), 0, 0, 2, 8), pick(d, 0, 0, 4)
	if p.theme == sprint { // nobody can catch up on blocks that are gone before a stalling peer is given up
		p.limits.Retention *= 500
	}
	validators := p.drawSuccession(d)
	p.faulty = make([]bool, validators)
	for _, node := range d.Perm(validators) {
		p.faulty[node] = !d.oneIn(8) && p.bears(node) && (p.theme != sprint || d.oneIn(4))
	}
	if c.follower = -1; d.oneIn(3) {
		c.follower, p.faulty = validators, append(p.faulty, false)
	}
	p.coins = slices.Repeat([]uint32{committee.NoCoin}, len(p.faulty))
	p.tasks = []*task{{key: wire.Key{Ref: wire.Slot(0)}}} // it moves with the head, for the liars to aim at
	return p
}

// drawSuccession picks the committees, and returns how many nodes have keys.
func (p *plan) drawSuccession(d dice) (validators int) {
	c, size := p.chain, pick(d, 4, 4, 4, 4, 4, 4, 5, 7)
	changes, heaviest := pick(d, 0, 0, 1, 2, 4), pick(d, 1, 1, 1, 4, 1000)
	if validators = size; changes > 0 {
		validators = min(8, size+pick(d, 0, 1, 1, 4))
	}
	draw := func(nodes []int) (members []chain.Member) {
		for _, node := range nodes {
			members = append(members, chain.Member{Name: fmt.Sprint("v", node), Key: keyOf(node), Weight: uint64(1 + d.IntN(heaviest))})
		}
		return members
	}
	order := d.Perm(validators)
	c.wanted = [][]chain.Member{draw(order[:size])}
	for range changes {
		c.wanted = append(c.wanted, slices.Repeat(c.wanted[len(c.wanted)-1:], d.IntN(4))...)
		if slices.Reverse(order); d.oneIn(2) { // reversing alone replaces as many as there are
			order = d.Perm(validators)
		}
		c.wanted = append(c.wanted, draw(order[:size]))
	}
	p.addEpochs()
	return validators
}

// addEpochs works out the committees that follow from what applications want.
func (p *plan) addEpochs() {
	c := p.chain
	rules := (&chain.Committee{Algorithm: p.algorithm, Rules: c.rules}).Next(c.wanted[0])
	rules.Epoch = 0
	p.addEpoch(rules)
	for height := range uint64(len(c.wanted) + chain.LateBlocks) {
		if next := rules.ChangeAt(height+1, c.wantedAt(height)); next != nil {
			rules = rules.Next(next)
			p.addEpoch(rules)
		}
	}
}

func (p *plan) addEpoch(c *chain.Committee) {
	r := &roll{total: c.Total()}
	r.Committee, r.MaxFaulty, r.Algorithm = wire.SignersOf(chainNetwork, c), c.MaxFaulty, c.Algorithm
	r.Verifier = unsigned{r.Hash}
	for _, m := range c.Members {
		r.nodes, r.Names, r.Weights = append(r.nodes, int(m.Key[0])), append(r.Names, m.Name), append(r.Weights, m.Weight)
	}
	p.epochs, p.chain.committees = append(p.epochs, r), append(p.chain.committees, c)
}

func (c *chainPlan) wantedAt(height uint64) []chain.Member {
	return c.wanted[min(height, uint64(len(c.wanted)-1))]
}

func (c *chainPlan) String() string {
	return fmt.Sprintf("a chain with the rules %+v, a timeout of %v, pipelined %v, checks of %v, follower %d, and %+v",
		c.rules, c.timeout, c.pipelined, c.verifyTime, c.follower, c.roots)
}
