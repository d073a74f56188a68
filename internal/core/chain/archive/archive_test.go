package archive_test

import (
	"errors"
	"math/rand/v2"
	"reflect"
	"testing"

	"github.com/ccpeer/ccpeer/internal/core/chain/archive"
	"github.com/ccpeer/ccpeer/internal/core/errs"
	"github.com/ccpeer/ccpeer/internal/testkit"
	"github.com/ccpeer/ccpeer/internal/testkit/ledgers"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

func seeded(t *testing.T) *rand.Rand { return rand.New(rand.NewPCG(testkit.Seed(t), 0)) }

func TestALedgerIsTheSameAfterARestart(t *testing.T) {
	r, n := seeded(t), ledgers.New(t)
	n.Add([]byte("first"))
	n.Seal()
	for step := range 1000 {
		n.Wander(r)
		if r.IntN(20) == 0 {
			n.Leave(n.Certified.Epoch)
		}
		if r.IntN(50) == 0 && n.Certified.Height > n.Floor {
			n.Prune(n.Certified.Height)
		}
		n.Save()
		before := n.Ledger
		if r.IntN(2) == 0 {
			n.Restart()
		}
		state := func(l *archive.Ledger) []any {
			return []any{l.Network, l.First, l.Floor, l.Head, l.Closing, l.Certified, l.Trusted, l.Committees, l.Saved}
		}
		if !reflect.DeepEqual(state(n.Ledger), state(before)) {
			t.Fatalf("step %d:\n%+v\ncame back as\n%+v", step, state(before), state(n.Ledger))
		}
	}
}

func TestOnlyWhatIsSavedCanBeRead(t *testing.T) {
	n := ledgers.New(t)
	if loaded, err := archive.Load(n.Archive.Source); loaded != nil || err != nil || n.Pressing() {
		t.Fatalf("a chain that has had no slot is stored: %v, %v", loaded, err)
	}
	n.Fill(2, 8).Add([]byte("lost"))
	if _, err := n.Archive.Block(3); !errors.Is(err, errs.ErrUndecided) || n.Saved.Height != 2 || n.Unsaved() != len("lost") {
		t.Errorf("an unsaved block gives %v, with %d bytes unsaved above height %d", err, n.Unsaved(), n.Saved.Height)
	}
	if n.Restart(); n.Head.Height != 2 {
		t.Errorf("it restarts at height %d", n.Head.Height)
	}
	if _, err := n.Archive.Block(0); !errors.Is(err, errs.ErrInvalidInput) {
		t.Errorf("height 0 gives %v", err)
	}
}

// proved checks a proof from a committee, and returns the hash of its block.
func proved(t *testing.T, c *chain.Committee, proof []wire.Stretch) chain.Hash {
	t.Helper()
	for i, s := range proof {
		if err := errors.Join(
			wire.CheckHeaders(s.Headers, s.Certificate.Head),
			wire.CheckSignatures(s.Certificate.Summary(), s.Certificate.Signatures, c, ledgers.Verifier(c)),
		); err != nil {
			t.Fatalf("stretch %d of %d: %v", i+1, len(proof), err)
		}
		c = c.Next(s.Next())
	}
	return proof[len(proof)-1].Headers[0].Hash()
}

func TestEveryKeptBlockIsProvedFromAnyEpochAndTheRestArePruned(t *testing.T) {
	r := seeded(t)
	n := ledgers.New(t).Grow(r, 300)
	floor := 1 + r.Uint64N(n.Head.Height)
	n.Prune(floor)
	n.Save()
	for _, want := range n.Blocks {
		trusted := n.Committees[r.IntN(len(n.Committees))]
		proof, proofErr := n.Archive.Proof(want.Height, trusted.Epoch)
		got, err := n.Archive.Block(want.Height)
		switch {
		case want.Height < floor && errors.Is(err, errs.ErrPruned) && errors.Is(proofErr, errs.ErrPruned):
		case want.Height < floor || err != nil || proofErr != nil:
			t.Fatalf("block %d, with the floor at %d: %v, %v", want.Height, floor, err, proofErr)
		case got.Hash() != want.Hash() || string(got.Payload) != string(want.Payload) || proved(t, trusted, proof) != want.Hash():
			t.Fatalf("block %d is %+v, and its proof %+v", want.Height, got, proof)
		}
	}
}

func TestPruningLeavesOnlyHandOvers(t *testing.T) {
	n := ledgers.New(t).Grow(seeded(t), 500)
	n.Leave(n.Head.Epoch)
	n.Prune(n.Head.Height)
	n.Save()
	keys := map[string]uint64{}
	err := n.Archive.Source.Scan([]byte("k"), func(key, _ []byte) error { keys[string(key[1:2])]++; return nil })
	if want := map[string]uint64{"c": 1, "h": 1, "m": 1, "o": n.Head.Epoch, "p": 1, "s": 1, "t": 1}; err != nil || n.Head.Epoch > 0 && !reflect.DeepEqual(keys, want) {
		t.Errorf("the tables hold %v, want %v; %v", keys, want, err)
	}
}

func TestAnIdleChainDoesNotGrow(t *testing.T) {
	n := ledgers.New(t).Fill(1, 8)
	count := func() (keys int) {
		_ = n.Archive.Source.Scan([]byte("k"), func(_, _ []byte) error { keys++; return nil })
		return keys
	}
	before := count()
	for range 20 {
		n.Step(n.Head.Passed(), nil)
		n.Seal()
	}
	if before == 0 || count() != before {
		t.Errorf("%d keys have become %d", before, count())
	}
}

func TestAProofSaysWhyItCannotBeGiven(t *testing.T) {
	n := ledgers.New(t).Fill(2, 8)
	n.Add(nil)
	n.Save()
	for _, c := range []struct {
		height, epoch uint64
		want          error
	}{{2, 0, nil}, {3, 0, archive.ErrUncertified}, {4, 0, errs.ErrUndecided}, {0, 0, errs.ErrInvalidInput}, {2, 1, errs.ErrUnknownEpoch}} {
		if _, err := n.Archive.Proof(c.height, c.epoch); !errors.Is(err, c.want) {
			t.Errorf("height %d from epoch %d: got %v, want %v", c.height, c.epoch, err, c.want)
		}
	}
}

func TestAnyRequestGetsAnAnswerWithinTheLimits(t *testing.T) {
	r := seeded(t)
	n := ledgers.New(t).Grow(r, 300).Fill(wire.MaxSyncHeaders+200, 0).Fill(1, wire.SyncBudget-1).Fill(2, wire.MaxBlockSize)
	n.Prune(20)
	n.Save()
	near := func(most uint64) uint64 {
		return []uint64{0, r.Uint64N(most/20 + 1), r.Uint64N(most + 2), most - r.Uint64N(4), 1<<64 - 1}[r.IntN(5)]
	}
	for range 200 {
		request := wire.SyncRequest{From: near(n.Head.Height), Payloads: r.Uint64N(2) * wire.MaxSyncPayloads, Epoch: near(n.Head.Epoch), Slots: near(n.Head.Slots)}
		answer, err := n.Archive.Serve(request)
		encoded := answer.Encode()
		if _, unread := wire.DecodeSyncAnswer(encoded); err != nil || unread != nil || len(encoded) > wire.MaxSyncAnswer {
			t.Fatalf("%+v gets %d bytes, %v, %v", request, len(encoded), err, unread)
		}
	}
}

func TestOnlyCertifiedBlocksAreServed(t *testing.T) {
	n := ledgers.New(t).Fill(2, 8)
	n.Add([]byte("uncertified"))
	n.Save()
	payloads, _ := n.Archive.Serve(wire.SyncRequest{From: 1, Payloads: 9})
	headers, _ := n.Archive.Serve(wire.SyncRequest{From: 1})
	if len(payloads.Payloads) != 2 || len(headers.Stretches) != 1 || len(headers.Stretches[0].Headers) != 2 || headers.More {
		t.Errorf("it serves %+v and %+v", payloads, headers)
	}
}
