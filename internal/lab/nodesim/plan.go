package nodesim

import (
	"crypto/ed25519"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/committee"
	"github.com/ccpeer/ccpeer/internal/core/limits"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// dice are the one source of chance in an execution.
type dice struct{ *rand.Rand }

func (d dice) oneIn(n int) bool { return d.IntN(n) == 0 }

func (d dice) upTo(limit time.Duration) time.Duration {
	return time.Duration(d.Int64N(int64(limit) + 1))
}

func pick[T any](d dice, from ...T) T { return from[d.IntN(len(from))] }

// plan is what an execution is about, drawn before it begins.
type plan struct {
	algorithm  protocol.Algorithm
	faulty     []bool   // by node; an observer may come after the validators
	coins      []uint32 // by node
	epochs     []*roll
	limits     limits.Limits // each node has a retention of its own
	askFirst   bool
	checks     bool
	theme      theme
	needParent bool // a block's check waits for the block before
	unready    bool // in the storm, every block is refused
	toWipe     int  // a node that loses its disk in place of being faulty, or -1
	storm      time.Duration
	tasks      []*task
	chain      *chainPlan // nil unless the nodes run a chain, and nothing else
	trial      *trial     // nil unless the chain has no storm
}

// theme brings together what an attack needs, which chance alone seldom would.
type theme uint8

const (
	plain      theme = iota
	lure             // two liars get one validator to adopt while the rest need its votes
	straggler        // one node hears only false floors, and the one member that prunes
	twoCoins         // validators differ on the coin
	coinRounds       // agreements begin with split bits
	sprint           // a chain runs far, and prunes, while one node is cut off
)

// correct returns the nodes that are not faulty.
func (p *plan) correct() (nodes []int) {
	for node, faulty := range p.faulty {
		if !faulty {
			nodes = append(nodes, node)
		}
	}
	return nodes
}

// isFaulty takes a member's name.
func (p *plan) isFaulty(name string) bool {
	node, _ := strconv.Atoi(strings.TrimPrefix(name, "v"))
	return p.faulty[node]
}

// roll is the committee of one epoch.
type roll struct {
	committee.Spec
	nodes  []int // by member
	total  uint64
	retire bool
}

// task is an instance that applications will call for.
type task struct {
	key    wire.Key
	values int  // how many different inputs there are
	lonely bool // only one validator ever hears of it
}

func (r *roll) member(node int) int { return slices.Index(r.nodes, node) }

func (r *roll) weigh(counts func(node int) bool) (sum uint64) {
	for member, node := range r.nodes {
		if counts(node) {
			sum += r.Weights[member]
		}
	}
	return sum
}

func (r *roll) quorum() uint64 { return r.total - r.MaxFaulty }

func hashOf(epoch uint64) [32]byte { return [32]byte{byte(epoch)} }

func keyOf(node int) ed25519.PublicKey {
	key := make([]byte, ed25519.PublicKeySize)
	key[0] = byte(node)
	return key
}

func drawPlan(d dice) *plan {
	const express = protocol.Byz3Express
	p := &plan{
		algorithm: pick(d, express, express, express, express, protocol.Byz3, protocol.Byz3, protocol.Byz3, protocol.Byz3Reduced, protocol.Byz5, protocol.Crash),
		askFirst:  !d.oneIn(4), checks: !d.oneIn(4), needParent: d.oneIn(3), unready: d.oneIn(4),
		storm: pick(d, 2*time.Second, 6*time.Second, 15*time.Second, 30*time.Second),
	}
	validators := pick(d, 4, 4, 4, 4, 5, 7)
	if p.algorithm == protocol.Byz5 {
		validators = 6
	} else if p.algorithm != protocol.Crash && d.oneIn(4) {
		p.theme = pick(d, lure, straggler, twoCoins, coinRounds, coinRounds)
	}
	switch p.theme {
	case lure:
		validators, p.storm = 7, 2*time.Second
	case straggler:
		validators, p.storm = 5, 20*time.Second
	case coinRounds:
		validators = 4
	case plain, twoCoins, sprint:
	}
	p.drawCommittees(d, validators)
	if p.toWipe = -1; p.askFirst && p.theme == plain && len(p.epochs) == 1 && slices.Contains(p.faulty, true) && d.oneIn(10) {
		p.toWipe = slices.Index(p.faulty, true)
		p.faulty[p.toWipe] = false
	}
	p.drawLimits(d)
	p.drawTasks(d)
	if d.oneIn(4) {
		p.faulty = append(p.faulty, false)
	}
	coin := pick(d, uint32(committee.NoCoin), 2)
	for range p.faulty {
		if p.coins = append(p.coins, coin); p.theme == twoCoins && d.oneIn(2) {
			p.coins[len(p.coins)-1] = pick(d, uint32(committee.NoCoin), 3)
		}
	}
	return p
}

func (p *plan) drawCommittees(d dice, validators int) {
	for epoch := range pick(d, 1, 1, 1, 2) {
		r := &roll{nodes: d.Perm(validators), retire: d.oneIn(10)}
		if epoch > 0 && validators > 4 {
			r.nodes = r.nodes[1:]
		}
		r.Epoch, r.Hash, r.Algorithm, r.Verifier = uint64(epoch), hashOf(uint64(epoch)), p.algorithm, unsigned{hashOf(uint64(epoch))}
		heaviest := pick(d, 1, 1, 1, 4, 1000)
		if p.theme == coinRounds {
			heaviest = 1
		}
		for _, node := range r.nodes {
			weight := uint64(1 + d.IntN(heaviest))
			r.Keys, r.Names = append(r.Keys, keyOf(node)), append(r.Names, fmt.Sprint("v", node))
			r.Weights, r.total = append(r.Weights, weight), r.total+weight
		}
		r.MaxFaulty = p.algorithm.MaxFaulty(r.total)
		p.epochs = append(p.epochs, r)
	}
	p.faulty = make([]bool, validators)
	for _, node := range d.Perm(validators) {
		p.faulty[node] = (p.theme == coinRounds || !d.oneIn(8)) && p.bears(node)
	}
}

// bears reports whether every committee bears one more faulty node.
func (p *plan) bears(extra int) bool {
	return !slices.ContainsFunc(p.epochs, func(r *roll) bool {
		return r.weigh(func(node int) bool { return p.faulty[node] || node == extra }) > r.MaxFaulty
	})
}

func (p *plan) drawLimits(d dice) {
	p.limits = limits.Limits{
		MaxOpen:      pick(d, 0, 0, 4, 4, 8),
		Retention:    pick(d, uint64(0), 0, 0, 2, 4),
		BlockTimeout: pick(d, 300*time.Millisecond, time.Second, time.Second, 6*time.Second),
		MaxWoken:     pick(d, 0, 0, 2, 4),
	}
	switch p.theme {
	case lure:
		p.limits.BlockTimeout = 6 * time.Second
	case straggler:
		p.limits.Retention, p.limits.MaxOpen = 1, 0
	case plain, twoCoins, coinRounds:
	}
	if d.oneIn(3) { // room for a few instances of each member
		p.limits.Budgets = limits.Budgets{Early: 24 << 10, Novelty: 32 << 10, Blocks: 1, Evidence: 8 << 10}
	}
}

func (p *plan) drawTasks(d dice) {
	ops := []wire.Op{wire.OpCrusader, wire.OpGraded, wire.OpAdoptCommit}
	if p.algorithm != protocol.Crash {
		ops = append(ops, wire.OpAgree, wire.OpAgree, wire.OpElect, wire.OpBlock, wire.OpBlock, wire.OpBlock)
	}
	switch p.theme {
	case twoCoins:
		ops = []wire.Op{wire.OpElect, wire.OpElect, wire.OpAgree}
	case coinRounds:
		ops = []wire.Op{wire.OpAgree}
	case plain, lure, straggler:
	}
	addLane := func(name string, count int, lonely bool) {
		lane := wire.EpochLane{Epoch: uint64(d.IntN(len(p.epochs))), Lane: wire.Lane{Op: pick(d, ops...), Name: name}}
		step := pick(d, uint64(1), 1, 1_000_003)
		for i := range uint64(count) {
			p.tasks = append(p.tasks, &task{lane.Key(i * step), pick(d, 1, 1, 2, 2, 3, 100), lonely})
		}
	}
	for lane := range pick(d, 1, 1, 2, 3) {
		addLane(fmt.Sprint("l", lane), pick(d, 1, 1, 2, 3, 6, 14)/(1+lane)+1, false)
	}
	if p.limits.MaxOpen > 0 && p.theme != coinRounds && d.oneIn(3) {
		addLane("unused", p.limits.MaxOpen+2, true)
	}
}

func (p *plan) String() string {
	text := fmt.Sprintf("%s, faulty %v, coins %v, storm of %v, %d instances, limits %+v", p.algorithm, p.faulty, p.coins, p.storm, len(p.tasks), p.limits)
	if p.chain != nil {
		text += "\n" + p.chain.String()
	}
	if p.trial != nil {
		text += "\n" + p.trial.String()
	}
	for _, r := range p.epochs {
		text += fmt.Sprintf("\nepoch %d: %v with weights %v, f=%d", r.Epoch, r.Names, r.Weights, r.MaxFaulty)
	}
	return text
}
