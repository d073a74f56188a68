package instance

import (
	"context"
	"crypto/ed25519"
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ccpeer/ccpeer/internal/core"
	"github.com/ccpeer/ccpeer/internal/core/agreement"
	"github.com/ccpeer/ccpeer/internal/store"
	"github.com/ccpeer/ccpeer/internal/testkit"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// cluster is real managers, stores and signatures on a made-up network, in the
// virtual time of a synctest bubble. A member that is not started is silent, or
// is played by the test through say.
type cluster struct {
	t         *testing.T
	committee Committee
	signers   []keySigner
	stores    []Store
	tune      func(member int, config *Config)
	recommit  func(member int, committee *Committee)
	unknown   *wire.Committee // what is signed under this one reaches nobody

	mu       sync.Mutex
	random   *rand.Rand
	nodes    []*Manager // observers come after the members
	numbers  []uint64   // of the members that the test plays
	latency  time.Duration
	detour   func(from, to int) time.Duration // adds to the latency
	lose     func(from, to int) bool
	overhear func(*wire.Verified)
}

// inBubble runs a test with a cluster of members of equal weight, none started.
func inBubble(t *testing.T, members int, test func(*testing.T, *cluster)) {
	t.Helper()
	seed := testkit.Seed(t)
	synctest.Test(t, func(t *testing.T) { test(t, newCluster(t, members, seed)) })
}

// skipIfShort spares the race detector a long test whose subject is the core,
// which has no goroutine.
func skipIfShort(t *testing.T) {
	t.Helper()
	if testing.Short() {
		t.Skip("it is long, and tests the core")
	}
}

func newCluster(t *testing.T, members int, seed uint64) *cluster {
	const observers = 1
	c := &cluster{
		t:       t,
		random:  rand.New(rand.NewPCG(seed, 0)),
		stores:  make([]Store, members+observers),
		nodes:   make([]*Manager, members+observers),
		numbers: make([]uint64, members),
		latency: 5 * time.Millisecond,
	}
	c.committee = Committee{Algorithm: protocol.Byz3, MaxFaulty: uint64(members-1) / 3}
	for i := range members {
		keySeed := sha256.Sum256([]byte{byte(i)})
		c.signers = append(c.signers, keySigner(ed25519.NewKeyFromSeed(keySeed[:])))
		c.committee.Keys = append(c.committee.Keys, c.signers[i].PublicKey())
		c.committee.Names = append(c.committee.Names, fmt.Sprint("v", i))
		c.committee.Weights = append(c.committee.Weights, 1)
	}
	return c
}

// start starts members, on the stores that they had before if any.
func (c *cluster) start(members ...int) {
	c.t.Helper()
	for _, i := range members {
		if c.stores[i] == nil {
			c.stores[i] = c.newStore()
		}
		config, committee := Config{Transport: port{c, i}, Store: c.stores[i], Clock: skewedClock(0)}, c.committee
		if i < len(c.signers) {
			config.Signer, committee.Coin = c.signers[i], plainCoin{i, c.committee.Weights, c.committee.MaxFaulty}
		}
		if c.tune != nil {
			c.tune(i, &config)
		}
		if c.recommit != nil {
			c.recommit(i, &committee)
		}
		m, err := New(config)
		must(c.t, err)
		c.t.Cleanup(m.Close)
		must(c.t, m.Install(committee))
		c.change(func() { c.nodes[i] = m })
	}
}

func (c *cluster) newStore() Store {
	s, err := store.OpenMemory()
	must(c.t, err)
	c.t.Cleanup(func() { must(c.t, s.Close()) })
	return s
}

func (c *cluster) stop(member int) {
	m := c.nodes[member]
	c.change(func() { c.nodes[member] = nil })
	m.Close()
}

// node is for goroutines other than the test's.
func (c *cluster) node(i int) (m *Manager) {
	c.change(func() { m = c.nodes[i] })
	return m
}

func (c *cluster) change(edit func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	edit()
}

func (c *cluster) loseWhen(lose func(from, to int) bool) { c.change(func() { c.lose = lose }) }

func (c *cluster) loseShare(share float64) {
	c.loseWhen(func(int, int) bool { return c.random.Float64() < share })
}

func (c *cluster) listen(overhear func(*wire.Verified)) { c.change(func() { c.overhear = overhear }) }

// carry runs arrive at a node after the link's latency, unless the link loses it.
func (c *cluster) carry(from, to int, arrive func(*Manager)) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if m := c.nodes[to]; m != nil && (c.lose == nil || !c.lose(from, to)) {
		jitter := time.Duration(c.random.Int64N(int64(time.Millisecond)))
		if c.detour != nil {
			jitter += c.detour(from, to)
		}
		time.AfterFunc(c.latency+jitter, func() { arrive(m) })
	}
}

func (c *cluster) send(from, to int, sealed []byte) {
	c.carry(from, to, func(m *Manager) { m.Deliver(c.open(sealed)) })
}

func (c *cluster) open(sealed []byte) *wire.Verified {
	v, err := c.committee.Open(sealed)
	if err != nil {
		panic(fmt.Sprint("a manager sealed what no peer would open: ", err))
	}
	return v
}

