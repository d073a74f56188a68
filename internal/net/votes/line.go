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
)

const (
	// What may wait to be written to one line. Lines share their frames.
	maxQueuedBytes  = 16 << 20
	maxQueuedFrames = 8192
	// Frames that are ready together share a write of up to this size.
	maxGathered = 16 << 10
)

var errBacklog = errors.New("the peer reads too slowly")

// A line is a stream between two members, which carries their envelopes without gossipsub.
type line struct {
	peer   peer.ID
	member ed25519.PublicKey
	key    keyID
	epoch  uint64 // in which the peer showed that it is a member
	opened time.Time
	in     *bufio.Reader
	hangUp context.CancelCauseFunc // never blocks

	awaited uint64 // the latest epoch that its reader has waited for
	health  health
	mayAsk  atomic.Bool // we have made it an offer, and it has not yet answered

	due    chan struct{}
	mu     sync.Mutex
	queue  [][]byte
	queued int // bytes
}

// send never blocks. It hangs up on a peer that is too far behind, whom the
// topic then serves.
func (l *line) send(frame []byte) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.queued+len(frame) > maxQueuedBytes || len(l.queue) >= maxQueuedFrames {
		l.hangUp(errBacklog)
		return
	}
	l.queue, l.queued = append(l.queue, frame), l.queued+len(frame)
	if len(l.queue) == 1 {
		l.due <- struct{}{}
	}
}

// take swaps the queue for an empty one. It must follow a token from due.
func (l *line) take(empty [][]byte) (frames [][]byte) {
	l.mu.Lock()
	defer l.mu.Unlock()
	frames, l.queue, l.queued = l.queue, empty, 0
	return frames
}

// drain writes what is sent, until the line ends.
func (l *line) drain(ctx context.Context, stream io.Writer) error {
	var frames [][]byte
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-l.due:
		}
		frames = l.take(frames[:0])
		if err := writeGathered(stream, frames); err != nil {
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
			data, frames = append(data, frames[0]...), frames[1:]
		}
		if len(data) == 0 {
			data, frames = frames[0], frames[1:]
		}
		_, err = w.Write(data)
	}
	return err
}
