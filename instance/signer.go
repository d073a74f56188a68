package instance

import (
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/core"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// guardedSigner stands between the node and a signer that may fail, panic, hang
// or hold the wrong key.
type guardedSigner struct {
	signer  wire.Signer
	key     ed25519.PublicKey
	local   bool // a key in our own memory does none of that
	clock   Clock
	timeout time.Duration
	calls   atomic.Int32 // that have not returned
}

// maxSignCalls leaves room for the answers to observers, and for calls that hang.
const maxSignCalls = 256

var errWrongKey = errors.New("the signer signs with another key than the one that it names; check its set-up and restart")

// PublicKeyOf asks a signer for its key, and says what is wrong if it has none.
func PublicKeyOf(signer wire.Signer) (key ed25519.PublicKey, err error) {
	if local, ok := signer.(*config.Key); ok && local == nil {
		return nil, fmt.Errorf("%w: the signer is a nil *config.Key, as in a home without validator.key; give a key, or no signer to observe", ErrInvalidInput)
	}
	if err := shield("the signer", func() error { key = signer.PublicKey(); return nil }); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrInvalidInput, err)
	}
	if len(key) != ed25519.PublicKeySize {
		return nil, fmt.Errorf("%w: the signer's public key has %d bytes; give an Ed25519 key", ErrInvalidInput, len(key))
	}
	return slices.Clone(key), nil
}

func guardSigner(signer wire.Signer, clock Clock, patience time.Duration) (*guardedSigner, error) {
	key, err := PublicKeyOf(signer)
	_, local := signer.(*config.Key)
	return &guardedSigner{signer: signer, key: key, local: local, clock: clock, timeout: patience / 3}, err
}

// signed is how the signer did on one batch.
type signed core.Signed

func (s signed) event() core.Event {
	if errors.Is(s.Err, errWrongKey) {
		return core.Failed{Err: errWrongKey}
	}
	return core.Signed(s)
}

// seal signs envelopes and the attestations in them, and returns those before the first failure.
func (g *guardedSigner) seal(ctx context.Context, envelopes []core.Outgoing) (all [][]byte, result signed) {
	began, signer := g.clock.Now(), g.signer
	if !g.local {
		signer = watchedSigner{g, ctx}
	}
	for _, out := range envelopes {
		for i := 0; i < len(out.Attestations) && result.Err == nil; i++ {
			result.Err = out.Committee.Attest(&out.Attestations[i], signer)
		}
		var sealed []byte
		if result.Err == nil {
			sealed, result.Err = out.Committee.Seal(out.Envelope, signer)
		}
		if result.Err != nil {
			break
		}
		all = append(all, sealed)
	}
	result.Took = g.clock.Now().Sub(began)
	return all, result
}

// watchedSigner gives up on a call that takes too long, or outlives the node.
type watchedSigner struct {
	*guardedSigner
	ctx context.Context
}

func (w watchedSigner) PublicKey() ed25519.PublicKey { return w.key }

func (w watchedSigner) Sign(message []byte) ([]byte, error) {
	if w.calls.Load() >= maxSignCalls {
		return nil, errors.New("too many earlier calls have not returned")
	}
	w.calls.Add(1)
	var signature []byte
	done := make(chan error, 1)
	goShielded("the signer", func() (err error) {
		signature, err = w.signer.Sign(slices.Clone(message))
		return err
	}, func(err error) {
		w.calls.Add(-1)
		done <- err
	})
	select {
	case err := <-done:
		if err == nil && len(signature) == ed25519.SignatureSize && !ed25519.Verify(w.key, message, signature) {
			return nil, errWrongKey
		}
		return slices.Clone(signature), err
	case <-w.clock.After(w.timeout):
		return nil, fmt.Errorf("no answer in %v", w.timeout)
	case <-w.ctx.Done():
		return nil, context.Cause(w.ctx)
	}
}
