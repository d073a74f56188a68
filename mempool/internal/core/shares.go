package core

import "iter"

// path names a lane by the way that it came: a label for the link at each node
// that it has passed, the latest first, and then its origin's label for the lane.
type path []uint32

// shares is a tree of lanes by their paths. Whatever is scarce is divided evenly
// among the children of each branch. A peer chooses only the labels below its own
// branch, so its flood takes nothing from the other peers, even beyond a relay.
type shares struct {
	lane     *lane // only in a leaf
	size     int   // of all that is below
	children map[branch]*shares
	turn     *shares // the child that is served next

	branch     branch
	parent     *shares
	next, prev *shares // siblings, in a ring
}

type branch struct {
	label uint32
	leaf  bool
}

func (p path) branch(depth int) branch { return branch{p[depth], depth == len(p)-1} }

func (s *shares) empty() bool { return s.turn == nil }

func (s *shares) leaf(p path) *shares {
	for depth := 0; depth < len(p) && s != nil; depth++ {
		s = s.children[p.branch(depth)]
	}
	return s
}

// find returns the lane at a path, or nil.
func (s *shares) find(p path) *lane {
	if leaf := s.leaf(p); leaf != nil {
		return leaf.lane
	}
	return nil
}

// put adds a lane, or changes its size.
func (s *shares) put(l *lane, size int) {
	for depth := range l.path {
		s = s.child(l.path.branch(depth))
	}
	s.lane = l
	s.grow(size - s.size)
}

func (s *shares) grow(by int) {
	for ; s != nil; s = s.parent {
		s.size += by
	}
}

// child makes the child if need be, and gives it the last turn.
func (s *shares) child(b branch) *shares {
	if c := s.children[b]; c != nil {
		return c
	}
	c := &shares{branch: b, parent: s}
	if s.empty() {
		s.children = map[branch]*shares{}
		s.turn = c
		c.prev = c
	}
	s.children[b] = c
	c.prev, c.next = s.turn.prev, s.turn
	c.prev.next, c.next.prev = c, c
	return c
}

// remove takes out a lane, if it is there, and the branches that led only to it.
func (s *shares) remove(l *lane) {
	s = s.leaf(l.path)
	if s == nil || s.lane != l {
		return
	}
	s.grow(-s.size)
	for ; s.parent != nil && s.empty(); s = s.parent {
		delete(s.parent.children, s.branch)
		s.prev.next, s.next.prev = s.next, s.prev
		if s.next == s {
			s.parent.turn = nil
		} else if s.parent.turn == s {
			s.parent.turn = s.next
		}
	}
}

// serve returns the lane whose turn it is, and moves the turn on.
func (s *shares) serve() *lane {
	for !s.empty() {
		served := s.turn
		s.turn = served.next
		s = served
	}
	return s.lane
}

// maxCompared bounds the work of one eviction among very many small lanes.
const maxCompared = 1024

// heaviest follows the largest branches to a lane.
func (s *shares) heaviest() *lane {
	for !s.empty() {
		largest := s.turn
		for c, n := s.turn.next, 0; c != s.turn && n < maxCompared; c, n = c.next, n+1 {
			if c.size > largest.size {
				largest = c
			}
		}
		s = largest
	}
	return s.lane
}

func (s *shares) branches() iter.Seq[*shares] {
	return func(yield func(*shares) bool) {
		c := s.turn
		for c != nil && yield(c) && c.next != s.turn {
			c = c.next
		}
	}
}

// appendLanes lists the lanes, in a slice so that the caller may remove them.
func (s *shares) appendLanes(lanes []*lane) []*lane {
	if s.lane != nil {
		return append(lanes, s.lane)
	}
	for c := range s.branches() {
		lanes = c.appendLanes(lanes)
	}
	return lanes
}
