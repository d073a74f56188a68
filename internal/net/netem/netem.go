// Package netem gives a node on loopback the link of a real machine: a limited
// rate that all its connections share, and a delay.
//
// It works on the bytes of TCP connections, below encryption and multiplexing,
// so libp2p's windows and queues meet the link as they would in production.
// Connections that have something to send take turns. Nothing is lost, and the
// headers of TCP and IP are not counted. QUIC passes untouched.
package netem

import (
	"io"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
)

// Conditions describe a node's link. The zero value changes nothing.
type Conditions struct {
	// Up and Down limit all that the node sends, and all that it receives.
	Up, Down Rate
	// Delay is added to all that the node sends.
	Delay time.Duration
}

// Traffic counts the bytes that have crossed one or more links.
type Traffic struct{ Sent, Received atomic.Uint64 }

// A Link is one node's access to the network. It is safe for concurrent use.
type Link struct {
	traffic  *Traffic
	up, down channel
	delay    time.Duration
	delays   sync.Map // peer.ID to time.Duration, in place of delay
}

// New returns a link that adds its bytes to traffic, which may be nil.
func New(c Conditions, traffic *Traffic) *Link {
	if traffic == nil {
		traffic = new(Traffic)
	}
	return &Link{traffic: traffic, up: channel{rate: c.Up}, down: channel{rate: c.Down}, delay: c.Delay}
}

// Traffic returns the link's counters.
func (l *Link) Traffic() *Traffic { return l.traffic }

// SetDelay changes the delay of what is sent to one peer from now on.
func (l *Link) SetDelay(to peer.ID, delay time.Duration) { l.delays.Store(to, delay) }

// Wrap puts a connection on the link. Closing the result drops what is still on
// its way, as libp2p's own sockets do.
func (l *Link) Wrap(raw net.Conn) net.Conn { return l.wrap(raw) }

func (l *Link) wrap(raw net.Conn) *conn {
	c := &conn{Conn: raw, link: l, source: raw}
	c.out = newPipe(&l.up, c.delay, raw, &l.traffic.Sent)
	if l.down.rate > 0 {
		c.limitReading()
	}
	return c
}

// conn is one end of a connection.
type conn struct {
	net.Conn
	link   *Link
	remote atomic.Pointer[peer.ID] // nil until it is known
	out    *pipe
	source net.Conn // the socket, or the far end of a limited download
}

func (c *conn) delay() time.Duration {
	if remote := c.remote.Load(); remote != nil {
		if delay, ok := c.link.delays.Load(*remote); ok {
			return delay.(time.Duration)
		}
	}
	return c.link.delay
}

func (c *conn) limitReading() {
	near, far := net.Pipe()
	c.source = near
	in := newPipe(&c.link.down, func() time.Duration { return 0 }, far, new(atomic.Uint64))
	go func() {
		_, _ = io.Copy(in, c.Conn) // however the socket ends, the reader meets the end of its bytes
		in.finish()
	}()
}

func (c *conn) Read(p []byte) (int, error) {
	n, err := c.source.Read(p)
	c.link.traffic.Received.Add(uint64(n))
	return n, err
}

func (c *conn) Write(p []byte) (int, error) { return c.out.Write(p) }

func (c *conn) SetDeadline(t time.Time) error { return c.SetReadDeadline(t) }

func (c *conn) SetReadDeadline(t time.Time) error { return c.source.SetReadDeadline(t) }

// SetWriteDeadline does nothing, as the socket is written long after Write has
// returned. The multiplexer's pings still end a connection that is dead.
func (c *conn) SetWriteDeadline(time.Time) error { return nil }

func (c *conn) Close() error {
	c.out.abort()
	if c.source != c.Conn {
		_ = c.source.Close()
	}
	return c.Conn.Close()
}
