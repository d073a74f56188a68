package core

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"time"
)

func TestARecalledHistoryEqualsOneThatWasFollowed(t *testing.T) {
	for seed, limit := range []struct{ blocks, txs, size int }{{2 * HistoryBlocks, 2, 10}, {30, MaxBlockTxs, 10}, {200, 2, 4 << 20}} {
		random := rand.New(rand.NewPCG(uint64(seed), 0))
		followed := newHistory(0)
		var records []Record
		for height := range uint64(limit.blocks) {
			r := Record{Height: height + 1, Size: random.IntN(limit.size), IDs: make([]ID, random.IntN(limit.txs))}
			for i := range r.IDs {
				binary.BigEndian.PutUint64(r.IDs[i][:], random.Uint64N(uint64(limit.blocks*limit.txs))) // some come twice
			}
			records = append(records, r)
			followed.push(r)
		}
		// The node starts three blocks from the end, and commits those while it reads back.
		start := len(records) - 3
		recalled := newHistory(uint64(start))
		for i := start - 1; recalled.recall(records[i]); i-- {
			if next := int(recalled.top); next < len(records) && random.IntN(8) == 0 {
				recalled.push(records[next])
			}
		}
		for _, r := range records[recalled.top:] {
			recalled.push(r)
		}
		if followed.floor() == 1 || recalled.floor() != followed.floor() || !reflect.DeepEqual(recalled.heights, followed.heights) {
			t.Errorf("seed %d: one history begins at %d, and the other at %d", seed, followed.floor(), recalled.floor())
		}
	}
}

func readyPool(limits Limits) *Pool {
	p := New(limits)
	p.Jump(0)
	p.Recalled()
	return p
}

func give(p *Pool, tx string, rank Rank) error {
	if err := p.Admits(0, len(tx), rank); err != nil {
		return err
	}
	return p.Submit(0, idOf(tx), []byte(tx), rank, p.Round())
}

func hand(p *Pool, from *Link, run Run, txs ...string) {
	for _, tx := range txs {
		run.Txs = append(run.Txs, []byte(tx))
	}
	run.IDs = IDs(run.Txs)
	run.TTL = time.Minute
	p.Receive(0, from, run, 0)
	checkAll(p)
}

func expectProposal(t *testing.T, p *Pool, want string) {
	t.Helper()
	if got := bytes.Join(p.Propose(nil, p.Round()), []byte(" ")); string(got) != want {
		t.Errorf("the block is %q, and not %q", got, want)
	}
}

func TestPriorityDecidesAmongSendersButNotWithinOne(t *testing.T) {
	p := readyPool(testLimits)
	err := errors.Join(give(p, "a1", Rank{"a", 1}), give(p, "a2", Rank{"a", 9}), give(p, "b1", Rank{"b", 5}), give(p, "c1", Rank{"c", 0}))
	if err != nil {
		t.Fatal(err)
	}
	expectProposal(t, p, "b1 a1 a2 c1")
}

func TestPeersShareABlockEvenlyHoweverManyLanesTheyName(t *testing.T) {
	p := readyPool(testLimits)
	greedy, modest := p.Connect(0, "greedy"), p.Connect(0, "modest")
	for label, tx := range []string{"g1", "g2", "g3", "g4"} {
		hand(p, greedy, Run{Path: []uint32{uint32(label)}}, tx)
	}
	hand(p, modest, Run{Path: []uint32{1}}, "m1", "m2")
	expectProposal(t, p, "g1 m1 g2 m2 g3 g4")
}

func TestNothingOvertakesARefusedTransactionOfAPeer(t *testing.T) {
	p := readyPool(testLimits)
	hand(p, p.Connect(0, "peer"), Run{Path: []uint32{1}}, "first", "junk", "third")
	expectProposal(t, p, "first")
}

func TestAPeerCannotHideATransactionBehindItsOwn(t *testing.T) {
	p := readyPool(testLimits)
	hand(p, p.Connect(0, "censor"), Run{Path: []uint32{1}, Since: 99}, "never", "victim")
	hand(p, p.Connect(0, "origin"), Run{Path: []uint32{1}}, "victim")
	expectProposal(t, p, "victim")
}

func TestARunFromBeforeTheHistoryIsNotTaken(t *testing.T) {
	p := New(testLimits)
	p.Jump(50)
	p.Recalled()
	peer := p.Connect(0, "peer")
	hand(p, peer, Run{Path: []uint32{1}, Since: 49}, "maybe-in-50")
	hand(p, peer, Run{Path: []uint32{2}, Since: 50}, "new")
	expectProposal(t, p, "new")
}

func TestAJumpOverUnreadBlocksEndsWhatTheyMayHold(t *testing.T) {
	p := readyPool(testLimits)
	_ = give(p, "proposed", Rank{})
	expectProposal(t, p, "proposed")
	_ = give(p, "kept", Rank{})
	p.Jump(50)
	p.Recalled()
	checkAll(p)
	if _, _, err := p.Lookup(idOf("proposed")); !errors.Is(err, ErrExpired) {
		t.Errorf("its fate is %v", err)
	}
	expectProposal(t, p, "kept")
}

