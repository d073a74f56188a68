package instance

import (
	"context"
	"fmt"

	"github.com/ccpeer/ccpeer/internal/wire"
)

// Vouch signs that this validator runs a libp2p peer, so that other members may
// send it their envelopes directly.
func (m *Manager) Vouch(ctx context.Context, network [32]byte, peer string) (wire.Credential, error) {
	if m.signer == nil {
		return wire.Credential{}, fmt.Errorf("%w: it has no key to vouch with", ErrObserver)
	}
	return wire.NewCredential(network, peer, &watchedSigner{guardedSigner: m.signer, ctx: ctx})
}
