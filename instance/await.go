package instance

import (
	"context"
	"errors"

	"github.com/ccpeer/ccpeer/internal/wire"
)

// Await waits for an outcome without giving an input.
func (m *Manager) Await(ctx context.Context, key Key) (Outcome, error) {
	m.lock()
	defer m.mu.Unlock()
	for {
		if outcome, err := m.outcome(key); !errors.Is(err, ErrUndecided) {
			return outcome, err
		}
		if err := m.epochs[key.Epoch].watch(ctx, key.Ref); err != nil {
			return Outcome{}, err
		}
	}
}

// watch is the callers that await one instance.
type watch struct {
	users int
	done  chan struct{}
}

func (e *epoch) watch(ctx context.Context, ref wire.Ref) error {
	w := e.watches[ref]
	if w == nil {
		w = &watch{done: make(chan struct{})}
		e.watches[ref] = w
	}
	w.users++
	err := e.awaitPeers(ctx, ref, w.done)
	if w.users--; w.users == 0 && e.watches[ref] == w {
		delete(e.watches, ref)
	}
	return err
}

func (e *epoch) endWatch(ref wire.Ref) {
	if w := e.watches[ref]; w != nil {
		close(w.done)
		delete(e.watches, ref)
	}
}

// awaitPeers waits, with the lock released, for something that peers can give
// only while they and we still hold the instance.
func (e *epoch) awaitPeers(ctx context.Context, ref wire.Ref, done <-chan struct{}) error {
	for {
		e.m.mu.Unlock()
		finished, err := e.awaitAWhile(ctx, done)
		e.m.lock()
		if finished || err != nil {
			return err
		}
		if l := e.lanes[ref.Lane]; l != nil && (l.pruned(ref.Seq) || e.prunedByPeers(l, ref.Seq)) {
			return l.prunedError(ref.Seq)
		}
	}
}

func (e *epoch) awaitAWhile(ctx context.Context, done <-chan struct{}) (finished bool, err error) {
	select {
	case <-done:
		return true, nil
	case <-ctx.Done():
		return false, ctx.Err()
	case <-e.m.running.Done():
		return false, e.m.stopped()
	case <-e.retired:
		return false, retiredError(e.Epoch)
	case <-e.m.config.Clock.After(abandonAfter):
		return false, nil
	}
}
