package simplexnet

import (
	"context"
	"encoding/binary"
	"errors"
	"slices"

	"github.com/ava-labs/simplex"
	"github.com/oasisprotocol/curve25519-voi/primitives/ed25519"
)

const signatureSize = idSize + ed25519.SignatureSize

var errSignature = errors.New("a signature is wrong")

// nodeID sorts as its index does, so validators lead in the order of their indexes.
func nodeID(index int) simplex.NodeID { return binary.BigEndian.AppendUint16(nil, uint16(index)) }

func indexOf(id simplex.NodeID) int { return int(binary.BigEndian.Uint16(id)) }

type signer ed25519.PrivateKey

func (s signer) Sign(message []byte) ([]byte, error) {
	return ed25519.Sign(ed25519.PrivateKey(s), message), nil
}

// committee holds the validators' keys, expanded for the quickest checks.
type committee []*ed25519.ExpandedPublicKey

func newCommittee(size int) ([]signer, committee, error) {
	signers, c := make([]signer, size), make(committee, size)
	for i := range size {
		public, private, err := ed25519.GenerateKey(nil)
		if err != nil {
			return nil, nil, err
		}
		if c[i], err = ed25519.NewExpandedPublicKey(public); err != nil {
			return nil, nil, err
		}
		signers[i] = signer(private)
	}
	return signers, c, nil
}

func (c committee) Verify(message, signature []byte, id simplex.NodeID) error {
	if !ed25519.VerifyExpanded(c[indexOf(id)], message, signature) {
		return errSignature
	}
	return nil
}

func (c committee) Aggregate(signatures []simplex.Signature) (simplex.QuorumCertificate, error) {
	e := encoder{make([]byte, 0, len(signatures)*signatureSize)}
	for _, signature := range signatures {
		e.signature(signature)
	}
	return certificate{c, e.data}, nil
}

func (c committee) DeserializeQuorumCertificate(data []byte) (simplex.QuorumCertificate, error) {
	d := decoder{committee: c, data: data}
	return d.certificate(), d.err
}

func (committee) DeserializeBlock(_ context.Context, data []byte) (simplex.Block, error) {
	return parseBlock(data)
}

// certificate is a list of signatures, which are checked in one batch. It stays
// encoded, as most of those that arrive are no longer needed.
type certificate struct {
	committee  committee
	signatures []byte
}

func (c certificate) Signers() []simplex.NodeID {
	signers := make([]simplex.NodeID, 0, len(c.signatures)/signatureSize)
	for signature := range slices.Chunk(c.signatures, signatureSize) {
		signers = append(signers, signature[:idSize])
	}
	return signers
}

func (c certificate) Verify(message []byte) error {
	batch := ed25519.NewBatchVerifierWithCapacity(len(c.signatures) / signatureSize)
	for signature := range slices.Chunk(c.signatures, signatureSize) {
		if indexOf(signature) >= len(c.committee) {
			return errSignature
		}
		batch.AddExpanded(c.committee[indexOf(signature)], message, signature[idSize:])
	}
	if !batch.VerifyBatchOnly(nil) {
		return errSignature
	}
	return nil
}

func (c certificate) Bytes() []byte {
	return append(binary.AppendUvarint(nil, uint64(len(c.signatures)/signatureSize)), c.signatures...)
}
