package ccpeer

import (
	"bytes"
	"errors"
	"fmt"
	"time"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// BlockProof shows that a block is in a chain, to anyone who has a trusted network
// file. It survives encoding/json. Like every such proof, it assumes that the keys
// of each committee since the trusted one are still at most f faulty.
type BlockProof struct {
	Version int              `json:"version"`
	Network config.NetworkID `json:"network"`
	Height  uint64           `json:"height"`
	Hash    Hex              `json:"hash"`
	// HandOvers has the last block of each epoch from the trusted one on. Each names the signers of the next.
	HandOvers []SignedHeaders `json:"hand_overs,omitempty"`
	// Block begins with the header of the block that is proved.
	Block SignedHeaders `json:"block"`
}

// SignedHeaders is consecutive headers, and the signatures of n−f weight on a
// checkpoint whose head is the last of them.
type SignedHeaders struct {
	Headers    []Header              `json:"headers"`
	Slots      uint64                `json:"slots"` // that had ended at the checkpoint
	Seats      Hex                   `json:"seats"` // a hash of the rotation and the bench there
	Signatures []CheckpointSignature `json:"signatures"`
}

// Header is a [Block] with hashes in place of its payload and evidence.
type Header struct {
	Height      uint64         `json:"height"`
	Epoch       uint64         `json:"epoch"`
	Parent      Hex            `json:"parent"`
	Proposer    string         `json:"proposer"`
	PayloadHash Hex            `json:"payload_hash"`
	Next        []HeaderMember `json:"next,omitempty"`

	// The rest is absent from a chain of version 1.
	Slot         uint64    `json:"slot,omitempty"`
	Time         time.Time `json:"time,omitzero"`
	Present      Hex       `json:"present,omitempty"`    // a bit for each member, in the order of their names
	NamesHash    Hex       `json:"names_hash,omitempty"` // of the Block's Present and Absent
	EvidenceHash Hex       `json:"evidence_hash,omitempty"`
}

// HeaderMember is a member of the next committee.
type HeaderMember struct {
	Name   string `json:"name"`
	Key    Hex    `json:"key"`
	Weight uint64 `json:"weight"`
}

// CheckpointSignature is one member's. Member is its index in the committee.
type CheckpointSignature struct {
	Member    int `json:"member"`
	Signature Hex `json:"signature"`
}

// Verify returns the height and the [Block.Hash] of the block that is proved. It needs no node.
func (p *BlockProof) Verify(trusted *config.Network) (height uint64, hash [32]byte, err error) {
	if p == nil {
		return 0, hash, fmt.Errorf("%w: the proof is nil", ErrInvalidInput)
	}
	if err := p.verify(trusted); err != nil {
		return 0, hash, fmt.Errorf("the proof does not hold: %w", err)
	}
	return p.Height, [32]byte(p.Hash), nil
}

func (p *BlockProof) verify(trusted *config.Network) error {
	if err := checkProofFor(trusted, p.Version, p.Network); err != nil {
		return err
	}
	c := trusted.Committee()
	if len(p.HandOvers) > 0 && len(p.HandOvers[0].Headers) > 0 && p.HandOvers[0].Headers[0].Epoch != c.Epoch {
		return fmt.Errorf("it is for someone who trusts epoch %d, but the network file is of epoch %d; ask for a proof from that epoch",
			p.HandOvers[0].Headers[0].Epoch, c.Epoch)
	}
	var begun uint64 // the height after which c's epoch began
	for _, handOver := range p.HandOvers {
		headers, err := handOver.verify(p.Network, c)
		if err != nil {
			return err
		}
		if len(headers) != 1 || !headers[0].Closes() || headers[0].Epoch != c.Epoch || headers[0].Height <= begun {
			return fmt.Errorf("the hand-over of epoch %d is not that epoch's last block", c.Epoch)
		}
		c = c.Next(headers[0].Next)
		begun = headers[0].Height
	}
	headers, err := p.Block.verify(p.Network, c)
	if err != nil {
		return err
	}
	if len(p.HandOvers) > 0 && (headers[0].Height <= begun || headers[0].Epoch != c.Epoch) {
		return fmt.Errorf("block %d does not lie in epoch %d, which began after block %d", headers[0].Height, c.Epoch, begun)
	}
	if hash := headers[0].Hash(); headers[0].Height != p.Height || !bytes.Equal(hash[:], p.Hash) {
		return errors.New("its height and hash are not those of its first header")
	}
	return nil
}

// verify returns the headers, of which there is at least one, if the committee has certified them.
func (s *SignedHeaders) verify(network config.NetworkID, c *chain.Committee) ([]chain.Header, error) {
	var headers []chain.Header
	wellFormed := len(s.Headers) > 0 && len(s.Seats) == len(chain.Hash{})
	for _, h := range s.Headers {
		header, ok := h.decode()
		headers, wellFormed = append(headers, header), wellFormed && ok
	}
	if !wellFormed {
		return nil, errors.New("a header is missing, a hash is not 32 bytes long, or a time is out of range")
	}
	var signatures []wire.Signature
	for _, signature := range s.Signatures {
		signatures = append(signatures, wire.Signature{Member: signature.Member, Bytes: signature.Signature})
	}
	head, signers := &headers[len(headers)-1], wire.SignersOf(network, c)
	checkpoint := chain.Summary{Epoch: c.Epoch, Slots: s.Slots, Height: head.Height, Head: head.Hash(), Seats: chain.Hash(s.Seats)}
	if err := wire.CheckSignatures(checkpoint, signatures, c, &signers); err != nil {
		return nil, fmt.Errorf("%w; it has been altered, or was made for another trusted epoch", err)
	}
	return headers, wire.CheckHeaders(headers, checkpoint.Head)
}

func (h *Header) decode() (header chain.Header, ok bool) {
	header = chain.Header{Height: h.Height, Epoch: h.Epoch, Proposer: h.Proposer}
	copy(header.Parent[:], h.Parent)
	copy(header.PayloadHash[:], h.PayloadHash)
	for _, m := range h.Next {
		header.Next = append(header.Next, chain.Member{Name: m.Name, Key: []byte(m.Key), Weight: m.Weight})
	}
	header.Stamp = chain.Stamp{Slot: h.Slot, Time: nanosOf(h.Time), Presence: chain.Presence{Present: h.Present}}
	copy(header.NamesHash[:], h.NamesHash)
	copy(header.EvidenceHash[:], h.EvidenceHash)
	// Whatever was cut off or filled up on the way in could be altered unnoticed.
	exact := timeOf(header.Time).Equal(h.Time) &&
		bytes.Equal(hexUnlessZero(header.NamesHash), h.NamesHash) &&
		bytes.Equal(hexUnlessZero(header.EvidenceHash), h.EvidenceHash)
	return header, exact && len(h.Parent) == len(header.Parent) && len(h.PayloadHash) == len(header.PayloadHash)
}

func headerOf(h chain.Header) Header {
	header := Header{
		Height: h.Height, Epoch: h.Epoch, Parent: h.Parent[:], Proposer: h.Proposer, PayloadHash: h.PayloadHash[:],
		Slot: h.Slot, Time: timeOf(h.Time), Present: h.Present,
		NamesHash: hexUnlessZero(h.NamesHash), EvidenceHash: hexUnlessZero(h.EvidenceHash),
	}
	for _, m := range h.Next {
		header.Next = append(header.Next, HeaderMember{m.Name, Hex(m.Key), m.Weight})
	}
	return header
}

func hexUnlessZero(hash chain.Hash) Hex {
	if hash == (chain.Hash{}) {
		return nil
	}
	return hash[:]
}

func proofOf(network config.NetworkID, stretches []wire.Stretch) *BlockProof {
	last := &stretches[len(stretches)-1]
	hash := last.Headers[0].Hash()
	p := &BlockProof{Version: proofVersion, Network: network, Height: last.Headers[0].Height, Hash: hash[:], Block: signedHeadersOf(last)}
	for i := range len(stretches) - 1 {
		p.HandOvers = append(p.HandOvers, signedHeadersOf(&stretches[i]))
	}
	return p
}

func signedHeadersOf(stretch *wire.Stretch) SignedHeaders {
	summary := stretch.Certificate.Summary()
	s := SignedHeaders{Slots: summary.Slots, Seats: summary.Seats[:]}
	for _, h := range stretch.Headers {
		s.Headers = append(s.Headers, headerOf(h))
	}
	for _, signature := range stretch.Certificate.Signatures {
		s.Signatures = append(s.Signatures, CheckpointSignature{signature.Member, signature.Bytes})
	}
	return s
}
