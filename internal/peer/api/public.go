package api

import (
	"cmp"
	"fmt"
	"maps"
	"net/http"
	"net/netip"
	"slices"
	"sync"
	"time"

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
	// A stream holds one block at a time.
	maxStreams = 64
	// A client may have one stream for each so many requests a second.
	rateForAStream = 5
)

// clients counts what each address asks of the public API.
type clients struct {
	perSecond int
	all       *rate.Limiter

	mu        sync.Mutex
	byAddress map[netip.Prefix]*client
	swept     time.Time
	streams   int
}

type client struct {
	requests *rate.Limiter
	open     int
	streams  int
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

func (c *clients) openStream(one *client) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if most := max(c.perSecond/rateForAStream, 1); one.streams >= most {
		return fmt.Errorf("%w: each client may have %d streams", errTooMany, most)
	}
	if c.streams >= maxStreams {
		return errBusy
	}
	one.streams++
	c.streams++
	return nil
}

func (c *clients) closeStream(one *client) {
	c.mu.Lock()
	defer c.mu.Unlock()
	one.streams--
	c.streams--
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
		if r.URL.Path == blockStream {
			if err := known.openStream(one); err != nil {
				h.fail(w, err)
				return
			}
			defer known.closeStream(one)
		}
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
