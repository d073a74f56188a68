package agreement

import (
	"fmt"
	"slices"

	"github.com/ccpeer/ccpeer/internal/core/agreement/voting"
	"github.com/ccpeer/ccpeer/internal/core/committee"
	"github.com/ccpeer/ccpeer/internal/core/errs"
	"github.com/ccpeer/ccpeer/internal/core/limits"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// checkInput returns what the instance is given for a caller's input.
func checkInput(c *committee.Committee, p *Propose, laneFits bool) (protocol.Value, error) {
	op, size := p.Key.Lane.Op, len(p.Input)
	switch unsupported := CheckExact(c, op); {
	case !c.Votes():
		return "", fmt.Errorf("%w: this node only observes epoch %d; propose on a member of its committee", errs.ErrObserver, c.Epoch)
	case unsupported != nil:
		return "", unsupported
	case !laneFits:
		return "", fmt.Errorf("%w: an epoch has %d at most; reuse a lane with higher sequence numbers", errs.ErrTooManyLanes, limits.MaxLanes)
	case op == wire.OpElect:
		return checkPreference(c, p.Input)
	case op == wire.OpBlock && (size == 0 || size > wire.MaxBlockSize):
		return "", fmt.Errorf("%w: a block must be 1 to %d bytes, not %d", errs.ErrInvalidInput, wire.MaxBlockSize, size)
	case op == wire.OpBlock:
		return p.Digest.Value(), nil
	case size == 0 || size > wire.MaxValueSize:
		return "", fmt.Errorf("%w: a value must be 1 to %d bytes, not %d; vote on a hash of anything larger", errs.ErrInvalidInput, wire.MaxValueSize, size)
	}
	return p.Input, nil
}

// CheckExact says what keeps a committee from an exact operation.
func CheckExact(c *committee.Committee, op wire.Op) error {
	switch {
	case op.Exact() && c.MaxFaulty > protocol.Byz3.MaxFaulty(c.Total):
		return fmt.Errorf("%w: %s needs n > 3f, but n = %d and f = %d; lower the fault bound", errs.ErrUnsupported, op, c.Total, c.MaxFaulty)
	case op.Exact() && c.Votes() && c.Coin == nil && !c.UsesStewards():
		return fmt.Errorf("%w: the network has a coin, so %s needs this validator's share of it; give the one that the key ceremony wrote", errs.ErrUnsupported, op)
	}
	return nil
}

func checkPreference(c *committee.Committee, name protocol.Value) (protocol.Value, error) {
	if name == "" {
		return voting.NoPreference, nil
	}
	if !slices.Contains(c.Names, string(name)) {
		return "", fmt.Errorf("%w: no member is named %.64q; give a member's name, or nothing for no preference", errs.ErrInvalidInput, name)
	}
	return name, nil
}
