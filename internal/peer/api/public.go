package api

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"net/http"
	"net/netip"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"
	"golang.org/x/time/rate"
)

// Limits on what the public can make a peer do.
const (
	defaultPublicRate = 20 // requests a second for each client
	maxPublicRate     = 1 << 20
	// Together, all clients get as much as this many do.
	clientsAtFullRate = 50
	maxClients        = 1 << 16
	// Each further piece of an answer counts as a request.
	pieceSize = 64 << 10

	maxAnswersInMaking = 8
	maxUnsentBytes     = 128 << 20
	maxPublicStreams   = 64
)

// clients counts what each address asks of the public API.
type clients struct {
	perSecond int
	all       *rate.Limiter

	mu        sync.Mutex
	byAddress map[netip.Prefix]*client
	swept     time.Time
}

type client struct {
	requests *rate.Limiter
	open     int
}

func newClients(perSecond uint64) *clients {
	each := int(min(cmp.Or(perSecond, defaultPublicRate), maxPublicRate))
	return &clients{perSecond: each, all: newLimiter(each * clientsAtFullRate), byAddress: map[netip.Prefix]*client{}}
}

// newLimiter allows two seconds' worth at once.
func newLimiter(perSecond int) *rate.Limiter {
	return rate.NewLimiter(rate.Limit(perSecond), 2*perSecond)
}

// addressOf takes a /64 of IPv6 for one client, as one machine can have all of it.
func addressOf(r *http.Request) netip.Prefix {
	remote, _ := netip.ParseAddrPort(r.RemoteAddr)
	address := remote.Addr().Unmap()
	prefix, _ := address.Prefix(min(address.BitLen(), 64))
	return prefix
}

// admit charges the client first, so that a flood from one leaves the shared allowance to the others.
func (c *clients) admit(address netip.Prefix, now time.Time) (*client, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.sweep(now)
	one := c.byAddress[address]
	if one == nil {
		if len(c.byAddress) >= maxClients {
			return nil, errBusy
		}
		one = &client{requests: newLimiter(c.perSecond)}
		c.byAddress[address] = one
	}
	switch maxOpen := one.requests.Burst(); {
	case one.open >= maxOpen:
		return nil, fmt.Errorf("%w: each client may have %d open at once", errTooMany, maxOpen)
	case !one.requests.AllowN(now, 1):
		return nil, fmt.Errorf("%w: each client may make %d a second", errTooMany, c.perSecond)
	case !c.all.AllowN(now, 1):
		return nil, errBusy
	}
	one.open++
	return one, nil
}

func (c *clients) release(one *client) {
	c.mu.Lock()
	defer c.mu.Unlock()
	one.open--
}

// sweep forgets the clients that are no different from new ones.
func (c *clients) sweep(now time.Time) {
	if now.Sub(c.swept) < time.Second {
		return
	}
	c.swept = now
	maps.DeleteFunc(c.byAddress, func(_ netip.Prefix, one *client) bool {
		return one.open == 0 && one.requests.TokensAt(now) >= float64(one.requests.Burst())
	})
}

func (h *handler) limit(known *clients, next http.Handler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Access-Control-Allow-Origin", "*")
		one, err := known.admit(addressOf(r), time.Now())
		if err != nil {
			h.fail(w, err)
			return
		}
		defer known.release(one)
		keepConnection(r)
		pace := func() error { return cmp.Or(one.requests.Wait(r.Context()), known.all.Wait(r.Context())) }
		next.ServeHTTP(&pacedWriter{ResponseWriter: w, pace: pace}, r)
	}
}

// A pacedWriter waits before each piece of an answer but the first.
type pacedWriter struct {
	http.ResponseWriter
	pace   func() error
	unpaid int
}

func (w *pacedWriter) Unwrap() http.ResponseWriter { return w.ResponseWriter }

func (w *pacedWriter) Write(p []byte) (written int, err error) {
	for piece := range slices.Chunk(p, pieceSize) {
		w.unpaid += len(piece)
		if w.unpaid > pieceSize {
			w.unpaid -= pieceSize
			if err := w.pace(); err != nil {
				return written, err
			}
		}
		n, err := w.ResponseWriter.Write(piece)
		written += n
		if err != nil {
			return written, err
		}
	}
	return written, nil
}

// answerMemory bounds the memory in blocks and proofs that are on their way to
// the public. A nil one has no bounds.
type answerMemory struct{ making, unsent, streams *semaphore.Weighted }

func newAnswerMemory() *answerMemory {
	return &answerMemory{
		making:  semaphore.NewWeighted(maxAnswersInMaking),
		unsent:  semaphore.NewWeighted(maxUnsentBytes),
		streams: semaphore.NewWeighted(maxPublicStreams),
	}
}

// deliver makes an answer and sends it, if there is room for it.
func (m *answerMemory) deliver(ctx context.Context, encode func() ([]byte, error), send func([]byte) error) error {
	answer, err := m.inTurn(ctx, encode)
	if err != nil {
		return err
	}
	if size := int64(len(answer)); m != nil && size > pieceSize {
		if !m.unsent.TryAcquire(size) {
			return errBusy
		}
		defer m.unsent.Release(size)
	}
	return send(answer)
}

func (m *answerMemory) inTurn(ctx context.Context, encode func() ([]byte, error)) ([]byte, error) {
	if m != nil {
		if err := m.making.Acquire(ctx, 1); err != nil {
			return nil, err
		}
		defer m.making.Release(1)
	}
	return encode()
}

// openStream makes room for a stream, which holds one block at a time.
func (m *answerMemory) openStream() (closeStream func(), err error) {
	if m == nil {
		return func() {}, nil
	}
	if !m.streams.TryAcquire(1) {
		return nil, errBusy
	}
	return func() { m.streams.Release(1) }, nil
}
