package link

import (
	"bytes"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
)

const (
	// window is how many bytes may be in flight on a link before senders block.
	window = 16 << 20
	// writeTimeout is as long as pubsub itself waits for a peer that does not read.
	writeTimeout = 30 * time.Second
)

// delayLine writes frames to a stream in order, each when it is due. It has a
// goroutine only while frames are in flight.
type delayLine struct {
	stream  network.Stream
	writing sync.Mutex
	stopped chan struct{}

	mu       sync.Mutex
	room     sync.Cond
	inFlight []parcel
	size     int
	err      error
}

type parcel struct {
	frame []byte
	due   time.Time
	act   func() error // in place of a frame
}

func newDelayLine(s network.Stream) *delayLine {
	l := &delayLine{stream: s, stopped: make(chan struct{})}
	l.room.L = &l.mu
	return l
}

// send does not keep frame. Without latency it writes at once, so that pubsub
// feels the same back-pressure as on a bare host.
func (l *delayLine) send(frame []byte, latency time.Duration) error {
	queued, err := l.enqueue(frame, latency)
	if queued || err != nil {
		return err
	}
	return l.write(frame)
}

func (l *delayLine) enqueue(frame []byte, latency time.Duration) (queued bool, err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for l.size >= window && l.err == nil {
		l.room.Wait()
	}
	if l.err != nil || (latency <= 0 && len(l.inFlight) == 0) {
		return false, l.err
	}
	l.inFlight = append(l.inFlight, parcel{frame: bytes.Clone(frame), due: time.Now().Add(latency)})
	l.size += len(frame)
	if len(l.inFlight) == 1 {
		go l.deliver(l.inFlight[0])
	}
	return true, nil
}

// then runs act behind all that is in flight.
func (l *delayLine) then(act func() error) error {
	l.mu.Lock()
	waits := l.err == nil && len(l.inFlight) > 0
	if waits {
		l.inFlight = append(l.inFlight, parcel{act: act})
	}
	l.mu.Unlock()
	if waits {
		return nil
	}
	return act()
}

func (l *delayLine) deliver(next parcel) {
	for more := true; more; next, more = l.advance() {
		select {
		case <-time.After(time.Until(next.due)):
		case <-l.stopped:
			return
		}
		if next.act != nil {
			_ = next.act() // its caller has gone on
		} else if err := l.write(next.frame); err != nil {
			l.stop(err)
			_ = l.stream.Reset()
			return
		}
	}
}

// advance discards the parcel just delivered and returns the one behind it.
func (l *delayLine) advance() (parcel, bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.size -= len(l.inFlight[0].frame)
	l.inFlight[0] = parcel{}
	l.inFlight = l.inFlight[1:]
	l.room.Broadcast()
	if len(l.inFlight) == 0 {
		return parcel{}, false
	}
	return l.inFlight[0], true
}

func (l *delayLine) write(frame []byte) error {
	l.writing.Lock()
	defer l.writing.Unlock()
	if err := l.stream.SetWriteDeadline(time.Now().Add(writeTimeout)); err != nil {
		return err
	}
	_, err := l.stream.Write(frame)
	return err
}

// stop abandons what is in flight and fails later sends with err.
func (l *delayLine) stop(err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.err == nil {
		l.err = err
		close(l.stopped)
		l.room.Broadcast()
	}
}
