package wire

import (
	"crypto/ed25519"

	voi "github.com/oasisprotocol/curve25519-voi/primitives/ed25519"
	"github.com/oasisprotocol/curve25519-voi/primitives/ed25519/extra/cache"
)

var (
	// expandedKeys holds the tables, about 2 KiB each, of the keys used most
	// lately. It is the process's, so a Committee stays a plain value and a key
	// keeps its table from one epoch to the next.
	expandedKeys = cache.NewVerifier(cache.NewLRUCache(2 * MaxMembers))

	// All peers must accept the same signatures, and release 0.1.0 accepts
	// those that crypto/ed25519 does. Checking in batches would accept more.
	standardRules = &voi.Options{Verify: voi.VerifyOptionsStdLib}
)

// verify is [ed25519.Verify], but quicker, and false for a key of the wrong size.
func verify(key ed25519.PublicKey, statement, signature []byte) bool {
	return expandedKeys.VerifyWithOptions(voi.PublicKey(key), statement, signature, standardRules)
}
