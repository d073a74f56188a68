package syncer_test

import (
	"testing"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/syncer"
	"github.com/ccpeer/ccpeer/internal/testkit/ledgers"
	"github.com/ccpeer/ccpeer/internal/wire"
)

func TestANodeThatLacksOnlyACertificateIsNotToldThatBlocksAreGone(t *testing.T) {
	source := ledgers.New(t)
	f := follow(t, 0, map[string]peer{"a": honest(t, source)})
	for _, n := range []*ledgers.Node{source, f.Node} {
		for range 19 {
			n.Add([]byte("block"))
		}
		n.Add([]byte("last"), ledgers.Members(1)...)
	}
	source.Seal()
	source.Prune(13)
	source.Save()
	if f.run(10*time.Second, f.failed) || f.Closing != nil || f.Floor != 1 {
		t.Errorf("it keeps blocks from %d, awaits the hand-over %+v, and says %v", f.Floor, f.Closing, f.Err(f.now))
	}
}

func TestAPeerThatCallsPayloadsPrunedDoesNotUndoASlowSync(t *testing.T) {
	source := ledgers.New(t).Fill(8, wire.SyncBudget)
	slow := honest(t, source)
	f := follow(t, 0, map[string]peer{"slow": slow, "liar": func(r wire.SyncRequest) *wire.SyncAnswer {
		if r.Payloads > 0 {
			return &wire.SyncAnswer{Floor: 1}
		}
		return slow(r)
	}})
	var delayed time.Duration
	caughtUp := f.run(2*time.Minute, func() bool {
		for i := range f.owed {
			if o := &f.owed[i]; o.Peer == "slow" && o.Payloads > 0 && o.at > delayed {
				o.at += 3 * time.Second
				delayed = o.at
			}
		}
		return f.Head.Height == 8
	})
	if !caughtUp {
		t.Errorf("it is at height %d after %v", f.Head.Height, f.now)
	}
}

func TestAMistakenAppliedCostsNoBlock(t *testing.T) {
	source := ledgers.New(t).Fill(10, 8)
	serve := honest(t, source)
	f := follow(t, 0, map[string]peer{"a": serve})
	f.reaches(source, 1, time.Second)
	source.Fill(1, 8)
	f.Syncer, f.owed = syncer.New(f.Ledger, 1_000_000, ledgers.Attester), nil
	f.peers["a"] = func(r wire.SyncRequest) *wire.SyncAnswer { r.From = 11; return serve(r) }
	f.run(10*time.Second, f.failed)
	if _, err := f.Archive.Block(1); err != nil || f.Floor != 1 {
		t.Errorf("the floor is %d, and block 1 gives %v", f.Floor, err)
	}
}

func TestSpareSignaturesAreNotStored(t *testing.T) {
	source := ledgers.New(t).Fill(1, 8)
	c := ledgers.First()
	f := follow(t, 0, map[string]peer{"a": honest(t, source).altered(func(a *wire.SyncAnswer) {
		for i := range a.Stretches {
			padded := &a.Stretches[i].Certificate
			padded.Signatures = nil
			for member := range c.Members {
				padded.Signatures = append(padded.Signatures, wire.Signature{Member: member, Bytes: ledgers.Attest(c, member, &padded.Checkpoint).Signature})
			}
		}
	})})
	f.reaches(source, 1, time.Second)
	if proof, err := f.Archive.Proof(1, 0); err != nil || len(proof[0].Certificate.Signatures) == len(c.Members) {
		t.Errorf("the proof is %+v, %v", proof, err)
	}
}

// The next certificate may need the very node that asks.
func TestAnApplicationJustBeyondTheLatestCertificateGetsThatFar(t *testing.T) {
	source := prunedSource(t, true)
	for _, beyond := range []uint64{1, 2, wire.MaxUncertified} {
		follow(t, source.Head.Height+beyond, map[string]peer{"a": honest(t, source)}).reaches(source, source.Head.Height, time.Second)
	}
}
