package instance

import (
	"context"
	"fmt"
	"slices"

	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// Propose gives an instance our input, unless it has one. It waits only while
// too many instances are open.
func (m *Manager) Propose(ctx context.Context, key Key, input protocol.Value) error {
	m.lock()
	defer m.mu.Unlock()
	return m.propose(ctx, key, input)
}

// Decide proposes, then waits for the outcome. Cancelling ctx ends the wait,
// not the voting.
func (m *Manager) Decide(ctx context.Context, key Key, input protocol.Value) (Outcome, error) {
	m.lock()
	defer m.mu.Unlock()
	if err := m.propose(ctx, key, input); err != nil {
		return Outcome{}, err
	}
	in := m.instance(key)
	if in == nil || in.readable {
		return m.outcome(key)
	}
	if in.ready == nil {
		in.ready = make(chan struct{})
	}
	ready := in.ready
	m.mu.Unlock()
	err := m.await(ctx, ready)
	m.lock()
	switch {
	case in.readable:
		return outcomeOf(key, in.record), nil
	case in.err != nil:
		return Outcome{}, in.err
	}
	return Outcome{}, err
}

// Outcome returns an instance's outcome, once it is on disk.
func (m *Manager) Outcome(key Key) (Outcome, error) {
	m.lock()
	defer m.mu.Unlock()
	return m.outcome(key)
}

func (m *Manager) instance(key Key) *instance {
	if e := m.epochs[key.Epoch]; e != nil {
		return e.instance(key.Ref)
	}
	return nil
}

func (m *Manager) outcome(key Key) (Outcome, error) {
	e, err := m.epochOf(key)
	if err != nil {
		return Outcome{}, err
	}
	if in := e.instance(key.Ref); !e.lanes[key.Lane].stored(key.Seq) || in != nil && !in.readable {
		return Outcome{}, fmt.Errorf("%s: %w", key.Ref, ErrUndecided)
	}
	record, err := e.ownRecord(key.Ref)
	return outcomeOf(key, record), err
}

// outcomeOf reads the centre as adopt-commit does: as the own input, adopted.
func outcomeOf(key Key, record wire.Record) Outcome {
	done, _ := record.Outcome()
	outcome := Outcome{key, done.Value, int(done.Grade)}
	if key.Lane.Op != wire.OpAdoptCommit || done.Value != protocol.Bottom {
		return outcome
	}
	// With value reduction, the input is the Offer and the Input comes later.
	for _, kind := range []protocol.Kind{protocol.Offer, protocol.Input} {
		if i := slices.IndexFunc(record.Ballots, func(b wire.Ballot) bool { return b.Kinds.Has(kind) }); i >= 0 {
			return Outcome{key, record.Ballots[i].Value, 1}
		}
	}
	return outcome
}

// epochOf returns the epoch of an instance that is well named and not pruned.
func (m *Manager) epochOf(key Key) (*epoch, error) {
	if !key.Lane.Op.Known() {
		return nil, fmt.Errorf("%w: %s is not an operation", ErrInvalidInput, key.Lane.Op)
	}
	if err := wire.CheckLaneName(key.Lane.Name); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrInvalidInput, err)
	}
	e, err := m.epoch(key.Epoch)
	if err != nil {
		return nil, err
	}
	if l := e.lanes[key.Lane]; l.pruned(key.Seq) {
		return nil, l.prunedError(key.Seq)
	}
	return e, nil
}

func (m *Manager) propose(ctx context.Context, key Key, input protocol.Value) error {
	p := proposal{key: key, input: input}
	if done, err := m.tryPropose(&p, m.admission.hasRoom(m.config.MaxOpen, &p) && len(m.admission.waiting) == 0); done {
		return err
	}
	return m.waitForRoom(ctx, p)
}

