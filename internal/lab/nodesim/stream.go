package nodesim

import "time"

// frame is one message on a stream.
type frame struct {
	size       int
	signatures int // that its reader checks
	arrive     func()
}

// stream carries frames from one node to another, in order. It has one piece at a
// time in the sender's uplink, the receiver's downlink and the receiver's processor.
// So streams take turns at each of these, and the slowest holds the sender back.
type stream struct {
	net      *network
	from, to int
	// next takes a frame from the sender's queue.
	next func() (frame, bool)
	// received, unless it is nil, is told of bytes as they come.
	received func(bytes int)
	limit    rate // that the sender sets itself

	current frame
	left    int // bytes of the current frame
	moving  bool
	reset   bool
}

// A piece takes about pieceTime on the narrower link, within these sizes.
const (
	pieceTime    = 2 * time.Millisecond
	minPieceSize = 1500
	maxPieceSize = 64 << 10
)

// oneFrame returns a stream that carries nothing else.
func (n *network) oneFrame(from, to int, f frame) *stream {
	taken := false
	return &stream{net: n, from: from, to: to, next: func() (frame, bool) {
		first := !taken
		taken = true
		return f, first
	}}
}

// wake says that the sender's queue may have a frame.
func (s *stream) wake() {
	if !s.moving {
		s.move()
	}
}

func (s *stream) move() {
	size, whole := s.cut()
	s.moving = size > 0
	if !s.moving {
		return
	}
	w := s.net.w
	for _, hook := range w.hooks.sent {
		hook(s.from, s.to, size)
	}
	signatures := 0
	for _, f := range whole {
		signatures += f.signatures
	}
	sender, reader := &s.net.computers[s.from], &s.net.computers[s.to]
	through := max(
		w.now+s.limit.time(size),
		sender.up.use(w.now, sender.uplink.time(size)),
		reader.down.use(w.now, reader.downlink.time(size)),
		reader.processor.use(w.now, reader.work(size, signatures)),
	)
	w.at(through, s.move)
	if len(whole) > 0 || s.received != nil {
		s.net.carry(s.from, s.to, through-w.now, func() { s.deliver(size, whole) })
	}
}

// cut returns the size of the next piece, and the frames that end in it.
func (s *stream) cut() (size int, whole []frame) {
	for room := s.pieceSize(); size < room && !s.reset; {
		if s.left == 0 {
			f, ok := s.next()
			if !ok {
				break
			}
			s.current = f
			s.left = f.size
		}
		taken := min(s.left, room-size)
		size += taken
		s.left -= taken
		if s.left == 0 {
			whole = append(whole, s.current)
		}
	}
	return size, whole
}

func (s *stream) pieceSize() int {
	size := maxPieceSize
	for _, r := range [...]rate{s.limit, s.net.computers[s.from].uplink, s.net.computers[s.to].downlink} {
		if r > 0 {
			size = min(size, int(time.Duration(r)*pieceTime/time.Second))
		}
	}
	return max(size, minPieceSize)
}

func (s *stream) deliver(size int, whole []frame) {
	if s.reset {
		return
	}
	if s.received != nil {
		s.received(size)
	}
	for _, f := range whole {
		f.arrive()
	}
}
