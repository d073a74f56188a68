package core

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"
)

// randomWorld has validators in a mesh or behind sentries, a tree of followers, strangers
// that lie about their routes, and f validators that are down or drop runs.
func randomWorld(seed uint64) (w *world, origins []*node) {
	const followers, strangers = 4, 3
	validators := []int{4, 7, 10}[seed%3]
	sentries := validators * int(seed/3%2)
	w = newWorld(seed, validators, sentries+followers+strangers, testLimits)
	w.pipelined = w.random.IntN(2) == 0
	first := validators + sentries
	for i := first + followers; i < len(w.nodes); i++ {
		w.nodes[i].lies = true
		w.connect(i, first+w.random.IntN(followers))
		w.connect(i, sentries+w.random.IntN(validators))
	}
	for i := range sentries {
		w.connect(i, validators+i)
	}
	w.mesh(sentries, first)
	order := w.random.Perm(validators)
	faulty, correct := order[:(validators-1)/3], order[(validators-1)/3:]
	for i := first; i < first+followers; i++ {
		w.connect(i, sentries+faulty[0])
		if i > first && w.random.IntN(2) == 0 {
			w.connect(i, i-1)
		} else {
			w.connect(i, sentries+correct[i%len(correct)])
		}
	}
	for _, i := range faulty {
		w.nodes[i].drops = true
	}
	return w, append(slices.Clone(w.nodes[first:first+followers]), w.nodes[correct[0]], w.nodes[sentries+correct[1]])
}

func (w *world) trickle(origins []*node) {
	if w.random.IntN(4) == 0 {
		n := origins[w.random.IntN(len(origins))]
		if err := w.submit(n, fmt.Sprint(n.name, "/", w.random.IntN(3)), 200); err != nil {
			panic(err)
		}
	}
}

func TestEveryTransactionIsCommittedOnceAndInOrder(t *testing.T) {
	for seed := range uint64(24) {
		w, origins := randomWorld(seed)
		w.run(time.Second, func() { w.trickle(origins) })
		if seed%2 == 0 {
			w.crash(w.nodes[slices.IndexFunc(w.nodes, func(n *node) bool { return n.drops })])
		}
		w.run(2*time.Second, func() { w.trickle(origins) })
		if err := w.drain(30 * time.Second); err != nil {
			t.Errorf("seed %d: %v", seed, err)
		}
	}
}

func TestTheSimulationCatchesPlantedFaults(t *testing.T) {
	for want, tamper := range map[string]func(txs [][]byte) [][]byte{
		"twice":        func(txs [][]byte) [][]byte { return append(txs, txs[0]) },
		"out of order": func(txs [][]byte) [][]byte { slices.Reverse(txs); return txs },
		"never":        func([][]byte) [][]byte { return nil },
	} {
		w, origins := randomWorld(0)
		w.tamper = tamper
		w.run(time.Second, func() { w.trickle(origins) })
		if err := w.drain(10 * time.Second); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("a fault that should give %q gave %v", want, err)
		}
	}
}

// loaded returns what a chain of 16 commits in a second, when four followers are each offered so many in two ticks.
func loaded(t *testing.T, pipelined bool, senders, offered int) (rate int) {
	const validators, followers = 16, 4
	limits := testLimits
	limits.MaxTxs = 300
	w := newWorld(1, validators, followers, limits)
	w.pipelined = pipelined
	w.mesh(0, validators)
	for i := range followers * validators {
		w.connect(validators+i/validators, i%validators)
	}
	offer := func() {
		for range offered * followers / 2 {
			n := w.nodes[validators+w.random.IntN(followers)]
			_ = w.submit(n, fmt.Sprint(n.name, "/", w.random.IntN(senders)), 1000) // the pool may be full
		}
	}
	w.run(2*time.Second, offer)
	before := len(w.log)
	w.run(4*time.Second, offer)
	rate = (len(w.log) - before) / 4
	if err := w.drain(time.Minute); err != nil {
		t.Error(err)
	}
	t.Logf("pipelined %v, %d senders, offered %d: %d a second, %.1f copies", pipelined, senders, offered, rate, w.copies())
	if blocks := float64(validators - 1); blocks+w.copies() > 1.5*blocks {
		t.Errorf("the pools sent %.1f copies, beside the %v in blocks", w.copies(), blocks)
	}
	return rate
}

func TestOverloadLowersNoRateAndFloodsNoLink(t *testing.T) {
	for i, senders := range []int{1, 1, 16, 16} {
		borne, overloaded := loaded(t, i%2 == 1, senders, 1), loaded(t, i%2 == 1, senders, 10)
		if borne < 900 || overloaded < borne {
			t.Errorf("the chain took %d of 1,000 a second, and %d of 10,000", borne, overloaded)
		}
	}
}

func TestAFloodThroughTheSameSentryStarvesNobody(t *testing.T) {
	for _, prefix := range []string{"valid", "junk"} {
		limits := testLimits
		limits.PeerBytes = 1 << 20
		w := newWorld(1, 4, 3, limits)
		w.mesh(0, 4)
		sentry, flooder, honest := 4, w.nodes[5], w.nodes[6]
		w.connect(0, sentry)
		w.connect(sentry, 5)
		attack := w.wires[len(w.wires)-1]
		w.connect(sentry, 6)
		flooder.down = true // it runs no pool, and writes what it likes
		sent := uint32(0)
		flood := func() {
			for len(attack.frames) < 50 {
				sent++
				run := Run{Target: w.committee[sent%4], Path: []uint32{sent}, TTL: time.Hour}
				run.Txs = [][]byte{fmt.Appendf(nil, "%s %2000d", prefix, sent)}
				attack.frames = append(attack.frames, frame{bytes: run.appendTo(nil)})
			}
		}
		w.run(3*time.Second, flood)
		for i := range 5 {
			if err := w.submit(honest, "honest", 200); err != nil {
				t.Fatal(err)
			}
			w.run(time.Second, flood)
			if honest.Counters.Committed != uint64(i+1) {
				t.Fatalf("beside a flood of %s, a transaction took more than a second", prefix)
			}
		}
		if s := w.nodes[sentry]; s.lanes.size > limits.PeerBytes || s.Counters.BytesReceived > uint64(10*limits.PeerRate) || s.Counters.Throttled == 0 {
			t.Errorf("the sentry holds %d bytes, and counts %+v", s.lanes.size, s.Counters)
		}
		if got := w.nodes[0].Counters.BytesReceived; prefix == "junk" && got > 20_000 {
			t.Errorf("%d bytes got past the sentry", got)
		}
	}
}
