package simplexnet

import (
	"bufio"
	"encoding/binary"
	"io"
	"net"
	"sync"
	"time"

	"github.com/ava-labs/simplex"
)

// link is one end of a connection. Sending never blocks, as the library sends
// under its lock, and frames that are due together take one system call.
type link struct {
	wiring
	conn net.Conn

	mu     sync.Mutex
	queued sync.Cond
	queue  []parcel
}

type parcel struct {
	frame []byte
	due   time.Time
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
	l.queue = append(l.queue, parcel{frame, time.Now().Add(l.latency)})
	l.queued.Signal()
}

func (l *link) write() error {
	for {
		frames, wait := l.takeDue()
		if len(frames) == 0 {
			time.Sleep(wait)
			continue
		}
		sent, err := frames.WriteTo(l.conn)
		if err != nil {
			return err
		}
		l.traffic.Sent.Add(uint64(sent))
	}
}

// takeDue returns the frames that are due, or else how long it is until one is.
func (l *link) takeDue() (frames net.Buffers, wait time.Duration) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for len(l.queue) == 0 {
		l.queued.Wait()
	}
	for now := time.Now(); len(l.queue) > 0; l.queue = l.queue[1:] {
		if wait = l.queue[0].due.Sub(now); wait > 0 {
			break
		}
		frames, l.queue[0] = append(frames, l.queue[0].frame), parcel{}
	}
	return frames, wait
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
		l.traffic.Received.Add(uint64(lengthSize + len(data)))
		m, err := parseMessage(l.committee, data)
		if err != nil {
			return err
		}
		if err := handle(m); err != nil {
			return err
		}
	}
}