// say sends an envelope from a member that the test plays.
func (c *cluster) say(from int, e wire.Envelope, to ...int) {
	e.Sender = from
	for _, envelope := range wire.Pack(&e) {
		c.change(func() { c.numbers[from]++; envelope.Number = c.numbers[from] })
		sealed, err := c.committee.Seal(envelope, c.signers[from])
		must(c.t, err)
		for _, member := range to {
			c.send(from, member, sealed)
		}
	}
}

// propose gives each of the members an input in instances [0, count) of op.
func (c *cluster) propose(op wire.Op, count int, input func(member, seq int) protocol.Value, members ...int) {
	c.t.Helper()
	for _, i := range members {
		for seq := range count {
			must(c.t, c.nodes[i].Propose(c.t.Context(), keyAt(op, seq), input(i, seq)))
		}
	}
}

// eventually waits for up to ten minutes of virtual time.
func (c *cluster) eventually(what string, holds func() bool) {
	c.t.Helper()
	for deadline := time.Now().Add(10 * time.Minute); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			for i, m := range c.nodes {
				if m != nil {
					c.t.Logf("node %d: %+v, halted: %v, stalled: %+v", i, c.counters(i), m.Err(), m.Stalled(2))
				}
			}
			c.t.Fatalf("gave up waiting: %s", what)
		}
	}
}

// outcome waits for a node's outcome.
func (c *cluster) outcome(node int, key Key) (outcome Outcome) {
	c.t.Helper()
	c.eventually(fmt.Sprintf("node %d decides %s", node, key.Ref), func() bool {
		var err error
		outcome, err = c.nodes[node].Outcome(key)
		return err == nil
	})
	return outcome
}

// agreed waits until the nodes have decided instances [0, count) of op, checks
// that they agree, and returns the first node's outcomes.
func (c *cluster) agreed(op wire.Op, count int, nodes ...int) []Outcome {
	c.t.Helper()
	var first []Outcome
	for seq := range count {
		var all []Outcome
		for _, i := range nodes {
			outcome := c.outcome(i, keyAt(op, seq))
			for _, other := range all {
				if !compatible(outcome, other) {
					c.t.Fatalf("node %d decided %+v, and another %+v", i, outcome, other)
				}
			}
			all = append(all, outcome)
		}
		first = append(first, all[0])
	}
	return first
}

func compatible(a, b Outcome) bool {
	switch op := a.Key.Lane.Op; {
	case op.Exact():
		return a == b
	case op == wire.OpAdoptCommit:
		return a.Value == b.Value || a.Grade < 2 && b.Grade < 2
	}
	return a.Value == b.Value || a.Grade+b.Grade == 1
}

func (c *cluster) counters(node int) Counters {
	counters, _ := c.nodes[node].Stats()
	return counters
}

// usage measures the first epoch of node 0.
func (c *cluster) usage() agreement.EpochUsage {
	return look(c.nodes[0], core.View.Usage).Epochs[0]
}

// port is one node's transport.
type port struct {
	*cluster
	node int
}

func (p port) Publish(_ context.Context, sealed []byte) error {
	if p.unknown != nil {
		if _, err := p.unknown.Open(sealed); err == nil {
			return nil
		}
	}
	p.change(func() {
		if p.overhear != nil {
			p.overhear(p.open(sealed))
		}
	})
	for to := range p.nodes {
		if to != p.node {
			p.send(p.node, to, sealed)
		}
	}
	return nil
}

func (p port) Ask(request []byte) {
	for to := range p.signers {
		p.carry(p.node, to, func(m *Manager) {
			answer, _ := m.Answer("observer", request)
			for _, sealed := range answer {
				p.send(to, p.node, sealed)
			}
		})
	}
}

func keyAt(op wire.Op, seq int) Key { return keyIn(op, "test", seq) }

func keyIn(op wire.Op, lane string, seq int) Key {
	return Key{Ref: wire.Ref{Lane: wire.Lane{Op: op, Name: lane}, Seq: uint64(seq)}}
}

func voteAt(key Key, kind protocol.Kind, value protocol.Value) wire.Vote {
	return wire.Vote{Ref: key.Ref, Ballot: wire.Ballot{Kinds: wire.KindsOf(kind), Value: value}}
}

func ballotsIn(v *wire.Verified, ref wire.Ref) (ballots []wire.Ballot) {
	for _, vote := range v.Votes {
		if vote.Ref == ref {
			ballots = append(ballots, vote.Ballot)
		}
	}
	return ballots
}

func sameInput(_, seq int) protocol.Value { return protocol.Value(fmt.Sprint("value ", seq)) }

// mixedInput is unanimous, split or all distinct, by turns.
func mixedInput(member, seq int) protocol.Value {
	return protocol.Value(fmt.Sprint("value ", seq, ".", member%[]int{1, 2, 3, 1000}[seq%4]))
}

func upTo(n int) []int {
	all := make([]int, n)
	for i := range all {
		all[i] = i
	}
	return all
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
