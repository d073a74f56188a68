package nodesim

import (
	"github.com/ccpeer/ccpeer/internal/net/policy"
)

// connection is one node's end of its connection to a peer. All that is written to it
// leaves in order, so a vote waits behind the bulk data that was written before.
type connection struct {
	stream
	owner *transport
	back  *connection // the peer's end
	// bulk is nil unless both ends are members, and so have a direct stream.
	bulk     *policy.BulkSender
	bulkDue  bool // a call of sendPieces is scheduled
	written  []frame
	backlog  int // the bytes of those
	swallows bool
}

const (
	// maxBacklog is how much waits for one peer before envelopes are dropped.
	maxBacklog  = 16 << 20
	receiptSize = 10
)

func newConnection(owner *transport, to int) *connection {
	c := &connection{owner: owner}
	c.stream = stream{net: owner.net, from: owner.id, to: to, next: c.take}
	return c
}

func (c *connection) take() (f frame, ok bool) {
	if len(c.written) == 0 || c.swallows {
		return f, false
	}
	f = c.written[0]
	c.written = c.written[1:]
	c.backlog -= f.size
	return f, true
}

func (c *connection) write(f frame) {
	c.written = append(c.written, f)
	c.backlog += f.size
	c.wake()
}

// send writes an envelope, for the direct stream or for the topic.
func (c *connection) send(e *envelope, by way) {
	if c.backlog+len(e.Sealed) <= maxBacklog {
		c.write(frame{len(e.Sealed), 1, func() { c.back.owner.receive(c.from, e, by) }})
	}
}

// control writes a frame of the router's, which may be an envelope that the peer has asked for.
func (c *connection) control(data []byte) {
	if !policy.IsControl(data) {
		c.send(c.net.envelopes[&data[0]], directly)
		return
	}
	c.write(frame{size: len(data), arrive: func() {
		replies, err := c.back.owner.router.Control(c.net.w.now, peerOf(c.from), data)
		if err != nil {
			c.net.w.fail("format", nil, "a router sent what another cannot read: "+err.Error())
		}
		for _, reply := range replies {
			c.back.control(reply)
		}
	}})
}

func (c *connection) pushBulk(parcel policy.Parcel) {
	c.bulk.Push(parcel)
	c.sendPieces()
}

// sendPieces writes as much bulk data as the sender lets out.
func (c *connection) sendPieces() {
	w := c.net.w
	for piece, ok := c.bulk.Next(w.now); ok; piece, ok = c.bulk.Next(w.now) {
		f := frame{size: piece.To - piece.From, arrive: func() { c.back.receivePiece(piece) }}
		if piece.To == len(piece.Sealed) {
			f.signatures = 1
		}
		c.write(f)
	}
	if at, due := c.bulk.DueAt(); due && !c.bulkDue {
		c.bulkDue = true
		w.at(at, func() {
			c.bulkDue = false
			c.sendPieces()
		})
	}
}

func (c *connection) receivePiece(piece policy.Piece) {
	c.owner.router.Moved(c.net.w.now, peerOf(c.to))
	c.write(frame{size: receiptSize, arrive: func() { c.back.receiveReceipt(piece.Mark) }})
	if piece.To < len(piece.Sealed) {
		return
	}
	by := directly
	if piece.Private {
		by = privately
	}
	c.owner.receive(c.to, c.net.envelopes[&piece.Sealed[0]], by)
}

func (c *connection) receiveReceipt(mark uint64) {
	if c.bulk.Acked(c.net.w.now, mark) {
		c.owner.router.Moved(c.net.w.now, peerOf(c.to))
		c.sendPieces()
	}
}