func TestAFullPoolMakesRoomOnlyForTheMoreDeserving(t *testing.T) {
	limits := testLimits
	limits.MaxTxs = 4
	p := readyPool(limits)
	for _, step := range []struct {
		tx       string
		priority int64
		want     error
	}{
		{"a1", 0, nil}, {"a2", 0, nil}, {"a3", 0, nil}, {"a4", 0, nil},
		{"a5", 0, ErrFull}, {"b1", -1, ErrFull}, {"b1", 0, nil}, {"b2", 0, ErrFull}, {"c1", 1, nil},
	} {
		if err := give(p, step.tx, Rank{step.tx[:1], step.priority}); !errors.Is(err, step.want) {
			t.Fatalf("%+v gave %v", step, err)
		}
	}
	if _, _, err := p.Lookup(idOf("a4")); !errors.Is(err, ErrFull) {
		t.Errorf("the fate of a displaced transaction is %v", err)
	}
	expectProposal(t, p, "c1 a1 b1 a2")
	if err := give(p, "d1", Rank{"d", 9}); !errors.Is(err, ErrFull) {
		t.Errorf("a transaction was displaced from a proposal: %v", err)
	}
}

func TestARefusalWaitsForTheBlockThatMayHaveCausedIt(t *testing.T) {
	p := readyPool(testLimits)
	_ = errors.Join(give(p, "junk won", Rank{}), give(p, "junk lost", Rank{}))
	p.Commit(Record{Height: 1}, Member{})
	p.Decided(2)
	checkAll(p) // the application has applied block 2, and refuses both
	if _, isPending, err := p.Lookup(idOf("junk won")); !isPending {
		t.Fatalf("a transaction that is being committed gave %v", err)
	}
	p.Commit(Record{Height: 2, IDs: []ID{idOf("junk won")}}, Member{})
	height, _, _ := p.Lookup(idOf("junk won"))
	_, _, err := p.Lookup(idOf("junk lost"))
	if height != 2 || !errors.Is(err, ErrRefused) || p.Counters.Committed != 1 || p.Counters.Invalidated != 1 {
		t.Errorf("one is at height %d, the other gave %v, and the pool counts %+v", height, err, p.Counters)
	}
}

func TestAPeerCannotMakeBlocksCostlyWithManySmallRuns(t *testing.T) {
	limits := testLimits
	limits.PeerBytes = 64 << 20
	p := readyPool(limits)
	flooder, modest := p.Connect(0, "flooder"), p.Connect(0, "modest")
	hand(p, modest, Run{Path: []uint32{1}}, "kept")
	for label := range uint32(maxRuns + 100) {
		hand(p, flooder, Run{Path: []uint32{label}, Since: 99}, "parked")
	}
	if runs := len(p.lanes.appendLanes(nil)); runs > maxRuns {
		t.Errorf("the pool keeps %d runs", runs)
	}
	expectProposal(t, p, "kept")
}

func FuzzPayload(f *testing.F) {
	f.Add(Payload([][]byte{[]byte("one"), make([]byte, 300)}))
	f.Add([]byte{payloadVersion, 0x81, 0x00, 'x'})
	f.Add([]byte{payloadVersion})
	f.Fuzz(func(t *testing.T, payload []byte) {
		txs, err := Transactions(payload)
		if err == nil && !bytes.Equal(Payload(txs), payload) {
			t.Errorf("%x is a second encoding of %q", payload, txs)
		}
	})
}

// FuzzMessages gives a pool what a peer may send, between blocks and steps.
func FuzzMessages(f *testing.F) {
	txs := [][]byte{[]byte("one"), []byte("two"), []byte("one"), []byte("junk")}
	messages := []Message{
		Hello{Member: Member{1}}, Routes{{Member{2}, 1}}, noRoom,
		Run{Path: []uint32{1}, TTL: time.Second, Txs: txs}, Run{Target: Member{2}, Path: []uint32{1, 2}, TTL: time.Hour, Txs: txs},
	}
	for _, a := range messages {
		f.Add(a.appendTo(nil), messages[3].appendTo(nil), messages[4].appendTo(nil))
	}
	f.Fuzz(func(t *testing.T, a, b, c []byte) {
		limits := testLimits
		limits.PeerBytes = 8192
		p := readyPool(limits)
		links := []*Link{p.Connect(0, "one"), p.Connect(0, "other")}
		for _, l := range links {
			p.Speaking(l, true)
			p.Hearing(l, true)
		}
		view := &View{Proposers: []Member{{1}, {2}}, Committee: []Member{{1}, {2}}}
		for i, encoded := range [][]byte{a, b, c, b} {
			if message, err := Decode(encoded); err == nil {
				p.Receive(0, links[i%2], message, len(encoded))
			}
			checkAll(p)
			p.Step(0, view)
			p.Pull(0, links[0])
			p.Pull(0, links[1])
		}
		record, err := RecordOf(1, Payload(p.Propose(nil, p.Round())))
		if err := errors.Join(err, p.Verify(record)); err != nil {
			t.Fatalf("the pool refuses its own block: %v", err)
		}
		p.Commit(record, Member{1})
		p.Step(time.Hour, view)
		if len(p.entries) > 0 || p.lanes.size != 0 || slices.ContainsFunc(links, func(l *Link) bool { return !l.outbox.empty() }) {
			t.Errorf("%d transactions outlive their time", len(p.entries))
		}
	})
}
