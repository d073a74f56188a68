package evidence

import (
	"bytes"
	"crypto/ed25519"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

type key ed25519.PrivateKey

func (k key) PublicKey() ed25519.PublicKey { return ed25519.PublicKey(k[ed25519.SeedSize:]) }

func (k key) Sign(message []byte) ([]byte, error) {
	return ed25519.Sign(ed25519.PrivateKey(k), message), nil
}

var network = chain.Hash{7}

// story is a chain of four members, whose blocks are a second and two slots apart.
type story struct {
	*testing.T
	keys       []key
	committees []*chain.Committee
	blocks     []*chain.Block // from height 1
	floor      uint64
}

func newStory(t *testing.T) *story {
	s := &story{T: t, floor: 1}
	c := &chain.Committee{MaxFaulty: 1, Rules: chain.Rules{Version: chain.Version2}}
	for i := range 4 {
		k := key(ed25519.NewKeyFromSeed(bytes.Repeat([]byte{byte(i)}, ed25519.SeedSize)))
		s.keys = append(s.keys, k)
		c.Members = append(c.Members, chain.Member{Name: fmt.Sprint("m", i), Key: k.PublicKey(), Weight: 1})
	}
	s.committees = append(s.committees, c)
	return s
}

// next is the block after the head. That at height h is of slot 2h−1.
func (s *story) next(evidence ...chain.Misconduct) *chain.Block {
	height := uint64(len(s.blocks) + 1)
	b := &chain.Block{Evidence: evidence}
	b.Header = chain.Header{Height: height, Epoch: uint64(len(s.committees) - 1)}
	b.Stamp = chain.Stamp{Slot: 2*height - 1, Time: int64(height) * int64(time.Second)}
	return b
}

func (s *story) grow(blocks int) {
	for range blocks {
		s.blocks = append(s.blocks, s.next())
	}
}

// jail begins an epoch without the last member.
func (s *story) jail() {
	c := s.committees[len(s.committees)-1]
	s.committees = append(s.committees, c.Next(c.Members[:3]))
}

func (s *story) Bounds() (floor, head uint64) { return s.floor, uint64(len(s.blocks)) }

func (s *story) Header(height uint64) *chain.Header {
	if height < s.floor || height > uint64(len(s.blocks)) {
		return nil
	}
	return &s.blocks[height-1].Header
}

func (s *story) Committee(epoch uint64) *chain.Committee {
	if epoch >= uint64(len(s.committees)) {
		return nil
	}
	return s.committees[epoch]
}

func (s *story) Carried(member ed25519.PublicKey, height uint64) bool {
	offence := &chain.Misconduct{Member: chain.Member{Key: member}, Height: height}
	return slices.ContainsFunc(s.blocks[s.floor-1:], func(b *chain.Block) bool { return includes(b.Evidence, offence) })
}

func (s *story) judge() Judge {
	open := func(c *chain.Committee, sealed []byte) (*wire.Verified, error) {
		signers := wire.SignersOf(network, c)
		return signers.Open(sealed)
	}
	return Judge{network, s.committees[0].Rules, s, open}
}

func offer(slot uint64, value protocol.Value) wire.Vote {
	return wire.Vote{Ref: wire.Slot(slot), Ballot: wire.Ballot{Kinds: wire.KindsOf(protocol.Offer), Value: value}}
}

// seal signs an envelope in the name of its sender and epoch.
func (s *story) seal(e wire.Envelope) *wire.Verified {
	s.Helper()
	signers := wire.SignersOf(network, s.committees[e.Epoch])
	sealed, err := signers.Seal(&e, s.keys[e.Sender])
	if err != nil {
		s.Fatal(err)
	}
	return &wire.Verified{Envelope: e, Sealed: sealed}
}

func (s *story) vote(member int, votes ...wire.Vote) *wire.Verified {
	return s.seal(wire.Envelope{Sender: member, Votes: votes})
}

// largest is a vote of the last member, in an envelope that no other could hold.
func (s *story) largest(vote wire.Vote) *wire.Verified {
	e := wire.Envelope{Sender: 3, Votes: []wire.Vote{vote}, Quotes: [][]byte{make([]byte, wire.MaxQuoteSize)}}
	e.Quotes[0] = make([]byte, wire.MaxQuoteSize+wire.MaxEnvelopeSize-len(s.seal(e).Sealed))
	return s.seal(e)
}

// doubleVote is the last member's.
func (s *story) doubleVote(slot uint64) [2][]byte {
	return [2][]byte{s.vote(3, offer(slot, "a")).Sealed, s.vote(3, offer(slot, "b")).Sealed}
}
