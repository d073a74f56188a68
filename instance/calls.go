package instance

import (
	"bytes"
	"context"
	"crypto/sha256"
	"maps"
	"slices"

	"github.com/ccpeer/ccpeer/internal/core"
	"github.com/ccpeer/ccpeer/internal/core/agreement"
	"github.com/ccpeer/ccpeer/internal/core/disk"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// Propose gives an instance our input, unless it has one. It waits only while
// too many instances are open.
func (m *Manager) Propose(ctx context.Context, key Key, input protocol.Value) error {
	return m.propose(ctx, key, input, false).Err
}

// Decide proposes, then waits for the outcome. Cancelling ctx ends the wait,
// not the voting.
func (m *Manager) Decide(ctx context.Context, key Key, input protocol.Value) (Outcome, error) {
	reply := m.propose(ctx, key, input, true)
	return outcomeOf(reply.Outcome), reply.Err
}

func (m *Manager) propose(ctx context.Context, key Key, input protocol.Value, wait bool) agreement.Reply {
	var digest wire.Digest
	if key.Lane.Op == wire.OpBlock {
		digest = sha256.Sum256([]byte(input))
	}
	return m.call(ctx, key, func(c agreement.Call) core.Event {
		return core.Propose{Call: c, Input: input, Digest: digest, Wait: wait}
	})
}

// Await waits for an outcome without giving an input.
func (m *Manager) Await(ctx context.Context, key Key) (Outcome, error) {
	reply := m.call(ctx, key, func(c agreement.Call) core.Event { return core.Await{Call: c} })
	return outcomeOf(reply.Outcome), reply.Err
}

// Withdraw gives up an undecided instance. Its votes stay on disk, and it still
// votes for peers that ask. Calls that wait for it end with [ErrWithdrawn].
func (m *Manager) Withdraw(key Key) error {
	return m.call(context.Background(), key, func(c agreement.Call) core.Event { return core.Withdraw{Call: c} }).Err
}

// Block returns the bytes of a decided block, from a peer if need be.
func (m *Manager) Block(ctx context.Context, key Key) ([]byte, error) {
	reply := m.call(ctx, key, func(c agreement.Call) core.Event { return core.FetchBlock{Call: c} })
	return bytes.Clone(reply.Block), reply.Err
}

// Attestations gathers signatures of n−f weight, by member, on the value of an
// exact outcome or a commit, and says which grade they prove.
func (m *Manager) Attestations(ctx context.Context, key Key) (signed map[int]wire.Attestation, grade int, err error) {
	reply := m.call(ctx, key, func(c agreement.Call) core.Event { return core.Certify{Call: c} })
	if reply.Err != nil {
		return nil, 0, reply.Err
	}
	return maps.Clone(reply.Proof.Signed), reply.Proof.Grade, nil
}

// Install adds a committee, and resumes the instances that the store holds open
// for it. Installing the same committee again does nothing. Another takes its
// place only if no vote has left in that epoch.
func (m *Manager) Install(committee Committee) error {
	m.installing.Lock()
	defer m.installing.Unlock()
	install := core.Install{Committee: committee.spec()}
	if !slices.Contains(m.Epochs(), committee.Epoch) {
		if m.running.Err() != nil {
			return context.Cause(m.running)
		}
		var err error
		if install.Stored, err = disk.LoadEpoch(m.config.Store, committee.Epoch); err != nil {
			return err
		}
	}
	return m.changeEpochs(func(c agreement.Call) core.Event { install.Ticket = c.Ticket; return install }, func() {
		if committee.Coin != nil {
			m.coins[committee.Epoch] = committee.Coin
		}
	})
}

// Retire deletes an epoch from memory and disk. It cannot be installed again.
func (m *Manager) Retire(number uint64) error {
	m.installing.Lock()
	defer m.installing.Unlock()
	return m.changeEpochs(func(c agreement.Call) core.Event { return core.Retire{Ticket: c.Ticket, Epoch: number} }, func() {
		delete(m.coins, number)
	})
}

// changeEpochs runs accepted, under mu, if the core takes the change, and then
// waits for the disk. A halt does not end that wait, unless the disk is its cause.
func (m *Manager) changeEpochs(event func(agreement.Call) core.Event, accepted func()) error {
	reply, _, later := m.begin(Key{}, event, accepted)
	if later == nil {
		return reply.Err
	}
	select {
	case reply = <-later:
		return reply.Err
	case <-m.alive.Done():
		return context.Cause(m.running)
	}
}

func (m *Manager) publishCommittees() { m.committees.Store(new(m.core.View(0).Signers())) }

// call waits for the core's reply, unless the caller or the manager gives up first.
func (m *Manager) call(ctx context.Context, key Key, event func(agreement.Call) core.Event) agreement.Reply {
	reply, call, later := m.begin(key, event, func() {})
	if later == nil {
		return reply
	}
	select {
	case reply = <-later:
		return reply
	case <-ctx.Done():
		reply.Err = ctx.Err()
	case <-m.running.Done():
		reply.Err = context.Cause(m.running)
	}
	m.step(core.Cancel{Call: call})
	m.mu.Lock()
	defer m.mu.Unlock()
	delete(m.calls, call.Ticket)
	if len(later) > 0 {
		return <-later
	}
	return reply
}

// begin returns the reply to a call or, after running pending, where it will come.
func (m *Manager) begin(key Key, event func(agreement.Call) core.Event, pending func()) (reply agreement.Reply, call agreement.Call, later chan agreement.Reply) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.closed {
		return agreement.Reply{Err: ErrClosed}, call, nil
	}
	m.tickets++
	call = agreement.Call{Ticket: m.tickets, Key: wire.Key(key)}
	effects := m.core.Step(m.now(), event(call))
	if i := slices.IndexFunc(effects.Replies, func(r agreement.Reply) bool { return r.Ticket == call.Ticket }); i >= 0 {
		reply = effects.Replies[i]
	} else {
		later = make(chan agreement.Reply, 1)
		m.calls[call.Ticket] = later
		pending()
	}
	m.apply(effects)
	return reply, call, later
}
