package api

import (
	"context"
	"net"
	"net/http"
	"sync"
	"time"
)

// idleGrace is how long a connection may idle before it gives way to another.
const idleGrace = 500 * time.Millisecond

// A boundedListener keeps at most limit connections open, and one more that
// waits. When it is full, the connection that has idled longest makes room.
// Only a request that is admitted ends idling, so strangers cannot hold the operator's API.
type boundedListener struct {
	net.Listener
	limit  int
	freed  chan struct{} // a connection has closed
	closed chan struct{}
	close  func() error

	mu        sync.Mutex
	idleSince map[net.Conn]time.Time // zero while busy
}

func newBoundedListener(inner net.Listener, limit int) *boundedListener {
	l := &boundedListener{
		Listener: inner, limit: limit, idleSince: map[net.Conn]time.Time{},
		freed: make(chan struct{}, 1), closed: make(chan struct{}),
	}
	l.close = sync.OnceValue(func() error {
		close(l.closed)
		return inner.Close()
	})
	return l
}

func (l *boundedListener) Close() error { return l.close() }

func (l *boundedListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	for !l.admit(conn) {
		select {
		case <-l.freed:
		case <-time.After(idleGrace / 10):
		case <-l.closed:
			_ = conn.Close()
			return nil, net.ErrClosed
		}
	}
	return conn, nil
}

func (l *boundedListener) admit(conn net.Conn) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.idleSince) >= l.limit {
		idlest := l.idlest()
		if idlest == nil {
			return false
		}
		_ = idlest.Close()
		delete(l.idleSince, idlest)
	}
	l.idleSince[conn] = time.Now()
	return true
}

// idlest returns nil if every connection is busy or within its grace.
func (l *boundedListener) idlest() (idlest net.Conn) {
	earliest := time.Now().Add(-idleGrace)
	for conn, since := range l.idleSince {
		if !since.IsZero() && since.Before(earliest) {
			idlest, earliest = conn, since
		}
	}
	return idlest
}

// follow is the server's ConnState hook.
func (l *boundedListener) follow(conn net.Conn, state http.ConnState) {
	l.mu.Lock()
	defer l.mu.Unlock()
	switch since, open := l.idleSince[conn]; {
	case state == http.StateIdle && open && since.IsZero():
		l.idleSince[conn] = time.Now()
	case state == http.StateClosed:
		delete(l.idleSince, conn)
		select {
		case l.freed <- struct{}{}:
		default:
		}
	}
}

type keepKey struct{}

// connContext is the server's ConnContext hook, which makes keepConnection work.
func (l *boundedListener) connContext(ctx context.Context, conn net.Conn) context.Context {
	return context.WithValue(ctx, keepKey{}, func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		if _, open := l.idleSince[conn]; open {
			l.idleSince[conn] = time.Time{}
		}
	})
}

// keepConnection keeps a request's connection open until it has been answered.
func keepConnection(r *http.Request) {
	if keep, ok := r.Context().Value(keepKey{}).(func()); ok {
		keep()
	}
}
