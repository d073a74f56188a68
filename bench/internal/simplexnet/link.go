package simplexnet

import (
	"bufio"
	"encoding/binary"
	"io"
	"net"
	"sync"

	"github.com/ava-labs/simplex"
)

// link is one end of a connection. Sending never blocks, as the library sends
// under its lock, and frames that wait together take one write.
type link struct {
	wiring
	conn net.Conn

	mu     sync.Mutex
	queued sync.Cond
	queue  [][]byte
}

func newLink(conn net.Conn, w wiring) *link {
	l := &link{wiring: w, conn: conn}
	l.queued.L = &l.mu
	go func() { l.fail(l.write()) }()
	return l
}

func (l *link) send(frame []byte) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.queue = append(l.queue, frame)
	l.queued.Signal()
}

func (l *link) write() error {
	out := bufio.NewWriterSize(l.conn, 16<<10)
	for {
		for _, frame := range l.takeAll() {
			_, _ = out.Write(frame) // Flush returns the error
		}
		if err := out.Flush(); err != nil {
			return err
		}
	}
}

func (l *link) takeAll() [][]byte {
	l.mu.Lock()
	defer l.mu.Unlock()
	for len(l.queue) == 0 {
		l.queued.Wait()
	}
	frames := l.queue
	l.queue = nil
	return frames
}

func (l *link) read(handle func(*simplex.Message) error) error {
	in := bufio.NewReaderSize(l.conn, 16<<10)
	for length := make([]byte, lengthSize); ; {
		if _, err := io.ReadFull(in, length); err != nil {
			return err
		}
		data := make([]byte, binary.BigEndian.Uint32(length))
		if _, err := io.ReadFull(in, data); err != nil {
			return err
		}
		m, err := parseMessage(l.committee, data)
		if err != nil {
			return err
		}
		if err := handle(m); err != nil {
			return err
		}
	}
}
