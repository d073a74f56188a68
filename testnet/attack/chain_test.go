package attack

import (
	"crypto/sha256"
	"slices"
	"testing"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ccpeer/ccpeer/internal/core/blocks"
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
	return blocks.AppendParts(nil, key, encoded, 0), []wire.Vote{offer}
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

func TestAWithholderKeepsBackOnlyItsOwnSlots(t *testing.T) {
	a, _ := armed(t, "withhold-block")
	own, ownOffer := slotBlock(1, 32)
	served, otherOffer := slotBlock(2, 32)
	for _, to := range []peer.ID{evenPeer, oddPeer} {
		heard := told(t, a, to, wire.Envelope{Parts: own}, wire.Envelope{Votes: ownOffer}, wire.Envelope{Votes: otherOffer}, wire.Envelope{Parts: served})
		if !slices.Equal(heard.Votes, otherOffer) || len(heard.Parts) != 1 || heard.Parts[0].Digest != served[0].Digest {
			t.Errorf("the %s peer heard %+v", string(to), heard)
		}
	}
}
