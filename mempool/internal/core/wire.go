package core

import (
	"encoding/binary"
	"errors"
	"fmt"
	"time"
)

// Limits on what a neighbour may send.
const (
	maxRunBytes = MaxTxSize + binary.MaxVarintLen32
	maxRunTxs   = 8192
	// MaxFrame is the largest message.
	MaxFrame = maxRunBytes + 128
)

// Message is a [Hello], [Routes], a [Run] or a [Complaint].
type Message interface{ appendTo([]byte) []byte }

// The first byte of a message.
const (
	kindHello = iota + 1
	kindRoutes
	kindRun
	kindRelayedRun
	kindComplaint
)

// Hello proves that a validator runs the peer that sends it.
type Hello struct {
	Member    Member
	Signature [64]byte
}

// Route is how many links lie between its sender and a validator. 0 withdraws the route.
type Route struct {
	Member Member
	Hops   uint8
}

// Routes are those that have changed.
type Routes []Route

// Run is the front of a lane.
type Run struct {
	Target Member // zero if it is for the receiver
	Path   []uint32
	Since  uint64
	TTL    time.Duration
	Txs    [][]byte
	IDs    []ID // filled in by Decode
}

// Complaint tells a neighbour why its transactions do not get through.
type Complaint uint8

const (
	overRate Complaint = iota + 1
	noRoom
	tooLarge
	refused
	noRoute
	behind
)

func (c Complaint) String() string {
	switch c {
	case overRate:
		return "this node sends faster than the peer's PeerRate allows"
	case noRoom:
		return "its mempool is full"
	case tooLarge:
		return "a transaction is larger than its MaxTxSize"
	case refused:
		return "its application refuses a transaction"
	case noRoute:
		return "it has lost its way to a validator"
	case behind:
		return "this node is too far behind the chain"
	}
	return "it cannot take transactions, for a reason that this release does not know"
}

// AppendFrame appends a message, after its length as a varint.
func AppendFrame(frames []byte, m Message) []byte { return appendTx(frames, m.appendTo(nil)) }

func (h Hello) appendTo(b []byte) []byte {
	return append(append(append(b, kindHello), h.Member[:]...), h.Signature[:]...)
}

func (c Complaint) appendTo(b []byte) []byte { return append(b, kindComplaint, byte(c)) }

func (r Routes) appendTo(b []byte) []byte {
	b = append(b, kindRoutes)
	for _, route := range r {
		b = append(append(b, route.Member[:]...), route.Hops)
	}
	return b
}

func (r Run) appendTo(b []byte) []byte {
	if r.Target == (Member{}) {
		b = append(b, kindRun)
	} else {
		b = append(append(b, kindRelayedRun), r.Target[:]...)
	}
	b = binary.AppendUvarint(b, r.Since)
	b = binary.AppendUvarint(b, uint64(r.TTL.Milliseconds()))
	b = binary.AppendUvarint(b, uint64(len(r.Path)))
	for _, label := range r.Path {
		b = binary.AppendUvarint(b, uint64(label))
	}
	for _, tx := range r.Txs {
		b = appendTx(b, tx)
	}
	return b
}

var errMalformed = errors.New("a message has the wrong length, or a number that is out of range")

// Decode reads a message without its length. It returns nil for a kind that a later release may have added.
func Decode(b []byte) (Message, error) {
	const keySize = len(Member{})
	if len(b) == 0 {
		return nil, errMalformed
	}
	switch kind, body := b[0], b[1:]; {
	case kind == kindHello && len(body) == keySize+len(Hello{}.Signature):
		return Hello{Member(body), [64]byte(body[keySize:])}, nil
	case kind == kindRoutes && len(body)%(keySize+1) == 0:
		var changed Routes
		for ; len(body) > 0; body = body[keySize+1:] {
			changed = append(changed, Route{Member(body), body[keySize]})
		}
		return changed, nil
	case kind == kindRun:
		return decodeRun(Member{}, body)
	case kind == kindRelayedRun && len(body) > keySize:
		return decodeRun(Member(body), body[keySize:])
	case kind == kindComplaint && len(body) == 1:
		return Complaint(body[0]), nil
	case kind > kindComplaint:
		return nil, nil
	}
	return nil, errMalformed
}

func decodeRun(target Member, b []byte) (Message, error) {
	valid := true
	number := func(limit uint64) uint64 {
		n, size := binary.Uvarint(b)
		if size <= 0 || n > limit {
			valid = false
			return 0
		}
		b = b[size:]
		return n
	}
	run := Run{Target: target, Since: number(1 << 62)}
	run.TTL = time.Duration(number(1<<40)) * time.Millisecond
	for range number(maxHops) {
		run.Path = append(run.Path, uint32(number(1<<32-1)))
	}
	if !valid || len(run.Path) == 0 || len(b) > maxRunBytes {
		return nil, errMalformed
	}
	txs, err := splitTxs(b, maxRunTxs)
	if err != nil {
		return nil, fmt.Errorf("a run is malformed: %w", err)
	}
	run.Txs = txs
	run.IDs = IDs(txs)
	return run, nil
}
