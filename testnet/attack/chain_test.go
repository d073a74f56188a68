package attack

import (
	"crypto/sha256"
	"slices"
	"testing"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/core/agreement/blocks"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// slotBlock returns the parts of a block for a slot, and an Offer for it.
func slotBlock(slot uint64, size int) ([]wire.Part, []wire.Vote) {
	payload := make([]byte, size)
	encoded := wire.EncodeBlock(&chain.Block{Header: chain.Header{Height: slot + 1, Proposer: "node0", PayloadHash: sha256.Sum256(payload)}, Payload: payload})
	key := blocks.Key{Ref: wire.Slot(slot), Digest: sha256.Sum256(encoded)}
	offer := wire.Vote{Ref: key.Ref, Ballot: wire.Ballot{Kinds: wire.KindsOf(protocol.Offer), Value: key.Digest.Value()}}
	return wire.Split(key.Ref, key.Digest, encoded, 0), []wire.Vote{offer}
}

// told returns all that a peer gets when the node says these things, in order.
func told(t *testing.T, a *Adversary, to peer.ID, said ...wire.Envelope) (heard wire.Envelope) {
	t.Helper()
	for _, e := range said {
		for _, piece := range wire.Pack(&e) {
			for _, sent := range a.outgoing(to, a.seal(&a.seats[0].Committee, piece)) {
				opened, err := a.seats[0].Open(sent)
				if err != nil {
					t.Fatal(err)
				}
				heard.Parts, heard.Votes = append(heard.Parts, opened.Parts...), append(heard.Votes, opened.Votes...)
			}
		}
	}
	return heard
}

// hear gives the adversary an envelope of member 1's.
func hear(a *Adversary, other *config.Home, via peer.ID, e wire.Envelope) {
	e.Sender = 1
	sealed, _ := a.seats[0].Seal(&e, other.Key)
	a.incoming(via, sealed)
}

func TestAWithholderKeepsBackOnlyItsOwnSlots(t *testing.T) {
	a, other := armed(t, "withhold-block")
	own, ownOffer := slotBlock(1, 32)
	served, otherOffer := slotBlock(2, 32)
	hear(a, other, evenPeer, wire.Envelope{Parts: served})
	for _, to := range []peer.ID{evenPeer, oddPeer} {
		heard := told(t, a, to, wire.Envelope{Parts: own}, wire.Envelope{Votes: ownOffer}, wire.Envelope{Votes: otherOffer}, wire.Envelope{Parts: served})
		if !slices.Equal(heard.Votes, otherOffer) || len(heard.Parts) != 1 || heard.Parts[0].Digest != served[0].Digest {
			t.Errorf("the %s peer heard %+v", string(to), heard)
		}
	}
}

func TestAProposalIsKnownByAVoteThatOvertakesIt(t *testing.T) {
	a, _ := armed(t, "withhold-block")
	parts, offer := slotBlock(1, wire.PartSize)
	if heard := told(t, a, evenPeer, wire.Envelope{Votes: offer}, wire.Envelope{Parts: parts}); !heard.Empty() {
		t.Errorf("a peer heard %d votes and %d parts", len(heard.Votes), len(heard.Parts))
	}
}

func TestAnEquivocatorGivesEachHalfAWellFormedBlock(t *testing.T) {
	for _, size := range []int{0, 32, 2*wire.PartSize + 1} {
		a, _ := armed(t, "equivocate")
		parts, offer := slotBlock(1, size)
		var offered []protocol.Value
		for _, to := range []peer.ID{evenPeer, oddPeer} {
			heard := told(t, a, to, wire.Envelope{Parts: parts}, wire.Envelope{Votes: offer})
			var encoded []byte
			for _, part := range heard.Parts {
				encoded = append(encoded, part.Data...)
			}
			digest := wire.Digest(sha256.Sum256(encoded))
			if block, err := wire.DecodeBlock(encoded); err != nil || block.Height != 2 || heard.Parts[0].Digest != digest || heard.Votes[0].Value != digest.Value() {
				t.Fatalf("%d bytes: the %s peer got no block that fits the Offer: %v", size, string(to), err)
			}
			offered = append(offered, digest.Value())
		}
		if offered[0] == offered[1] {
			t.Errorf("%d bytes: both halves got one block", size)
		}
	}
}

func TestAPartialBlockReachesOneHalf(t *testing.T) {
	a, _ := armed(t, "partial-block")
	parts, offer := slotBlock(1, 32)
	for to, want := range map[peer.ID]int{evenPeer: 1, oddPeer: 0} {
		if heard := told(t, a, to, wire.Envelope{Parts: parts, Votes: offer}); len(heard.Parts) != want || !slices.Equal(heard.Votes, offer) {
			t.Errorf("the %s peer heard %+v", string(to), heard)
		}
	}
}

func TestALateBlockAndItsOfferAreHeldBack(t *testing.T) {
	a, _ := armed(t, "late-block")
	parts, offer := slotBlock(1, 32)
	if heard := told(t, a, evenPeer, wire.Envelope{Parts: parts, Votes: offer}); !heard.Empty() {
		t.Errorf("a peer heard %+v at once", heard)
	}
}

func TestAnAdversaryLiesInALaterEpoch(t *testing.T) {
	a, other := armed(t, "equivocate")
	members := other.Network.Members
	next := other.Network.Next([]config.Member{members[1], members[0]})
	signers := wire.SignersOf(next.ID(), next.Committee())
	if !a.Enter(next) || a.Enter(next.Next(members[1:])) {
		t.Fatal("it does not know which committees have its key")
	}
	sent := a.outgoing(oddPeer, a.seal(&signers, &wire.Envelope{Epoch: 1, Sender: 1, Votes: []wire.Vote{input}}))
	if opened, err := signers.Open(sent[0]); err != nil || !opened.Votes[0].Contradicts(input.Ballot) {
		t.Errorf("it sent %+v, %v", opened, err)
	}
	if others, _ := signers.Seal(&wire.Envelope{Epoch: 1, Sender: 0}, other.Key); !a.incoming(oddPeer, others) {
		t.Error("it took the member at its old index for itself")
	}
}
