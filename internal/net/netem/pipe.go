package netem

import (
	"bytes"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// sendBuffer is how much a connection takes beyond what the link has carried.
	sendBuffer = 128 << 10
	// window is how much a connection may have on its way: Linux's most by default.
	window = 4 << 20
	// A connection's turn lasts a millisecond, within these sizes.
	smallestPacket = 1460
	largestPacket  = 64 << 10
)

// A channel is one direction of a link, which its connections share.
type channel struct {
	rate Rate

	mu     sync.Mutex
	freeAt time.Time
}

func (c *channel) packetSize() int {
	return min(max(int(c.rate.BytesPerSecond()/1000), smallestPacket), largestPacket)
}

// reserve returns when a packet will have left. It counts from when the packet
// was ready, so a busy machine that wakes us late does not narrow the link.
func (c *channel) reserve(p packet) time.Time {
	c.mu.Lock()
	defer c.mu.Unlock()
	if p.at.After(c.freeAt) {
		c.freeAt = p.at
	}
	c.freeAt = c.freeAt.Add(c.rate.TimeFor(len(p.data)))
	return c.freeAt
}

type packet struct {
	data []byte
	at   time.Time // when it is ready for its next stage
}

// A pipe is one direction of a connection. Bytes wait for their turn on the
// channel, and then for the delay. Until either applies, they pass straight through.
type pipe struct {
	channel *channel
	delay   func() time.Duration
	to      io.WriteCloser
	count   *atomic.Uint64

	writing sync.Mutex
	started bool
	unsent  *queue
	flying  *queue
	aborted chan struct{}
	abort   func()
}

func newPipe(c *channel, delay func() time.Duration, to io.WriteCloser, count *atomic.Uint64) *pipe {
	p := &pipe{channel: c, delay: delay, to: to, count: count, unsent: newQueue(sendBuffer), flying: newQueue(window), aborted: make(chan struct{})}
	p.abort = sync.OnceFunc(func() {
		close(p.aborted)
		p.unsent.close()
		p.flying.close()
	})
	return p
}

func (p *pipe) Write(data []byte) (int, error) {
	p.writing.Lock()
	defer p.writing.Unlock()
	delay := p.delay()
	if !p.started && p.channel.rate == 0 && delay == 0 {
		n, err := p.to.Write(data)
		p.count.Add(uint64(n))
		return n, err
	}
	p.start()
	if p.channel.rate == 0 {
		if !p.flying.put(packet{bytes.Clone(data), time.Now().Add(delay)}) {
			return 0, net.ErrClosed
		}
		return len(data), nil
	}
	for taken := 0; taken < len(data); {
		size := min(len(data)-taken, p.channel.packetSize())
		if !p.unsent.put(packet{bytes.Clone(data[taken : taken+size]), time.Now()}) {
			return taken, net.ErrClosed
		}
		taken += size
	}
	return len(data), nil
}

// start needs p.writing.
func (p *pipe) start() {
	if p.started {
		return
	}
	p.started = true
	go p.deliver()
	if p.channel.rate > 0 {
		go p.transmit()
	}
}

// finish has a pipe with a rate close its far end, once all has been delivered.
func (p *pipe) finish() {
	p.writing.Lock()
	defer p.writing.Unlock()
	p.start()
	p.unsent.close()
}

// transmit holds one place at a time on the channel, so connections take turns.
func (p *pipe) transmit() {
	defer p.flying.close()
	for {
		next, ok := p.unsent.take()
		if !ok {
			return
		}
		left := p.channel.reserve(next)
		if !p.flying.put(packet{next.data, left.Add(p.delay())}) || !p.sleepUntil(left) {
			return
		}
	}
}

func (p *pipe) deliver() {
	defer p.to.Close()
	defer p.abort()
	for {
		next, ok := p.flying.take()
		if !ok || !p.sleepUntil(next.at) {
			return
		}
		due := p.flying.takeDue(net.Buffers{next.data})
		n, err := due.WriteTo(p.to)
		p.count.Add(uint64(n))
		if err != nil {
			return
		}
	}
}

// sleepUntil returns false if the pipe is aborted first.
func (p *pipe) sleepUntil(at time.Time) bool {
	wait := time.Until(at)
	if wait <= 0 {
		return true
	}
	select {
	case <-time.After(wait):
		return true
	case <-p.aborted:
		return false
	}
}
