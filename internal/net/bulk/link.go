package bulk

import (
	"bufio"
	"context"
	"errors"
	"io"
	"sync"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ccpeer/ccpeer/internal/net/policy"
)

// A stream that fails is opened again after a pause, which doubles. The first
// attempt often comes before the peer has read our hello.
const (
	firstPause   = 20 * time.Millisecond
	longestPause = 5 * time.Second
)

// A buffer has room for a frame, its length and a mark.
type buffer [maxFrameSize + 32]byte

var buffers = sync.Pool{New: func() any { return new(buffer) }}

// A Link is the two bulk streams between us and one member.
type Link struct {
	ctx   context.Context
	links *Links
	peer  peer.ID
	sink  Sink
	began time.Time
	moved atomic.Bool
	due   chan struct{} // the sender may have something to write

	stopReceiving context.CancelFunc // guarded by links.mu
	receiving     sync.Mutex         // held by the one stream that feeds the sink

	mu     sync.Mutex
	sender *policy.BulkSender
}

func newLink(ctx context.Context, links *Links, p peer.ID, sink Sink) *Link {
	return &Link{
		ctx:           ctx,
		links:         links,
		peer:          p,
		sink:          sink,
		began:         time.Now(),
		due:           make(chan struct{}, 1),
		stopReceiving: func() {},
		sender:        policy.NewBulkSender(),
	}
}

// Send queues envelopes, and never blocks. Those that are still unsent when ctx ends are dropped.
func (l *Link) Send(ctx context.Context, sealed [][]byte, private bool) {
	cancelled := func() bool { return ctx.Err() != nil }
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, envelope := range sealed {
		l.sender.Push(policy.Parcel{Sealed: envelope, Private: private, Cancelled: cancelled})
	}
	l.wake()
}

// Moved reports whether a piece or a receipt has come since the last call.
func (l *Link) Moved() bool { return l.moved.Swap(false) }

func (l *Link) wake() {
	select {
	case l.due <- struct{}{}:
	default:
	}
}

func (l *Link) now() time.Duration { return time.Since(l.began) }

func (l *Link) keepSending() {
	for pause := firstPause; l.ctx.Err() == nil; pause = min(2*pause, longestPause) {
		err := l.sendOnNewStream()
		if pause < longestPause && 2*pause >= longestPause && l.ctx.Err() == nil {
			log.Warnf("the stream that carries large blocks to peer %s keeps failing: %v", l.peer, err)
		}
		select {
		case <-l.ctx.Done():
		case <-time.After(pause):
		}
	}
}

func (l *Link) sendOnNewStream() error {
	ctx, stop := context.WithCancelCause(l.ctx)
	defer stop(nil)
	s, err := l.links.host.NewStream(network.WithNoDial(ctx, "bulk data goes to neighbours only"), l.peer, l.links.protocol)
	if err != nil {
		return err
	}
	context.AfterFunc(ctx, func() { _ = s.Reset() })
	receipts := bufio.NewReaderSize(s, 256)
	if err := l.greet(s, receipts); err != nil {
		return err
	}
	var reading sync.WaitGroup
	defer reading.Wait()
	reading.Go(func() { stop(l.readReceipts(receipts)) })
	stop(l.writePieces(ctx, s))
	return context.Cause(ctx)
}

// greet makes sure that the peer has taken the stream, and measures its round trip.
func (l *Link) greet(s io.Writer, receipts *bufio.Reader) error {
	sentAt := l.now()
	if _, err := s.Write(appendMark(nil, 0)); err != nil {
		return err
	}
	if _, err := readReceipt(receipts); err != nil {
		return err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.sender.Greeted(sentAt, l.now())
	return nil
}

func (l *Link) readReceipts(receipts *bufio.Reader) error {
	for {
		mark, err := readReceipt(receipts)
		if err != nil {
			return err
		}
		l.mu.Lock()
		if l.sender.Acked(l.now(), mark) {
			l.moved.Store(true)
			l.wake()
		}
		l.mu.Unlock()
	}
}

func (l *Link) writePieces(ctx context.Context, s io.Writer) error {
	for {
		piece, paced, ok := l.next()
		if ok {
			if err := writePiece(s, piece); err != nil {
				return err
			}
			continue
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-l.due:
		case <-paced:
		}
	}
}

// next returns a piece, or else a timer if it is only too early for one.
func (l *Link) next() (piece policy.Piece, paced <-chan time.Time, ok bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.sender.Share(int(l.links.count.Load()))
	piece, ok = l.sender.Next(l.now())
	if ok {
		return piece, nil, true
	}
	if at, due := l.sender.DueAt(); due {
		paced = time.After(at - l.now())
	}
	return piece, paced, false
}

func writePiece(s io.Writer, p policy.Piece) error {
	room := buffers.Get().(*buffer)
	defer buffers.Put(room)
	frames := AppendPiece(room[:0], p.Sealed[p.From:p.To], len(p.Sealed)-p.To, p.Private)
	_, err := s.Write(appendMark(frames, p.Mark))
	return err
}

// receive reads a stream until it ends. A stream that merely breaks is the sender's to open again.
func (l *Link) receive(s io.ReadWriter) {
	l.receiving.Lock()
	defer l.receiving.Unlock()
	in := bufio.NewReader(s)
	var pieces Assembler
	for {
		sealed, private, err := l.readFrame(in, s, &pieces)
		if err != nil && !errors.Is(err, errBadFrame) {
			return
		}
		if sealed != nil {
			err = l.sink.Take(sealed, private)
		}
		if err != nil {
			l.sink.Fail(err)
			return
		}
	}
}

// readFrame returns an envelope if the frame completes one.
func (l *Link) readFrame(in *bufio.Reader, receipts io.Writer, pieces *Assembler) (sealed []byte, private bool, err error) {
	size, err := readSize(in, maxFrameSize)
	if err != nil {
		return nil, false, err
	}
	room := buffers.Get().(*buffer)
	defer buffers.Put(room)
	frame := room[:size]
	if _, err := io.ReadFull(in, frame); err != nil {
		return nil, false, err
	}
	if IsMark(frame) {
		_, err := receipts.Write(appendMark(nil, markOf(frame)))
		return nil, false, err
	}
	l.moved.Store(true)
	return pieces.Add(frame)
}
