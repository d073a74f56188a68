package votes

import (
	"math/rand/v2"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ccpeer/ccpeer/internal/net/policy"
)

// routing gives the policy a lock and a clock.
type routing struct {
	began time.Time

	mu     sync.Mutex
	router *policy.Router
}

func newRouting(self peer.ID) *routing {
	return &routing{began: time.Now(), router: policy.NewRouter(policy.Peer(self), rand.Uint64())}
}

// with runs use, which must not block, under the lock.
func (r *routing) with(use func(router *policy.Router, now time.Duration)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	use(r.router, time.Since(r.began))
}

func (r *routing) remember(id policy.EnvelopeID, taken bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.router.Remember(id, taken)
}

func (r *routing) taken(id policy.EnvelopeID) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.router.Taken(id)
}

func (r *routing) needs(p peer.ID, signer policy.Key) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.router.Needs(policy.Peer(p), signer)
}

func (r *routing) sparesAny(signer policy.Key) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.router.SparesAny(signer)
}

func (r *routing) routeFromTopic(signer policy.Key, bulk bool, from peer.ID) policy.Route {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.router.RouteFromTopic(signer, bulk, policy.Peer(from))
}

func (r *routing) route(signer policy.Key, bulk bool, from peer.ID) policy.Route {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.router.Route(signer, bulk, policy.Peer(from))
}
