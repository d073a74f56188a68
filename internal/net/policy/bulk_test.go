package policy

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
)

// An uplink is one queue that all of a proposer's senders share.
type uplink struct {
	rate       float64 // bytes a second
	roundTrips []time.Duration
	senders    []*BulkSender
	now        time.Duration
	freeAt     time.Duration
}

type receipt struct {
	at     time.Duration
	sender int
	mark   uint64
}

func newUplink(megabits float64, roundTrips []time.Duration) *uplink {
	u := &uplink{rate: megabits * 1e6 / 8, roundTrips: roundTrips}
	for _, roundTrip := range roundTrips {
		s := NewBulkSender()
		s.Share(len(roundTrips))
		s.Greeted(-roundTrip, 0)
		u.senders = append(u.senders, s)
	}
	return u
}

// propose sends all a block, and returns when each had it and the longest that a vote would have waited.
func (u *uplink) propose(size int) (took []time.Duration, wait time.Duration) {
	var receipts []receipt
	began := u.now
	took = make([]time.Duration, len(u.senders))
	write := func(i int) {
		for piece, ok := u.senders[i].Next(u.now); ok; piece, ok = u.senders[i].Next(u.now) {
			u.freeAt = max(u.freeAt, u.now) + time.Duration(float64(piece.To-piece.From)/u.rate*1e9)
			wait = max(wait, u.freeAt-u.now)
			took[i] = u.freeAt - began
			receipts = append(receipts, receipt{u.freeAt + u.roundTrips[i], i, piece.Mark})
		}
		if at, due := u.senders[i].DueAt(); due {
			receipts = append(receipts, receipt{at: at, sender: i}) // no piece has the mark 0, so this only wakes the sender
		}
	}
	for i, s := range u.senders {
		for part := range slices.Chunk(block[:size], wire.PartSize) {
			s.Push(Parcel{Sealed: part})
		}
		write(i)
	}
	for len(receipts) > 0 {
		slices.SortStableFunc(receipts, func(a, b receipt) int { return int(a.at - b.at) })
		r := receipts[0]
		receipts = receipts[1:]
		u.now = r.at
		u.senders[r.sender].Acked(u.now, r.mark)
		write(r.sender)
	}
	return took, wait
}

var block = make([]byte, wire.MaxBlockSize)

func TestBulkFillsTheLinkAndVotesWaitLittle(t *testing.T) {
	const ms = time.Millisecond
	for _, c := range []struct {
		megabits   float64
		roundTrips []time.Duration
		maxWait    time.Duration
	}{
		{100, slices.Repeat([]time.Duration{ms}, 15), 150 * ms},
		{100, slices.Repeat([]time.Duration{100 * ms}, 15), 250 * ms},
		{100, slices.Repeat([]time.Duration{2 * ms, 60 * ms, 200 * ms}, 5), 300 * ms},
		{100, slices.Repeat([]time.Duration{100 * ms}, 99), 300 * ms},
		{1000, slices.Repeat([]time.Duration{300 * ms}, 3), 150 * ms},
		{1000, slices.Repeat([]time.Duration{100 * ms}, 15), 200 * ms},
		{6, slices.Repeat([]time.Duration{100 * ms}, 3), 2000 * ms},
	} {
		t.Run(fmt.Sprint(c.megabits, " Mbit to ", len(c.roundTrips), " at ", slices.Max(c.roundTrips)), func(t *testing.T) {
			u := newUplink(c.megabits, c.roundTrips)
			ideal := time.Duration(float64(len(c.roundTrips)*len(block)) / u.rate * 1e9)
			for turn := range 4 {
				took, wait := u.propose(len(block))
				t.Logf("the block took %v to %v of an ideal %v, and a vote waited %v", slices.Min(took), slices.Max(took), ideal, wait)
				slow := turn > 1 && slices.Max(took) > ideal*5/4 // in the first turns the windows are still growing
				if slow || wait > c.maxWait {
					t.Errorf("turn %d left the link idle, or the votes waiting", turn)
				}
			}
		})
	}
}

func TestAPeerThatSendsNoReceiptsGetsOneWindowAndABoundedQueue(t *testing.T) {
	for _, size := range []int{1, wire.PartSize} {
		s := NewBulkSender()
		s.Share(16)
		for range 4 * maxQueuedParcels {
			s.Push(Parcel{Sealed: block[:size]})
		}
		for ok := true; ok; {
			_, ok = s.Next(0)
		}
		s.Acked(0, s.sent+1)
		if s.sent-s.acked > uplinkFloor/16+leastPiece || s.acked > 0 || s.queued > MaxQueuedBulk || len(s.queue) > maxQueuedParcels {
			t.Errorf("%d bytes are in flight, and %d parcels of %d bytes wait", s.sent, len(s.queue), s.queued)
		}
	}
}

func TestWhatIsCancelledIsDroppedUnlessItHasBeenBegun(t *testing.T) {
	s, cancelled := NewBulkSender(), false
	s.Share(MaxStreams)
	for range 3 {
		s.Push(Parcel{Sealed: block[:wire.PartSize], Cancelled: func() bool { return cancelled }})
	}
	s.Push(Parcel{Sealed: block[:1]})
	for piece, ok := s.Next(0); ok; piece, ok = s.Next(0) {
		cancelled = true
		s.Acked(0, piece.Mark)
	}
	if s.sent != wire.PartSize+1 {
		t.Errorf("%d bytes were sent", s.sent)
	}
}
