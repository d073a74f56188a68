package instance

import (
	"cmp"
	"container/heap"
	"context"
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// admission is the back-pressure on callers.
//
// Validators whose callers race could each fill up with different instances,
// and then wait for each other for ever. So callers go in lowest instance
// first, and when nothing moves, those below an open instance may use a reserve.
// The lowest undecided instance then gets every validator's vote.
type admission struct {
	open           int
	woken          int // the part of open that peers answer for, and callers do not wait on
	candidateBytes int
	waiting        proposals
	freedAt        time.Duration
}

type proposal struct {
	key   Key
	input protocol.Value

	index int // in the heap
	done  chan struct{}
	err   error
}

func compareKeys(a, b Key) int {
	return cmp.Or(cmp.Compare(a.Epoch, b.Epoch), cmp.Compare(a.Seq, b.Seq), a.Lane.Compare(b.Lane))
}

func (a *admission) hasRoom(maxOpen int, p *proposal) bool {
	return a.open-a.woken < maxOpen && (p.key.Lane.Op != wire.OpBlock || a.candidateBytes < maxCandidateBytes)
}

func (a *admission) hasReserve(maxOpen int) bool {
	return a.open-a.woken <= maxOpen+maxOpen/4 && a.candidateBytes < maxCandidateBytes+maxCandidateBytes/4
}

func (m *Manager) waitForRoom(ctx context.Context, p proposal) error {
	p.done = make(chan struct{})
	heap.Push(&m.admission.waiting, &p)
	m.admitWaiting()
	m.mu.Unlock()
	err := m.await(ctx, p.done)
	m.lock()
	if p.index < 0 {
		return p.err
	}
	heap.Remove(&m.admission.waiting, p.index)
	return err
}

// admit tries a waiting proposal, and lets its caller go on if it was carried out.
func (m *Manager) admit(p *proposal, room bool) bool {
	done, err := m.tryPropose(p, room)
	if done {
		heap.Remove(&m.admission.waiting, p.index)
		p.err = err
		close(p.done)
	}
	return done
}

func (m *Manager) admitWaiting() {
	a := &m.admission
	for len(a.waiting) > 0 && a.hasRoom(m.config.MaxOpen, a.waiting[0]) {
		m.admit(a.waiting[0], true)
	}
}

// relieveWaiting runs when callers wait and no instance has ended for a while.
func (m *Manager) relieveWaiting() {
	a := &m.admission
	if len(a.waiting) == 0 || m.now-a.freedAt < minPatience {
		return
	}
	a.freedAt = m.now
	var highest Key
	for _, e := range m.epochs {
		for in := range e.instances {
			if !in.decided && compareKeys(in.key(), highest) > 0 {
				highest = in.key()
			}
		}
	}
	// A little at a time, so that some reserve is left for a lower one that comes late.
	for range m.config.MaxOpen/64 + 1 {
		if len(a.waiting) > 0 && a.hasReserve(m.config.MaxOpen) && compareKeys(a.waiting[0].key, highest) < 0 {
			m.admit(a.waiting[0], true)
		}
	}
	for _, p := range slices.Clone(a.waiting) {
		m.admit(p, a.hasRoom(m.config.MaxOpen, p))
	}
}

// proposals is a heap with the lowest instance on top.
type proposals []*proposal

func (h proposals) Len() int { return len(h) }

func (h proposals) Less(i, j int) bool { return compareKeys(h[i].key, h[j].key) < 0 }

func (h proposals) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].index, h[j].index = i, j
}

func (h *proposals) Push(item any) {
	p := item.(*proposal)
	p.index, *h = len(*h), append(*h, p)
}

func (h *proposals) Pop() any {
	last := len(*h) - 1
	p := (*h)[last]
	p.index, (*h)[last], *h = -1, nil, (*h)[:last]
	return p
}