// tryPropose carries out a proposal, unless it needs room and there is none.
func (m *Manager) tryPropose(p *proposal, room bool) (done bool, err error) {
	if err := m.stopped(); err != nil {
		return true, err
	}
	e, err := m.epochOf(p.key)
	if err != nil {
		return true, err
	}
	in := e.instance(p.key.Ref)
	if in == nil && e.lanes[p.key.Lane].stored(p.key.Seq) {
		return true, e.proposeLate(p.key.Ref, p.input)
	}
	if in != nil && in.op != nil && p.key.Lane.Op != wire.OpBlock {
		return true, nil
	}
	input, err := e.checkInput(p.key.Ref, p.input)
	if in != nil && in.decided && err != nil {
		return true, nil // a repeat gets the outcome, whatever it brings
	}
	if err != nil || in == nil && !room {
		return err != nil, err
	}
	if in == nil {
		in = e.openInstance(p.key.Ref)
	}
	in.giveInput(input)
	return true, in.err
}

// proposeLate handles an input for an instance that has left memory. If it had
// not settled, others may still need our votes.
func (e *epoch) proposeLate(ref wire.Ref, input protocol.Value) error {
	settled := e.lanes[ref.Lane].settled.has(ref.Seq)
	if settled && ref.Lane.Op != wire.OpAdoptCommit {
		return nil
	}
	record, err := e.readRecord(ref)
	if err != nil || hasVoted(record) {
		return err
	}
	if input, refused := e.checkInput(ref, input); refused == nil {
		in := e.resume(ref, record)
		in.settled, in.leaving = settled, settled || e.m.admission.open > e.m.config.MaxOpen
		in.giveInput(input)
	}
	return nil
}

func (in *instance) giveInput(input protocol.Value) {
	// An adopt-commit that ended at the centre answers with the input, which
	// therefore has to reach the disk first.
	answersWithInput := in.op == nil && in.decided && in.ref.Lane.Op == wire.OpAdoptCommit &&
		outcomeOf(in.key(), in.record).Value == protocol.Bottom
	if answersWithInput {
		in.readable = false
	}
	if in.op == nil && (!in.settled || answersWithInput) {
		in.startOperation()
	}
	if in.op != nil {
		in.op.input(input)
	}
	in.advance()
}

// checkInput returns what we vote for when a caller gives us input.
func (e *epoch) checkInput(ref wire.Ref, input protocol.Value) (protocol.Value, error) {
	op := ref.Lane.Op
	switch {
	case !e.votes():
		return "", fmt.Errorf("%w: this node only observes epoch %d; propose on a member of its committee", ErrObserver, e.Epoch)
	case op.Exact() && e.MaxFaulty > protocol.Byz3.MaxFaulty(e.total):
		return "", fmt.Errorf("%w: %s needs n > 3f, but n = %d and f = %d; lower the fault bound", ErrUnsupported, op, e.total, e.MaxFaulty)
	case op.Exact() && e.Coin == nil:
		return "", fmt.Errorf("%w: %s needs the network's coin and this validator's share of it; run the key ceremony", ErrUnsupported, op)
	case !e.hasRoomForLane(ref.Lane):
		return "", fmt.Errorf("%w: an epoch has %d at most; reuse a lane with higher sequence numbers", ErrTooManyLanes, maxLanes)
	case op == wire.OpElect:
		return e.checkPreference(input)
	case op == wire.OpBlock && (len(input) == 0 || len(input) > wire.MaxBlockSize):
		return "", fmt.Errorf("%w: a block must be 1 to %d bytes, not %d", ErrInvalidInput, wire.MaxBlockSize, len(input))
	case op != wire.OpBlock && (len(input) == 0 || len(input) > wire.MaxValueSize):
		return "", fmt.Errorf("%w: a value must be 1 to %d bytes, not %d; vote on a hash of anything larger", ErrInvalidInput, wire.MaxValueSize, len(input))
	}
	return input, nil
}

func (e *epoch) checkPreference(name protocol.Value) (protocol.Value, error) {
	if name == "" {
		return noPreference, nil
	}
	if !slices.Contains(e.Names, string(name)) {
		return "", fmt.Errorf("%w: no member is named %.64q; give a member's name, or nothing for no preference", ErrInvalidInput, name)
	}
	return name, nil
}
