package instance

import (
	"context"
	"errors"

	"github.com/ccpeer/ccpeer/internal/core"
	"github.com/ccpeer/ccpeer/internal/core/agreement/voting"
	"github.com/ccpeer/ccpeer/internal/core/ordered"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// Subscription yields each outcome once. A reader that falls behind neither
// holds up voting nor loses outcomes: beyond a short queue only their numbers
// are kept, and the outcomes are read back from the store unless pruned by then.
type Subscription struct {
	m       *Manager
	queue   []Outcome
	skipped map[wire.EpochLane]*ordered.Seqs
	due     chan struct{}
}

const (
	maxBacklog = 4096
	// readBack is small, since the store is read under the lock.
	readBack = 256
)

// Subscribe starts a subscription to outcomes from now on.
func (m *Manager) Subscribe() *Subscription {
	m.mu.Lock()
	defer m.mu.Unlock()
	s := &Subscription{m: m, skipped: map[wire.EpochLane]*ordered.Seqs{}, due: make(chan struct{}, 1)}
	m.subscribers[s] = struct{}{}
	return s
}

// Cancel ends the subscription.
func (s *Subscription) Cancel() {
	s.m.mu.Lock()
	defer s.m.mu.Unlock()
	delete(s.m.subscribers, s)
}

// Next waits for outcomes and returns all that are at hand.
func (s *Subscription) Next(ctx context.Context) ([]Outcome, error) {
	for {
		if outcomes, err := s.take(); err != nil || len(outcomes) > 0 {
			return outcomes, err
		}
		select {
		case <-s.due:
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-s.m.running.Done():
			return nil, context.Cause(s.m.running)
		}
	}
}

// push needs the manager's lock.
func (s *Subscription) push(outcomes []voting.Outcome) {
	signal(s.due)
	for _, outcome := range outcomes {
		if len(s.queue) < maxBacklog && len(s.skipped) == 0 {
			s.queue = append(s.queue, outcomeOf(outcome))
			continue
		}
		lane := outcome.Key.EpochLane()
		if s.skipped[lane] == nil {
			s.skipped[lane] = &ordered.Seqs{}
		}
		s.skipped[lane].Add(outcome.Key.Seq)
		s.skipped[lane].RemoveBelow(s.m.core.View(0).Floor(lane))
	}
}

func (s *Subscription) take() (outcomes []Outcome, err error) {
	s.m.mu.Lock()
	outcomes = s.queue
	s.queue = nil
	s.m.mu.Unlock()
	if len(outcomes) > 0 {
		return outcomes, nil
	}
	return lookUp(s.m, s.takeSkipped)
}

func (s *Subscription) takeSkipped(view core.View) (outcomes []Outcome, err error) {
	for lane, seqs := range s.skipped {
		for seqs.Len() > 0 {
			if len(outcomes) == readBack {
				return outcomes, nil
			}
			key := lane.Key(seqs.Nth(0))
			seqs.Remove(key.Seq)
			if outcome, err := view.Announced(key); err == nil {
				outcomes = append(outcomes, outcomeOf(outcome))
			} else if !errors.Is(err, ErrPruned) && !errors.Is(err, ErrUnknownEpoch) {
				return nil, err
			}
		}
		delete(s.skipped, lane)
	}
	return outcomes, nil
}
