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

// trial is a chain with no storm: nothing is lost, and applications answer at once.
// Links and processors have limits, and faulty members attack from the first moment.
// So a trial can be held to a rate, and to a bound on bytes.
type trial struct {
	validators int
	attackers  []int
	attack     chainLie
	audience   audience
	pipelined  bool
	latency    time.Duration // at most, between correct nodes
	hardware   hardware      // of each correct node
	verifyTime time.Duration
	blockSize  int
	blocks     uint64 // how many the chain must add
	mishap     mishap
}

// audience says whether a trial has a follower, and of which correct validators that is a neighbour.
type audience uint8

const (
	noFollower audience = iota
	ofOne
	ofAll
)

// mishap is the one thing that befalls a correct node in a trial.
type mishap string

const (
	noMishap mishap = "no mishap"
	// restart stops a validator for a few seconds.
	restart mishap = "a restart"
	// restore stops a validator until the chain waits for its signature, or is far ahead,
	// and starts it with a copy of another's application.
	restore mishap = "a restore"
	// latecomer starts the follower on a narrow link, when the chain has all its blocks.
	latecomer mishap = "a latecomer"
	// blackHole has the connection between two validators swallow all that is written to it.
	blackHole mishap = "a black hole"
	// overload leaves the timeout shorter than a slot takes, so that the timers must grow.
	overload mishap = "an overload"
)

// warmUp takes the place of the storm. Nodes connect, and only then start their chains.
const warmUp = 1500 * time.Millisecond

func drawTrial(d dice, attacks []chainLie) *trial {
	t := &trial{
		validators: pick(d, 4, 4, 4, 4, 4, 4, 5, 7),
		attack:     pick(d, attacks...),
		audience:   pick(d, noFollower, noFollower, noFollower, noFollower, ofOne, ofAll),
		pipelined:  !d.oneIn(3),
		latency:    pick(d, 10*time.Millisecond, 50*time.Millisecond, 50*time.Millisecond),
		hardware:   hardware{signature: pick(d, 0, 50*time.Microsecond, 500*time.Microsecond)},
		verifyTime: pick(d, 0, 20*time.Millisecond),
		mishap:     noMishap,
	}
	if d.oneIn(32) { // each costs as much as twenty others
		t.validators = 16
	}
	t.blocks = uint64(12 + t.validators)
	t.attackers = d.Perm(t.validators)[:(t.validators-1)/3]
	if d.oneIn(3) { // the lowest numbers are the first in any list
		t.attackers = []int{0, 1, 2, 3, 4}[:len(t.attackers)]
	}
	switch shape := d.IntN(48); {
	case shape < 2:
		t.mishap = blackHole
	case shape < 5:
		t.mishap = restart
	case shape == 5 && t.validators <= 7:
		t.mishap = restore
	case shape == 6:
		t.drawLatecomer(d)
	case shape == 7:
		t.drawOverload(d)
	case shape < 12: // a block takes up to several seconds to leave its proposer
		t.blocks = uint64(4 + t.validators/2)
		t.blockSize = (1 << 20) / t.validators
		t.hardware.uplink = pick(d, megabit, 4*megabit, 20*megabit)
	case shape < 22:
		t.blockSize = pick(d, 4<<10, wire.PartSize/8)
		t.hardware.uplink = 100 * megabit
		t.hardware.downlink = pick(d, 0, 100*megabit)
	}
	return t
}

func (t *trial) drawLatecomer(d dice) {
	t.mishap = latecomer
	t.validators = 4
	t.attackers = d.Perm(4)[:d.IntN(2)]
	t.audience = pick(d, ofOne, ofAll)
	t.blocks = 6
	t.blockSize = 256 << 10
	t.hardware.downlink = pick(d, megabit/4, megabit, 6*megabit)
}

