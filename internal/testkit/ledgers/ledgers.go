// Package ledgers writes certified chains into real stores, with no network, for
// the tests of what reads and copies them.
package ledgers

import (
	"crypto/ed25519"
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/ccpeer/ccpeer/internal/core/chain/archive"
	"github.com/ccpeer/ccpeer/internal/core/committee"
	"github.com/ccpeer/ccpeer/internal/store"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// Network is the ID of every chain here.
var Network = chain.Hash{1}

// key is the signer of the member with that name.
type key string

func (k key) private() ed25519.PrivateKey {
	seed := sha256.Sum256([]byte(k))
	return ed25519.NewKeyFromSeed(seed[:])
}

func (k key) PublicKey() ed25519.PublicKey { return k.private().Public().(ed25519.PublicKey) }

func (k key) Sign(message []byte) ([]byte, error) { return ed25519.Sign(k.private(), message), nil }

// Members returns four of weight 1, who are others in each generation.
func Members(generation uint64) (members []chain.Member) {
	for i := range 4 {
		name := fmt.Sprintf("m%d-%d", generation, i)
		members = append(members, chain.Member{Name: name, Key: key(name).PublicKey(), Weight: 1})
	}
	return members
}

// First returns the committee of epoch 0.
func First() *chain.Committee {
	return &chain.Committee{Algorithm: protocol.Byz3, MaxFaulty: 1, Members: Members(0)}
}

// Verifier checks a committee's signatures.
func Verifier(c *chain.Committee) committee.Verifier { return new(wire.SignersOf(Network, c)) }

// Attest returns a member's signature on a checkpoint.
func Attest(c *chain.Committee, member int, checkpoint *chain.Checkpoint) *wire.Attestation {
	a, signers := wire.CheckpointAttestation(checkpoint.Summary()), wire.SignersOf(Network, c)
	_ = signers.Attest(&a, key(c.Members[member].Name)) // a key here never fails
	return &a
}

// Sign gives a certificate the signatures of all members but the last.
func Sign(c *chain.Committee, certificate *wire.Certificate) {
	certificate.Signatures = nil
	for member := range len(c.Members) - 1 {
		signature := wire.Signature{Member: member, Bytes: Attest(c, member, &certificate.Checkpoint).Signature}
		certificate.Signatures = append(certificate.Signatures, signature)
	}
}

// SignFloor returns a member's word that it keeps no block below a height.
func SignFloor(member chain.Member, floor uint64) wire.SignedFloor {
	signed, _ := wire.SignFloor(Network, floor, key(member.Name)) // a key here never fails
	return signed
}

// Node is a ledger and its store.
type Node struct {
	*archive.Ledger
	Archive archive.Archive
	// Blocks are those that it has added itself, from height 1.
	Blocks []*chain.Block

	t     testing.TB
	store *store.Store
}

// New returns a node at the chain's beginning.
func New(t testing.TB) *Node {
	t.Helper()
	disk, err := store.OpenMemory()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = disk.Close() })
	return &Node{Ledger: archive.Begin(Network, First()), Archive: archive.Archive{Source: disk}, t: t, store: disk}
}

// Save commits the ledger's changes.
func (n *Node) Save() {
	if writes := n.Writes(); len(writes) > 0 {
		if err := n.store.Commit(writes); err != nil {
			n.t.Fatal(err)
		}
	}
	n.Synced()
}

// Restart forgets all that has not been saved.
func (n *Node) Restart() {
	loaded, err := archive.Load(n.store)
	if err != nil {
		n.t.Fatal(err)
	}
	if n.Ledger = loaded; loaded == nil {
		n.Ledger = archive.Begin(Network, First())
	}
}

// Add ends the slot in a block, which is its epoch's last if it names members.
func (n *Node) Add(payload []byte, next ...chain.Member) {
	b := &chain.Block{Header: n.Head.Header(sha256.Sum256(payload), next), Payload: payload}
	n.Step(n.Head.Added(&b.Header), b)
	n.Blocks = append(n.Blocks, b)
}

// Seal certifies the hand-over if one is open, or else the head, and saves.
func (n *Node) Seal() {
	s := wire.Stretch{Certificate: wire.Certificate{Checkpoint: n.Head.Checkpoint}}
	if n.Closing != nil {
		s = *n.Closing
	}
	Sign(n.Trusted, &s.Certificate)
	n.Certify(&s)
	n.Save()
}

// Fill adds blocks with payloads of one size, and certifies them as seldom as a chain may.
func (n *Node) Fill(blocks, size int) *Node {
	for i := range blocks {
		payload := make([]byte, size)
		copy(payload, fmt.Sprint(n.Head.Height))
		if n.Add(payload); i%wire.MaxUncertified == wire.MaxUncertified-1 {
			n.Seal()
		}
	}
	n.Seal()
	return n
}

// Wander ends a slot in any way, or certifies what has ended.
func (n *Node) Wander(r *rand.Rand) {
	switch choice := r.IntN(40); {
	case choice < 3 || n.Head.Slots-n.Certified.Slots >= wire.MaxUncertified:
		n.Seal()
	case choice < 4 && n.Closing == nil:
		n.Add([]byte("last"), Members(n.Head.Epoch+1)...)
	case choice < 8:
		n.Step(n.Head.Missed(), nil)
	case choice < 16:
		n.Step(n.Head.Passed(), nil)
	case choice < 22:
		n.Add(nil)
	default:
		n.Add(fmt.Append(nil, r.Uint64()))
	}
}

// Grow wanders, and ends with a certified block.
func (n *Node) Grow(r *rand.Rand, steps int) *Node {
	for range steps {
		n.Wander(r)
	}
	n.Seal()
	return n.Fill(1, 8)
}
