package agreement

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/agreement/lanes"
	"github.com/ccpeer/ccpeer/internal/core/agreement/peers"
	"github.com/ccpeer/ccpeer/internal/core/committee"
	"github.com/ccpeer/ccpeer/internal/core/disk"
	"github.com/ccpeer/ccpeer/internal/core/errs"
	"github.com/ccpeer/ccpeer/internal/core/limits"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// epochs is the committees that a node runs, and has run.
type epochs struct {
	*shared
	installed  []*epoch // in order
	retired    retired
	relievedAt time.Duration
}

func newEpochs(s *shared, stored []wire.Committee) *epochs {
	all := &epochs{shared: s}
	for _, c := range stored {
		all.retired.add(c, s.config.Key, s.identity.Boot())
	}
	return all
}

func (all *epochs) get(number uint64) *epoch {
	for _, e := range all.installed {
		if e.committee.Epoch == number {
			return e
		}
	}
	return nil
}

func (all *epochs) numbers() (numbers []uint64) {
	for _, e := range all.installed {
		numbers = append(numbers, e.committee.Epoch)
	}
	return numbers
}

func (all *epochs) unknown(number uint64) error {
	return fmt.Errorf("%w %d: this node has epochs %v; install it first", errs.ErrUnknownEpoch, number, all.numbers())
}

// of returns the epoch of an instance that is well named and not pruned.
func (all *epochs) of(key wire.Key) (*epoch, error) {
	if !key.Lane.Op.Known() {
		return nil, fmt.Errorf("%w: %s is not an operation", errs.ErrInvalidInput, key.Lane.Op)
	}
	if err := wire.CheckLaneName(key.Lane.Name); err != nil {
		return nil, fmt.Errorf("%w: %w", errs.ErrInvalidInput, err)
	}
	e := all.get(key.Epoch)
	if e == nil {
		return nil, all.unknown(key.Epoch)
	}
	if place, _ := e.lanes.Find(key.Ref); place == lanes.Pruned {
		return nil, e.prunedError(key.Ref)
	}
	return e, nil
}

// install adds a committee, or corrects one under which no vote has left.
func (all *epochs) install(spec committee.Spec, stored *disk.Epoch) error {
	params := protocol.Params{Algorithm: spec.Algorithm, Refinement: 2, Weights: spec.Weights, MaxFaulty: spec.MaxFaulty}
	if err := params.Validate(); err != nil {
		return fmt.Errorf("%w: %w", errs.ErrInvalidInput, err)
	}
	c, known := committee.New(spec, all.config.Key), all.get(spec.Epoch)
	switch {
	case known != nil && known.committee.Hash == c.Hash && !bringsAnotherCoin(known.committee, c):
		return nil
	case all.halted != nil:
		return all.halted
	case known != nil:
		if err := all.dropForCorrection(known, c); err != nil {
			return err
		}
		stored = &disk.Epoch{}
	case stored.Retired:
		return retiredError(spec.Epoch)
	case stored.Hash != nil && !bytes.Equal(stored.Hash, c.Hash[:]):
		if !isUnused(stored) {
			return OtherCommitteeError(spec.Epoch)
		}
		all.writes = append(all.writes, disk.EraseEpoch(spec.Epoch))
		stored = &disk.Epoch{}
	}
	all.start(c, stored)
	return nil
}

func bringsAnotherCoin(known, given *committee.Committee) bool {
	return (known.CoinID != given.CoinID && given.Votes()) || (known.Coin == nil && given.Coin != nil)
}

// isUnused reports whether a stored epoch has no outcome, and no vote that may have left.
func isUnused(stored *disk.Epoch) bool {
	for _, l := range stored.Lanes.All {
		if l.Decided.Len() > 0 || !stored.Unasked {
			return false
		}
	}
	return stored.Twin == ""
}

