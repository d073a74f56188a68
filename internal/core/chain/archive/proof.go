package archive

import (
	"errors"
	"fmt"

	"github.com/ccpeer/ccpeer/internal/core/errs"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// ErrUncertified says that a block is final, and that its certificate has yet to come.
var ErrUncertified = errors.New("the block has no certificate yet")

// maxProofHeaders bounds a proof that reaches back from a later epoch.
const maxProofHeaders = 1 << 16

// Proof returns the hand-overs since a trusted epoch, and then the stretch that
// begins with the block at a height.
func (a Archive) Proof(height, trustedEpoch uint64) ([]wire.Stretch, error) {
	if _, err := a.Provable(height, trustedEpoch); err != nil {
		return nil, err
	}
	last, err := a.cover(height, trustedEpoch)
	if err != nil {
		return nil, err
	}
	var proof []wire.Stretch
	for epoch := trustedEpoch; epoch < last.Certificate.Epoch; epoch++ {
		handOver, err := a.HandOver(epoch)
		if handOver == nil {
			return nil, errors.Join(err, fmt.Errorf("the store lacks the hand-over of epoch %d", epoch))
		}
		proof = append(proof, *handOver)
	}
	return append(proof, *last), nil
}

// cover returns the headers from a height up to the first certificate that a trusted epoch leads to.
func (a Archive) cover(height, trustedEpoch uint64) (*wire.Stretch, error) {
	if _, err := a.header(height); err != nil {
		return nil, err
	}
	top, err := a.top()
	if err != nil {
		return nil, err
	}
	for at := height; top != nil && at <= top.Certificate.Height; at++ {
		if at-height == maxProofHeaders {
			return nil, fmt.Errorf("%w: block %d is too long before epoch %d; trust the block's own epoch or an earlier one", errs.ErrInvalidInput, height, trustedEpoch)
		}
		found, err := a.certificate(at)
		if err != nil {
			return nil, err
		}
		if found != nil && found.Certificate.Epoch >= trustedEpoch {
			found.Headers, err = a.headers(height, at)
			return found, err
		}
	}
	return nil, ErrUncertified
}
