package instance

import (
	"github.com/ccpeer/ccpeer/internal/core"
	"github.com/ccpeer/ccpeer/internal/core/agreement"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// look shows the core to a function that reads nothing from the store.
func look[T any](m *Manager, at func(core.View) T) T {
	m.mu.Lock()
	defer m.mu.Unlock()
	return at(m.core.View(m.now()))
}

// lookUp is look for a question that a closed manager cannot answer.
func lookUp[T any](m *Manager, at func(core.View) (T, error)) (found T, err error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.closed {
		return found, ErrClosed
	}
	return at(m.core.View(m.now()))
}

// Committee returns what an epoch's envelopes are checked against, or nil. The
// last few retired epochs still have one, so that stragglers can be told.
func (m *Manager) Committee(epoch uint64) *wire.Committee { return (*m.committees.Load())[epoch] }

// Epochs lists the installed epochs in order.
func (m *Manager) Epochs() []uint64 { return look(m, core.View.Epochs) }

// Members returns the committee of an installed epoch, or nil. It must not be changed.
func (m *Manager) Members(epoch uint64) []chain.Member {
	return look(m, func(v core.View) []chain.Member { return v.Members(epoch) })
}

// Archive returns what the store holds of a chain.
func (m *Manager) Archive() *Archive { return m.archive }

// Warnings name what an operator should put right.
func (m *Manager) Warnings() []string { return look(m, core.View.Warnings) }

// Outcome returns an instance's outcome, once it is on disk.
func (m *Manager) Outcome(key Key) (Outcome, error) {
	return lookUp(m, func(v core.View) (Outcome, error) {
		outcome, err := v.Outcome(wire.Key(key))
		return outcomeOf(outcome), err
	})
}

// Explain describes one instance.
func (m *Manager) Explain(key Key) (Progress, error) {
	return lookUp(m, func(v core.View) (Progress, error) {
		p, err := v.Explain(wire.Key(key))
		return progressOf(p), err
	})
}

// Stalled describes the oldest undecided instances.
func (m *Manager) Stalled(limit int) (oldest []Progress) {
	for _, p := range look(m, func(v core.View) []agreement.Progress { return v.Stalled(limit) }) {
		oldest = append(oldest, progressOf(p))
	}
	return oldest
}

func progressOf(p agreement.Progress) Progress {
	return Progress{Key(p.Key), p.Step, p.Missing, p.Age, p.Decided}
}

// Evidence returns what is held against members: one piece for each in each epoch.
func (m *Manager) Evidence() (all []Evidence) {
	for _, ev := range look(m, core.View.Evidence) {
		all = append(all, evidenceOf(ev))
	}
	return all
}

// Stats returns the counters and the number of instances in memory.
func (m *Manager) Stats() (counters Counters, open int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	view := m.core.View(m.now())
	c := view.Counters()
	return Counters{
		EnvelopesSent: m.sent.EnvelopesSent, BytesSent: m.sent.BytesSent, VotesSent: m.sent.VotesSent,
		Decided: c.Decided, Syncs: c.Syncs, EnvelopesReceived: c.EnvelopesReceived, BytesReceived: c.BytesReceived, Stale: c.Stale,
		VotesReceived: c.VotesReceived, VotesResent: c.VotesResent, VotesDropped: c.VotesDropped,
		RepairRequests: c.RepairRequests, BlockFetches: c.BlockFetches, BadShares: c.BadShares, Equivocations: c.Equivocations,
	}, view.Open()
}
