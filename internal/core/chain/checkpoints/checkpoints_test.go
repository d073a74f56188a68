package checkpoints_test

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/chain/checkpoints"
	"github.com/ccpeer/ccpeer/internal/testkit"
	"github.com/ccpeer/ccpeer/internal/testkit/ledgers"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// counting is an attester that notes whose signatures it has checked.
type counting struct {
	wire.Attester
	checked map[int]int
}

func (c counting) Attested(member int, a *wire.Attestation) bool {
	c.checked[member]++
	return c.Attester.Attested(member, a)
}

func TestACertificateComesExactlyWhenAQuorumHasSignedOurCheckpoint(t *testing.T) {
	r := rand.New(rand.NewPCG(testkit.Seed(t), 0))
	own := chain.Checkpoint{Slots: 8, Height: 5, Head: chain.Hash{5}}
	for range 100 {
		members := slices.Concat(ledgers.Members(0), ledgers.Members(1))
		for i := range members {
			members[i].Weight = 1 + r.Uint64N(5)
		}
		c := ledgers.First().Next(members)
		own.Epoch = c.Epoch
		g, signers := checkpoints.New(), counting{ledgers.Verifier(c), map[int]int{}}
		var good uint64
		reached := false
		for _, member := range r.Perm(len(members) + 1) {
			if member == len(members) {
				g.Reach(&wire.Stretch{Certificate: wire.Certificate{Checkpoint: own}})
				reached = true
			} else if attest(r, g, c, member, own) {
				good += members[member].Weight
			}
			s, unchecked := g.Certify(c, own.Slots)
			for ; unchecked != nil; s, unchecked = g.Certify(c, own.Slots) {
				unchecked.Check(signers)
				unchecked.Finish()
			}
			if due := reached && good >= c.Quorum(); due != (s != nil) {
				t.Fatalf("with weight %d of %d, and reached %v, it gives %v", good, c.Quorum(), reached, s)
			}
			if s != nil {
				checkMinimal(t, c, &s.Certificate)
				break
			}
		}
		for member, times := range signers.checked {
			if times > 1 {
				t.Fatalf("member %d was checked %d times", member, times)
			}
		}
	}
}

// attest has a member sign, now and then wrongly, and then rightly. Only its first word counts.
func attest(r *rand.Rand, g *checkpoints.Gatherer, c *chain.Committee, member int, own chain.Checkpoint) (good bool) {
	first, other := ledgers.Attest(c, member, &own), own
	switch other.Height++; r.IntN(16) {
	case 0:
		first = ledgers.Attest(c, member, &other)
	case 1:
		first.Signature[0] ^= 1
	default:
		good = true
	}
	for _, a := range []*wire.Attestation{first, ledgers.Attest(c, member, &own)} {
		g.Hear(&chain.Checkpoint{}, c.Epoch, member, c.Members[member].Weight, a)
	}
	return good
}

func checkMinimal(t *testing.T, c *chain.Committee, certificate *wire.Certificate) {
	t.Helper()
	if err := wire.CheckSignatures(certificate.Summary(), certificate.Signatures, c, ledgers.Verifier(c)); err != nil {
		t.Fatal(err)
	}
	signed := func(member int) bool {
		return slices.ContainsFunc(certificate.Signatures, func(s wire.Signature) bool { return s.Member == member })
	}
	for _, s := range certificate.Signatures {
		if c.Weigh(signed)-c.Members[s.Member].Weight >= c.Quorum() {
			t.Fatalf("it could do without the signature of member %d", s.Member)
		}
	}
}

func TestAMemberCanFillOnlyAWindowAboveTheCertificate(t *testing.T) {
	g, certified := checkpoints.New(), &chain.Checkpoint{Slots: 1000}
	for slots := range uint64(3000) {
		g.Hear(certified, 0, 0, 1, new(wire.CheckpointAttestation(chain.Summary{Slots: slots})))
		g.Hear(certified, 1, 0, 1, &wire.Attestation{Ref: wire.Slot(slots), Value: "not a digest"})
	}
	if g.Len() != 2*wire.MaxUncertified {
		t.Errorf("it holds %d checkpoints", g.Len())
	}
	if g.Forget(&chain.Checkpoint{Slots: 1000 + 2*wire.MaxUncertified - 3}); g.Len() != 3 {
		t.Errorf("it holds %d checkpoints after a certificate, want 3", g.Len())
	}
	if !g.Hear(certified, 1, 0, 1, new(wire.CheckpointAttestation(chain.Summary{Epoch: 1, Slots: 1000}))) {
		t.Error("an epoch's first checkpoint was taken for the last of the one before")
	}
}

func TestTheQuickerTheChainTheRounderTheSlotsThatAreSigned(t *testing.T) {
	for gap, stride := range map[time.Duration]uint64{time.Second: 1, 100 * time.Millisecond: 2, 30 * time.Millisecond: 8, time.Millisecond: 32} {
		var s checkpoints.Schedule
		for slots := uint64(1); slots < 200; slots++ {
			if picked := s.Reached(time.Duration(slots)*gap, slots); picked != (slots%stride == 0) {
				t.Fatalf("with a slot every %v, slot %d is picked: %v", gap, slots, picked)
			}
		}
	}
}

func TestAHeadThatRestsIsSignedAndSignedAgain(t *testing.T) {
	var s checkpoints.Schedule
	s.Reached(time.Second, 1)
	if s.Rested(1299*time.Millisecond) || !s.Rested(1300*time.Millisecond) {
		t.Error("a head is not signed after 300 ms")
	}
	if s.Signed(5 * time.Second); s.Rested(4*time.Second) || !s.Rested(5*time.Second) {
		t.Error("it is not signed again when that is due")
	}
}
