package wire

import (
	"crypto/ed25519"
	"encoding/binary"
	"slices"
)

// SignedFloor is a validator's word that it keeps no block below a height. It names
// no epoch, so that a node that is many epochs behind can check it.
type SignedFloor struct {
	Key       ed25519.PublicKey
	Signature []byte
}

// SignFloor gives that word.
func SignFloor(network [32]byte, floor uint64, signer Signer) (SignedFloor, error) {
	signature, err := sign(signer, floorStatement(network, floor))
	return SignedFloor{signer.PublicKey(), signature}, err
}

// SignedFloor reports whether a member has signed a floor.
func (c *Committee) SignedFloor(member int, floor uint64, signature []byte) bool {
	return c.signedBy(member, floorStatement(c.Network, floor), signature)
}

func floorStatement(network [32]byte, floor uint64) []byte {
	return binary.BigEndian.AppendUint64(slices.Concat([]byte("ccpeer/floor/1\x00"), network[:]), floor)
}
