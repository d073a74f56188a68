package simplexnet

import (
	"context"
	"crypto/sha256"

	"github.com/ava-labs/simplex"
)

// block is valid whatever its payload.
type block struct {
	header  simplex.BlockHeader
	encoded []byte // the metadata, then the payload
}

func newBlock(metadata simplex.ProtocolMetadata, encoded []byte) *block {
	return &block{simplex.BlockHeader{ProtocolMetadata: metadata, Digest: sha256.Sum256(encoded)}, encoded}
}

func parseBlock(encoded []byte) (*block, error) {
	metadata, err := simplex.ProtocolMetadataFromBytes(encoded[:min(len(encoded), simplex.ProtocolMetadataLen)])
	if err != nil {
		return nil, err
	}
	return newBlock(*metadata, encoded), nil
}

func (b *block) payload() []byte                                       { return b.encoded[simplex.ProtocolMetadataLen:] }
func (b *block) BlockHeader() simplex.BlockHeader                      { return b.header }
func (b *block) Bytes() ([]byte, error)                                { return b.encoded, nil }
func (b *block) Verify(context.Context) (simplex.VerifiedBlock, error) { return b, nil }
