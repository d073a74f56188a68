package wire

import (
	"crypto/ed25519"
	"slices"
)

// A Credential is a validator's word that it runs a certain libp2p peer. It names
// no epoch, and is of no use to any other peer.
type Credential [ed25519.SignatureSize]byte

func credentialStatement(network [32]byte, peer string) []byte {
	return slices.Concat([]byte("ccpeer/peer/1\x00"), network[:], []byte(peer))
}

// NewCredential signs for the peer with the given ID.
func NewCredential(network [32]byte, peer string, signer Signer) (Credential, error) {
	signature, err := sign(signer, credentialStatement(network, peer))
	if err != nil {
		return Credential{}, err
	}
	return Credential(signature), nil
}

// RunsPeer reports whether member signed a credential for the peer with the given ID.
func (c *Committee) RunsPeer(member int, peer string, credential Credential) bool {
	return c.signedBy(member, credentialStatement(c.Network, peer), credential[:])
}
