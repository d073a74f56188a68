package votes

import (
	"context"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
)

// tasks runs a limited number of jobs in the background, each on behalf of a peer.
type tasks struct {
	joined         context.Context // none starts once it has ended
	limit, perPeer int
	running        sync.WaitGroup

	mu     sync.Mutex
	total  int
	byPeer map[peer.ID]int
}

func newTasks(joined context.Context, limit, perPeer int) *tasks {
	return &tasks{joined: joined, limit: limit, perPeer: perPeer, byPeer: map[peer.ID]int{}}
}

// spawn reports whether the limits had room for the job.
func (t *tasks) spawn(p peer.ID, job func()) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.joined.Err() != nil || t.total >= t.limit || t.byPeer[p] >= t.perPeer {
		return false
	}
	t.total++
	t.byPeer[p]++
	t.running.Go(func() {
		job()
		t.release(p)
	})
	return true
}

func (t *tasks) release(p peer.ID) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.total--
	t.byPeer[p]--
	if t.byPeer[p] == 0 {
		delete(t.byPeer, p)
	}
}

// wait follows the end of joined, and returns when the jobs are over.
func (t *tasks) wait() {
	t.mu.Lock()
	t.limit = 0 // under the lock, so that none is about to start
	t.mu.Unlock()
	t.running.Wait()
}

// sleep reports whether the time passed before ctx ended.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
