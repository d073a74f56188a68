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
	"github.com/ccpeer/ccpeer/internal/core/agreement"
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

	answering chan struct{}
}

// maxSignCalls bounds the calls that hang.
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
	return &guardedSigner{signer: signer, key: key, local: local, clock: clock, timeout: patience / 3, answering: make(chan struct{}, 1)}, err
}

// attestBudget is how long a batch's votes may wait for the attestations that
// peers asked for. Those that do not fit are lost, and asked for again.
const attestBudget = 100 * time.Millisecond

// seal signs envelopes and the attestations in them, and returns those before
// the first failure. The events tell the core how the signer did.
func (g *guardedSigner) seal(ctx context.Context, envelopes []agreement.Outgoing) (all [][]byte, events []core.Event, err error) {
	began, signer := g.clock.Now(), &watchedSigner{guardedSigner: g, ctx: ctx}
	for _, out := range envelopes {
		attested := 0
		for ; attested < len(out.Attestations) && err == nil && g.clock.Now().Sub(began) < attestBudget; attested++ {
			err = out.Committee.Attest(&out.Attestations[attested], signer)
		}
		var sealed []byte
		out.Attestations = out.Attestations[:attested]
		if err == nil {
			sealed, err = out.Committee.Seal(out.Envelope, signer)
		}
		if err != nil {
			break
		}
		all = append(all, sealed)
	}
	if signer.worked {
		events = append(events, core.Signed{})
	}
	if errors.Is(err, errWrongKey) {
		events = append(events, core.Failed{Err: errWrongKey})
	} else if err != nil {
		events = append(events, core.Signed{Err: err, Took: g.clock.Now().Sub(signer.calledAt)})
	}
	return all, events, err
}

// sealAnswer signs for an observer. Strangers get one call of a remote signer
// at a time between them, so that they cannot crowd out our votes.
func (g *guardedSigner) sealAnswer(ctx context.Context, answer *agreement.Outgoing) ([][]byte, error) {
	if !g.local {
		select {
		case g.answering <- struct{}{}:
			defer func() { <-g.answering }()
		case <-g.clock.After(g.timeout):
			return nil, errors.New("the signer is busy")
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		}
	}
	var envelopes []agreement.Outgoing
	for _, envelope := range wire.Pack(answer.Envelope) {
		envelopes = append(envelopes, agreement.Outgoing{Committee: answer.Committee, Envelope: envelope})
	}
	all, _, err := g.seal(ctx, envelopes)
	return all, err
}

// watchedSigner gives up on a call that takes too long, or outlives the node.
type watchedSigner struct {
	*guardedSigner
	ctx      context.Context
	calledAt time.Time
	worked   bool
}

func (w *watchedSigner) PublicKey() ed25519.PublicKey { return w.key }

func (w *watchedSigner) Sign(message []byte) (signature []byte, err error) {
	w.calledAt = w.clock.Now()
	if w.local {
		signature, err = w.signer.Sign(message)
	} else {
		signature, err = w.signApart(message)
	}
	w.worked = w.worked || (err == nil && len(signature) == ed25519.SignatureSize)
	return signature, err
}

func (w *watchedSigner) signApart(message []byte) ([]byte, error) {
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
