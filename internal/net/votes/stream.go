package votes

import (
	"bufio"
	"context"
	"crypto/ed25519"
	"errors"
	"io"
	"sync"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ccpeer/ccpeer/internal/net/bulk"
)

const (
	// What may wait to be written to one stream. Streams share their frames.
	maxQueuedBytes  = 16 << 20
	maxQueuedFrames = 8192
	// Frames that are ready together share a write of up to this size.
	maxGathered = 16 << 10
)

var errBacklog = errors.New("the peer reads too slowly")

// A stream joins two members, and carries their votes without gossipsub.
type stream struct {
	peer   peer.ID
	member ed25519.PublicKey
	epoch  uint64 // in which the peer showed that it is a member
	opened time.Time
	legacy bool       // it speaks /direct/1
	bulk   *bulk.Link // unless it is legacy
	in     *bufio.Reader
	hangUp context.CancelCauseFunc // never blocks

	moved   atomic.Bool // bytes have come since the last review
	working atomic.Bool // on a frame, so that the silence is ours

	due    chan struct{}
	mu     sync.Mutex
	queue  [][]byte
	queued int // bytes
}

// A watchedReader raises a flag whenever bytes come.
type watchedReader struct {
	io.Reader
	moved *atomic.Bool
}

func (r watchedReader) Read(p []byte) (int, error) {
	n, err := r.Reader.Read(p)
	r.moved.Store(true)
	return n, err
}

func newStream(p peer.ID, in io.Reader, hangUp context.CancelCauseFunc) *stream {
	s := &stream{peer: p, hangUp: hangUp, due: make(chan struct{}, 1)}
	s.in = bufio.NewReader(watchedReader{in, &s.moved})
	return s
}

// send never blocks. It hangs up on a peer that is too far behind, whom the
// topic then serves.
func (s *stream) send(frame []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.queued+len(frame) > maxQueuedBytes || len(s.queue) >= maxQueuedFrames {
		s.hangUp(errBacklog)
		return
	}
	s.queue = append(s.queue, frame)
	s.queued += len(frame)
	if len(s.queue) == 1 {
		s.due <- struct{}{}
	}
}

// take swaps the queue for an empty one. It must follow a token from due.
func (s *stream) take(empty [][]byte) (frames [][]byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	frames = s.queue
	s.queue = empty
	s.queued = 0
	return frames
}

// drain writes what is sent, until the stream ends.
func (s *stream) drain(ctx context.Context, out io.Writer) error {
	var frames [][]byte
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-s.due:
		}
		frames = s.take(frames[:0])
		if err := writeGathered(out, frames); err != nil {
			return err
		}
		clear(frames)
	}
}

var gatherers = sync.Pool{New: func() any { return new([maxGathered]byte) }}

func writeGathered(w io.Writer, frames [][]byte) (err error) {
	buffer := gatherers.Get().(*[maxGathered]byte)
	defer gatherers.Put(buffer)
	for len(frames) > 0 && err == nil {
		data := buffer[:0]
		for len(frames) > 0 && len(data)+len(frames[0]) <= maxGathered {
			data = append(data, frames[0]...)
			frames = frames[1:]
		}
		if len(data) == 0 {
			data = frames[0]
			frames = frames[1:]
		}
		_, err = w.Write(data)
	}
	return err
}
