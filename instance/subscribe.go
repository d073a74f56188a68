package instance

import (
	"context"
	"errors"

	"github.com/ccpeer/ccpeer/internal/wire"
)

// Subscription yields each outcome once. A reader that falls behind neither
// holds up voting nor loses outcomes: beyond a short queue only their numbers
// are kept, and the outcomes are read back from the store unless pruned by then.
type Subscription struct {
	m       *Manager
	queue   []Outcome
	skipped map[epochLane]*seqSet
	due     chan struct{}
}

type epochLane struct {
	epoch uint64
	lane  wire.Lane
}

// Subscribe starts a subscription to outcomes from now on.
func (m *Manager) Subscribe() *Subscription {
	m.lock()
	defer m.mu.Unlock()
	s := &Subscription{m: m, skipped: map[epochLane]*seqSet{}, due: make(chan struct{}, 1)}
	m.subscribers[s] = struct{}{}
	return s
}

// Cancel ends the subscription.
func (s *Subscription) Cancel() {
	s.m.lock()
	defer s.m.mu.Unlock()
	delete(s.m.subscribers, s)
}

// Next waits for outcomes and returns all that are at hand.
func (s *Subscription) Next(ctx context.Context) ([]Outcome, error) {
	for {
		if outcomes, err := s.take(); err != nil || len(outcomes) > 0 {
			return outcomes, err
		}
		if err := s.m.await(ctx, s.due); err != nil {
			return nil, err
		}
	}
}

func (s *Subscription) push(outcome Outcome) {
	signal(s.due)
	if len(s.queue) < maxBacklog && len(s.skipped) == 0 {
		s.queue = append(s.queue, outcome)
		return
	}
	where := epochLane{outcome.Key.Epoch, outcome.Key.Lane}
	if s.skipped[where] == nil {
		s.skipped[where] = &seqSet{}
	}
	s.skipped[where].add(outcome.Key.Seq)
}

// forgetPruned keeps a blocked reader's backlog within what the store holds.
func (s *Subscription) forgetPruned(where epochLane, floor uint64) {
	if seqs := s.skipped[where]; seqs != nil {
		seqs.removeBelow(floor)
	}
}

func (s *Subscription) take() (outcomes []Outcome, err error) {
	s.m.lock()
	defer s.m.mu.Unlock()
	if len(s.queue) > 0 {
		outcomes, s.queue = s.queue, nil
		return outcomes, nil
	}
	// Few at a time, since the store is read under the lock.
	const readBack = 256
	for where, seqs := range s.skipped {
		for seqs.size > 0 {
			if len(outcomes) == readBack {
				return outcomes, nil
			}
			outcome, err := s.m.announcedOutcome(Key{where.epoch, wire.Ref{Lane: where.lane, Seq: seqs.takeLowest()}})
			if err == nil {
				outcomes = append(outcomes, outcome)
			} else if !errors.Is(err, ErrPruned) && !errors.Is(err, ErrUnknownEpoch) {
				return nil, err
			}
		}
		delete(s.skipped, where)
	}
	return outcomes, nil
}

// announcedOutcome reads an outcome that is known to be in the store.
func (m *Manager) announcedOutcome(key Key) (Outcome, error) {
	e, err := m.epochOf(key)
	if err != nil {
		return Outcome{}, err
	}
	record, err := e.readRecord(key.Ref)
	return outcomeOf(key, record), err
}
