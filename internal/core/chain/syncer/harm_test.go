package syncer_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/chain/syncer"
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
		t.Errorf("it keeps blocks from %d, awaits the hand-over %+v, and says %v", f.Floor, f.Closing, f.err())
	}
}

func TestAPeerThatCallsPayloadsPrunedDoesNotUndoASlowSync(t *testing.T) {
	source := ledgers.New(t).Fill(8, wire.SyncBudget)
	slow := honest(t, source)
	f := follow(t, 0, map[string]peer{"slow": slow, "liar": func(r wire.SyncRequest) *wire.SyncAnswer {
		if r.Payloads > 0 {
			return &wire.SyncAnswer{Floor: 1 << 40}
		}
		return slow(r)
	}})
	var delayed time.Duration
	caughtUp := f.run(2*time.Minute, func() bool {
		for i := range f.owed {
			if o := f.owed[i]; o.Peer == "slow" && o.Payloads > 0 && o.at > delayed {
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
	f.restart(1_000_000)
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

func TestNoUnsignedFloorStopsAChain(t *testing.T) {
	pruned := honest(t, prunedSource(t, true))
	forged := pruned.altered(func(a *wire.SyncAnswer) {
		a.Signed = ledgers.SignFloor(ledgers.Members(0)[1], a.Floor+1)
	})
	f := follow(t, 0, map[string]peer{"stranger": pruned, "forger": forged, "outsider": pruned.signedBy(7, 0), "one member": pruned.signedBy(0, 0)})
	if f.run(3*time.Minute, f.failed) || !strings.Contains(f.Warning(f.now), "keeps asking") || f.Offered(f.now) != 25 {
		t.Fatalf("it stopped with %v, and warns %q", f.err(), f.Warning(f.now))
	}
	source := prunedSource(t, false)
	f.peers["archive"] = honest(t, source)
	f.reaches(source, 1, 2*time.Second)
	if warning := f.Warning(f.now); warning != "" {
		t.Errorf("it still warns %q", warning)
	}
}

func TestStrangersCannotKeepANodeFromItsMembers(t *testing.T) {
	source := ledgers.New(t).Fill(10, 8)
	serve := honest(t, source)
	peers := map[string]peer{"validator1": serve, "liar": serve.altered(func(a *wire.SyncAnswer) { a.Floor = 1 << 40 })}
	for i := range 2 * syncer.MaxPeers {
		peers[fmt.Sprint("staller", i)] = stalling
	}
	follow(t, 0, peers).reaches(source, 1, time.Second)
}

func TestAFaultyMemberCannotKeepANodeFromItsOtherPeers(t *testing.T) {
	source := ledgers.New(t).Fill(10, 8)
	nothing := func(wire.SyncRequest) *wire.SyncAnswer { return &wire.SyncAnswer{} }
	follow(t, 0, map[string]peer{"validator1": nothing, "follower": honest(t, source)}).reaches(source, 1, time.Second)
}

func TestCatchingUpUsesALinkOfAnyWidth(t *testing.T) {
	const blocks, size = 24, 1 << 20
	source := ledgers.New(t).Fill(blocks, size)
	for _, mbit := range []int{1, 6, 100} {
		for _, count := range []int{1, 16} {
			peers := map[string]peer{}
			for i := range count {
				peers[fmt.Sprint("validator", i)] = honest(t, source)
			}
			f := follow(t, 0, peers)
			f.link = mbit * 1e6 / 8
			ideal := blocks * size * time.Second / time.Duration(f.link)
			f.reaches(source, 1, ideal*10/8)
			if f.carried > blocks*size*11/10 {
				t.Errorf("at %d Mbit/s with %d peers, the link carried %d bytes", mbit, count, f.carried)
			}
		}
	}
}

func TestAPeerThatTricklesIsOutrun(t *testing.T) {
	source := ledgers.New(t).Fill(4, 1<<20)
	f := follow(t, 0, map[string]peer{"validator1": honest(t, source), "follower": honest(t, source)})
	f.trickles = map[string]int{"validator1": 20_000}
	f.reaches(source, 1, 6*time.Second)
}

func TestARestoredNodeKeepsItsBlocksUntilItCanLandBeyondTheGap(t *testing.T) {
	source := ledgers.New(t).Fill(3, 8)
	f := follow(t, 0, map[string]peer{"a": honest(t, source)})
	f.reaches(source, 1, time.Second)
	source.Fill(2, 8).Fill(5, 8)
	early, _ := source.Archive.Proof(4, 0)
	late, _ := source.Archive.Proof(9, 0)
	f.restart(9)
	f.peers["a"] = func(r wire.SyncRequest) *wire.SyncAnswer {
		if r.Payloads > 0 {
			return &wire.SyncAnswer{}
		}
		return &wire.SyncAnswer{Stretches: slices.Concat(early, late)}
	}
	f.run(10*time.Second, f.failed)
	if f.Floor != 1 || f.Head.Height != 3 {
		t.Fatalf("it keeps blocks %d to %d, though the payload of block 9 never came", f.Floor, f.Head.Height)
	}
	f.peers["b"] = honest(t, source)
	f.reaches(source, 9, time.Second)
}

func TestBlocksOfAnotherLaunchAreNeverTaken(t *testing.T) {
	for name, certified := range map[string]bool{"after a certificate": true, "beyond one": false} {
		t.Run(name, func(t *testing.T) {
			f := follow(t, 0, map[string]peer{"a": honest(t, ledgers.New(t).Fill(25, 9))})
			for range 20 {
				f.Add([]byte("of the first launch"))
			}
			if certified {
				f.Seal()
			}
			f.restart(20)
			if !f.run(10*time.Second, f.failed) || !strings.Contains(f.err().Error(), "launched again") || f.Head.Height != 20 {
				t.Errorf("it is at height %d, and says %v", f.Head.Height, f.err())
			}
			if err := f.Err(f.now, true); err != nil || f.Warning(f.now) == "" {
				t.Errorf("a member would stop with %v, and warn %q", err, f.Warning(f.now))
			}
		})
	}
}
