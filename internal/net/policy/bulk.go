package policy

import (
	"slices"
	"time"
)

// What may wait to be sent to one peer. Beyond that the oldest is dropped. Peers share the bytes.
const (
	MaxQueuedBulk    = 16 << 20
	maxQueuedParcels = 1024
)

// leastPiece keeps the cost of marks and receipts small.
const leastPiece = 16 << 10

// A Parcel is a bulk envelope on its way to one peer.
type Parcel struct {
	Sealed    []byte
	Private   bool        // it answers the peer's request, and is not to be forwarded
	Cancelled func() bool // or nil
}

func (p Parcel) cancelled() bool { return p.Cancelled != nil && p.Cancelled() }

// A Piece is Sealed[From:To] of a parcel. The receiver echoes its Mark as soon as it has read it.
type Piece struct {
	Parcel
	From, To int
	Mark     uint64
}

// A BulkSender holds back the bulk data for one peer. Votes are written at once, but
// they share a connection and an uplink with whatever has been written before them.
// So bulk data is let out in pieces, and only as fast as receipts come back.
//
// Each peer has a sender of its own, and so one that withholds its receipts delays nobody else.
type BulkSender struct {
	queue   []Parcel
	queued  int // bytes
	current Parcel
	offset  int // into current

	sent     uint64 // bytes in all
	acked    uint64
	inFlight []flight
	window   window
}

type flight struct {
	mark uint64
	at   time.Duration
}

// NewBulkSender returns a sender that has the uplink to itself.
func NewBulkSender() *BulkSender {
	s := &BulkSender{}
	s.Share(1)
	return s
}

// Share says how many senders share the uplink.
func (s *BulkSender) Share(streams int) { s.window.share(streams) }

// Push queues a parcel.
func (s *BulkSender) Push(p Parcel) {
	if !s.Waiting() && s.sent == s.acked {
		s.window.resume()
	}
	s.queue = append(s.queue, p)
	s.queued += len(p.Sealed)
	if s.full() {
		s.queue = slices.DeleteFunc(s.queue, func(p Parcel) bool {
			cancelled := p.cancelled()
			if cancelled {
				s.queued -= len(p.Sealed)
			}
			return cancelled
		})
	}
	for s.full() {
		s.pop()
	}
}

func (s *BulkSender) full() bool { return s.queued > MaxQueuedBulk || len(s.queue) > maxQueuedParcels }

func (s *BulkSender) pop() Parcel {
	p := s.queue[0]
	s.queue[0] = Parcel{}
	s.queue = s.queue[1:]
	s.queued -= len(p.Sealed)
	return p
}

// Next returns a piece to write now, if there is one. An envelope that has been begun is always finished.
func (s *BulkSender) Next(now time.Duration) (Piece, bool) {
	if !s.Waiting() {
		return Piece{}, false
	}
	if float64(s.sent-s.acked) >= s.window.bytes() || now < s.window.dueAt() {
		s.window.filled(now)
		return Piece{}, false
	}
	if s.current.Sealed == nil {
		s.current = s.pop()
	}
	size := min(len(s.current.Sealed)-s.offset, max(int(s.window.bytes())/4, leastPiece))
	s.window.pay(now, size)
	s.sent += uint64(size)
	s.inFlight = append(s.inFlight, flight{s.sent, now})
	piece := Piece{Parcel: s.current, From: s.offset, To: s.offset + size, Mark: s.sent}
	s.offset = piece.To
	if s.offset == len(s.current.Sealed) {
		s.current = Parcel{}
		s.offset = 0
	}
	return piece, true
}

// DueAt says when to call Next again, unless a receipt comes first. It is false if only a receipt or a parcel can help.
func (s *BulkSender) DueAt() (time.Duration, bool) {
	return s.window.dueAt(), s.Waiting() && float64(s.sent-s.acked) < s.window.bytes()
}

// Waiting reports whether anything is still to be sent.
func (s *BulkSender) Waiting() bool {
	for len(s.queue) > 0 && s.queue[0].cancelled() {
		s.pop()
	}
	return s.current.Sealed != nil || len(s.queue) > 0
}

// Acked takes the receipt for a mark, and for all before it. It reports whether that was news.
func (s *BulkSender) Acked(now time.Duration, mark uint64) bool {
	i := slices.IndexFunc(s.inFlight, func(f flight) bool { return f.mark == mark })
	if i < 0 {
		return false
	}
	s.window.delivered(int(mark-s.acked), s.inFlight[i].at, now)
	s.acked = mark
	s.inFlight = s.inFlight[i+1:]
	return true
}

// Greeted takes the time that an empty exchange took on a new stream. What was in
// flight on the stream before it is lost, with the rest of its envelope.
func (s *BulkSender) Greeted(sentAt, now time.Duration) {
	s.window.measure(sentAt, now)
	s.acked = s.sent
	s.inFlight = nil
	s.current = Parcel{}
	s.offset = 0
}
