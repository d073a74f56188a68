package exchange

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
)

const (
	// stallTimeout is how long a stream may move no byte.
	stallTimeout = 30 * time.Second
	// requestTimeout takes its place until the request has come.
	requestTimeout = 5 * time.Second
	// sliceSize is the most that is written at once, so that a slow write shows its progress.
	sliceSize = 64 << 10
)

var errStalled = errors.New("the peer has stopped sending or reading")

// A transfer is one end of a stream, which is reset when its context ends or it stalls.
type transfer struct {
	stream   network.Stream
	in       *bufio.Reader
	ctx      context.Context
	abort    context.CancelCauseFunc
	disarm   func() bool
	patience time.Duration
	stall    *time.Timer

	received func(total int) // or nil
	read     int
	written  atomic.Int64
}

func newTransfer(ctx context.Context, s network.Stream, patience time.Duration) *transfer {
	t := &transfer{stream: s, patience: patience}
	t.in = bufio.NewReader(t)
	t.ctx, t.abort = context.WithCancelCause(ctx)
	t.disarm = context.AfterFunc(t.ctx, func() { _ = s.Reset() })
	t.stall = time.AfterFunc(patience, func() { t.abort(errStalled) })
	return t
}

// finish ends the stream, and returns err with its cause.
func (t *transfer) finish(err error) error {
	t.stall.Stop()
	t.disarm()
	defer t.abort(nil)
	if err == nil {
		_ = t.stream.Close() // all that matters has been sent or read
		return nil
	}
	_ = t.stream.Reset()
	if cause := context.Cause(t.ctx); cause != nil {
		return fmt.Errorf("%w: %w", cause, err)
	}
	return err
}

func (t *transfer) setPatience(patience time.Duration) {
	t.patience = patience
	t.stall.Reset(patience)
}

func (t *transfer) Read(p []byte) (int, error) {
	n, err := t.stream.Read(p)
	if n > 0 {
		t.stall.Reset(t.patience)
		t.read += n
		if t.received != nil {
			t.received(t.read)
		}
	}
	return n, err
}

func (t *transfer) Write(p []byte) (written int, err error) {
	for slice := range slices.Chunk(p, sliceSize) {
		n, err := t.stream.Write(slice)
		written += n
		if err != nil {
			return written, err
		}
		t.stall.Reset(t.patience)
		t.written.Add(int64(n))
	}
	return written, nil
}

// readMessage returns io.EOF only if the stream ends between two messages.
func (t *transfer) readMessage(limit int) ([]byte, error) {
	size, err := binary.ReadUvarint(t.in)
	if err != nil {
		return nil, err
	}
	if size > uint64(limit) {
		return nil, tooLarge(limit)
	}
	message := make([]byte, size)
	_, err = io.ReadFull(t.in, message)
	if errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	return message, err
}

func (t *transfer) readAll(limit int) ([]byte, error) {
	all, err := io.ReadAll(io.LimitReader(t.in, int64(limit)+1))
	if err == nil && len(all) > limit {
		return nil, tooLarge(limit)
	}
	return all, err
}

func tooLarge(limit int) error { return fmt.Errorf("its message is larger than %d bytes", limit) }

func (t *transfer) writeMessages(messages ...[]byte) error {
	out := bufio.NewWriter(t)
	for _, message := range messages {
		// The writer keeps its first error for Flush.
		_, _ = out.Write(binary.AppendUvarint(nil, uint64(len(message))))
		_, _ = out.Write(message)
	}
	return out.Flush()
}