// drawOverload makes either the uplinks or the processors too slow.
func (t *trial) drawOverload(d dice) {
	t.mishap = overload
	t.blocks = 4
	if d.oneIn(2) {
		t.blockSize = (512 << 10) / t.validators
		t.hardware.uplink = megabit
	} else {
		t.hardware.signature = 500 * time.Millisecond / time.Duration(t.validators)
	}
}

func (t *trial) plan() *plan {
	p := &plan{
		algorithm: protocol.Byz3Express,
		askFirst:  true,
		toWipe:    -1,
		faulty:    make([]bool, t.validators),
		tasks:     []*task{{key: wire.Key{Ref: wire.Slot(0)}}},
		trial:     t,
		storm:     warmUp,
		chain: &chainPlan{
			follower:   -1,
			attack:     &t.attack,
			timeout:    max(time.Second, 3*t.transfer()),
			pipelined:  t.pipelined,
			verifyTime: t.verifyTime,
			padding:    make([]byte, t.blockSize),
		},
	}
	if t.mishap == overload {
		p.chain.timeout = time.Second
	}
	var members []chain.Member
	for id := range t.validators {
		members = append(members, chain.Member{Name: fmt.Sprint("v", id), Key: keyOf(id), Weight: 1})
		p.faulty[id] = slices.Contains(t.attackers, id)
	}
	p.chain.wanted = [][]chain.Member{members}
	p.addEpochs()
	if t.audience != noFollower {
		p.chain.follower = t.validators
		p.faulty = append(p.faulty, false)
	}
	p.coins = slices.Repeat([]uint32{committee.NoCoin}, len(p.faulty))
	return p
}

// hardwareOf gives the faulty all that they could want.
func (t *trial) hardwareOf(node int) hardware {
	h := t.hardware
	if slices.Contains(t.attackers, node) {
		return hardware{}
	}
	if t.mishap == latecomer && node < t.validators {
		h.downlink = 0
	}
	return h
}

// connects reports whether two nodes have a connection while both are up.
func (t *trial) connects(a, b int) bool {
	validator, other := min(a, b), max(a, b)
	if other < t.validators || t.audience == ofAll {
		return true
	}
	return validator == t.firstCorrect() || slices.Contains(t.attackers, validator)
}

func (t *trial) neighboursOfFollower() int {
	if t.audience == ofAll {
		return t.validators
	}
	return 1 + len(t.attackers)
}

func (t *trial) firstCorrect() (node int) {
	for slices.Contains(t.attackers, node) {
		node++
	}
	return node
}

// transfer is how long a block takes to reach every other node from its proposer.
func (t *trial) transfer() time.Duration {
	link := t.hardware.uplink.time(t.blockSize * t.validators)
	if t.mishap != latecomer {
		link = max(link, t.hardware.downlink.time(t.blockSize))
	}
	return link + t.hardware.work(4*t.blockSize, 0)
}

// step is how long an exchange of votes may take.
func (t *trial) step() time.Duration {
	const sync, voteSize = 3 * time.Millisecond, 400
	return t.latency + sync + t.hardware.work(0, 2*t.validators) + t.hardware.uplink.time(voteSize*t.validators)
}

func (t *trial) String() string {
	return fmt.Sprintf("a trial of %d blocks of %d bytes, with %s; correct nodes have %v", t.blocks, t.blockSize, t.mishap, t.hardware)
}

// process returns a correct node, or a liar's one core.
func (w *world) process(id int) *node {
	if l := w.liar(id); l != nil {
		return l.cores[0]
	}
	return w.node(id)
}

func beginTrial(w *world) {
	if w.trial == nil {
		return
	}
	for id := range w.faulty {
		if w.trial.mishap != latecomer || id != w.chain.follower {
			w.network.join(id)
			w.at(warmUp, w.process(id).start)
		}
	}
	watchTraffic(w)
	switch w.trial.mishap {
	case noMishap:
		watchPace(w)
	case restart, restore:
		beginOutage(w)
	case latecomer:
		beginLatecomer(w)
	case blackHole:
		beginBlackHole(w)
	case overload: // The bound on bytes holds all the same, and the chain must grow.
	}
}