func (all *epochs) dropForCorrection(known *epoch, given *committee.Committee) error {
	hasInputs := len(known.lanes.All()) > 0
	hasOutcomes := slices.ContainsFunc(known.lanes.All(), func(l *lanes.Lane) bool { return l.Decided().Len() > 0 })
	switch {
	case hasInputs && known.committee.Hash == given.Hash:
		return fmt.Errorf("%w: epoch %d is running with another coin, or without this share; restart the node to change that", errs.ErrInvalidInput, given.Epoch)
	case hasOutcomes || (hasInputs && !known.guard.greeter.Waiting()):
		return OtherCommitteeError(given.Epoch)
	}
	all.remove(known, fmt.Errorf("%w: epoch %d has been given another committee; call again", errs.ErrWithdrawn, given.Epoch))
	all.identity.Raise(known.outbox.Next())
	all.writes = append(all.writes, disk.EraseEpoch(given.Epoch))
	return nil
}

func (all *epochs) start(c *committee.Committee, stored *disk.Epoch) {
	if stored.Hash == nil {
		all.writes = append(all.writes, disk.Claim(&c.Committee))
		stored.Unasked = all.config.AskFirst && c.Votes()
		if stored.Unasked {
			all.writes = append(all.writes, disk.MarkUnasked(c.Epoch))
		}
	}
	if stored.Twin != "" && all.config.ClearTwin {
		all.identity.Pardon(all.now)
		all.writes = append(all.writes, disk.ClearTwin(c.Epoch))
	} else if stored.Twin != "" {
		all.halt(errors.New(stored.Twin))
	}
	all.installed = append(all.installed, newEpoch(all.shared, c, stored))
	slices.SortFunc(all.installed, func(a, b *epoch) int { return cmp.Compare(a.committee.Epoch, b.committee.Epoch) })
	all.changed()
}

func (all *epochs) retire(number uint64) error {
	e := all.get(number)
	if e == nil {
		return all.unknown(number)
	}
	all.remove(e, retiredError(number))
	all.writes = append(all.writes, disk.Retire(&e.committee.Committee)...)
	if forgotten, ok := all.retired.add(e.committee.Committee, all.config.Key, e.outbox.Next()); ok {
		all.writes = append(all.writes, disk.ForgetRetired(forgotten))
	}
	return nil
}

// remove ends an epoch. What it had yet to write goes with it.
func (all *epochs) remove(e *epoch, why error) {
	e.callers.failAll(why)
	e.cache.clear()
	all.installed = slices.DeleteFunc(all.installed, func(other *epoch) bool { return other == e })
	all.changed()
}

// changed shares out the budgets again, and tells the shell.
func (all *epochs) changed() {
	members := 0
	for _, e := range all.installed {
		members += e.committee.Size()
	}
	all.quota = all.config.Budgets.Share(members)
	all.effects.NewSigners = true
}

// hasRoomForBlocks reports whether few enough bytes are on their way to the disk
// and the network. If not, new candidates and checks wait for the next batch.
func (all *epochs) hasRoomForBlocks() bool {
	held := 0
	for _, e := range all.installed {
		held += e.blockBytes()
	}
	return held < limits.MaxUnsavedBlocks
}

func (all *epochs) mayOpen(lane wire.Lane) bool {
	return lane.Op != wire.OpBlock || all.hasRoomForBlocks()
}

// relieve lets stuck lanes use the reserve, and wins it back from the most crowded.
func (all *epochs) relieve() {
	if all.now-all.relievedAt < peers.MinPatience {
		return
	}
	all.relievedAt = all.now
	peersWait := slices.ContainsFunc(all.installed, func(e *epoch) bool { return e.cache.peersWait() })
	var names []wire.EpochLane
	for name := range all.gate.Lanes {
		names = append(names, name)
	}
	for _, name := range names {
		if all.mayOpen(name.Lane) {
			all.get(name.Epoch).callers.relieve(name.Lane, peersWait)
		}
	}
	for range names {
		name, excess := all.gate.Crowded()
		if excess == 0 || all.get(name.Epoch).cache.park(name.Lane, excess) < excess {
			return
		}
	}
}

func retiredError(number uint64) error {
	return fmt.Errorf("%w: epoch %d has been retired; use a later one", errs.ErrPruned, number)
}

// OtherCommitteeError refuses a second committee for an epoch.
func OtherCommitteeError(number uint64) error {
	return fmt.Errorf("%w: this node has used epoch %d with another committee; give the new committee the next epoch", errs.ErrInvalidInput, number)
}
