package netem

import (
	"net"
	"sync"
	"time"
)

// A queue holds packets in order, up to a number of bytes.
type queue struct {
	limit int

	mu      sync.Mutex
	changed sync.Cond
	packets []packet
	size    int
	closed  bool
}

func newQueue(limit int) *queue {
	q := &queue{limit: limit}
	q.changed.L = &q.mu
	return q
}

// put waits for room, and returns false if the queue is closed.
func (q *queue) put(p packet) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	for q.size >= q.limit && !q.closed {
		q.changed.Wait()
	}
	if q.closed {
		return false
	}
	q.packets = append(q.packets, p)
	q.size += len(p.data)
	q.changed.Broadcast()
	return true
}

// take waits for a packet, and returns false once the queue is closed and empty.
func (q *queue) take() (packet, bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	for len(q.packets) == 0 {
		if q.closed {
			return packet{}, false
		}
		q.changed.Wait()
	}
	return q.pop(), true
}

// takeDue appends the packets whose time has come, so that they share a system call.
func (q *queue) takeDue(due net.Buffers) net.Buffers {
	q.mu.Lock()
	defer q.mu.Unlock()
	for now := time.Now(); len(q.packets) > 0 && !q.packets[0].at.After(now); {
		due = append(due, q.pop().data)
	}
	return due
}

// pop needs q.mu.
func (q *queue) pop() packet {
	first := q.packets[0]
	q.packets[0] = packet{}
	q.packets = q.packets[1:]
	q.size -= len(first.data)
	q.changed.Broadcast()
	return first
}

func (q *queue) close() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.closed = true
	q.changed.Broadcast()
}
