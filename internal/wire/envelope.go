package wire

import (
	"crypto/sha256"
	"time"

	"github.com/ccpeer/ccpeer/protocol"
)

// Envelope is all that a member has to say at one moment, under one signature.
type Envelope struct {
	Epoch  uint64
	Sender int // index in the epoch's committee
	// Number grows by one with each envelope that the sender publishes, and
	// leaps when it restarts, so a gap shows a loss. It is 0 in a direct answer.
	Number uint64
	// Uptime is the sender's own steady clock, to the microsecond. Receivers
	// compare it only with earlier readings, to tell when queues are building up.
	Uptime time.Duration
	// Coin is a fingerprint of the coin that the sender uses in this epoch. It is
	// 0 with Retired, and from release 0.1.0, which does not answer a Greeting.
	Coin uint32

	Votes        []Vote
	Request      Request
	Holdings     []Holding
	Parts        []Part
	Attestations []Attestation
	// Quotes show a member that has just restarted one of its earlier sealed
	// envelopes, so that it notices if it has lost its disk.
	Quotes [][]byte
	// Greeting says that the sender's store is new, and asks what members hold
	// from it. The answer is a quote, or else a receipt.
	Greeting bool
	Receipts []Receipt
	// Retired says that the sender has deleted the whole epoch.
	Retired bool

	// Bulk says that the envelope holds only parts of blocks. Later envelopes may
	// overtake it, and it may be meant for one member alone.
	Bulk bool
	// BulkBefore is how many numbers just before this one went to bulk envelopes, whose absence is no loss.
	BulkBefore uint32
	Sizes      []BlockSize
	// Remarks are encoded, as only a chain reads them. Each is a [Remark].
	Remarks [][]byte
}

// Receipt tells a member that the sender holds no vote from it.
type Receipt struct {
	Member int
	Number uint64 // of the member's greeting
}

// Empty reports whether the envelope says nothing but its number.
func (e *Envelope) Empty() bool {
	items := len(e.Votes) + len(e.Holdings) + len(e.Parts) + len(e.Attestations) + len(e.Quotes) + len(e.Remarks) + len(e.Receipts) + len(e.Sizes)
	return items == 0 && e.Request.Empty() && !e.Greeting && !e.Retired
}

// Request asks members for things that the asker lacks.
type Request struct {
	// Seen holds two envelope numbers for each member: the latest that the
	// asker has lost (First) and the latest that it has received (Last). It has
	// everything in between, and anything later may still be on its way.
	Seen   []Range
	Wants  []Want
	Blocks []BlockWant
	Attest []Ref
}

// Empty reports whether the request asks for nothing.
func (r *Request) Empty() bool { return len(r.Wants)+len(r.Blocks)+len(r.Attest) == 0 }

// Need says what an asker wants of an instance.
type Need uint8

// The needs. An unknown one reads as the last.
const (
	NeedOutcome Need = iota // only the Done vote
	NeedLost                // all votes, if Seen shows that some may have been lost
	NeedAwake               // as NeedLost, and go on voting if the instance sleeps
	NeedAll                 // all votes, unless they may still be on their way
)

// Want names instances of one lane.
type Want struct {
	Lane Lane
	Need Need
	Seqs []Range
	// Spans ask for whichever outcomes the member holds within them.
	Spans []Range
}

// Holding tells peers which outcomes the sender could give them.
type Holding struct {
	Lane    Lane
	Floor   uint64 // everything below is pruned
	Decided []Range
	// Spans sum up a lane that has too many gaps to list: each holds SpanSize outcomes.
	Spans    []Range
	SpanSize uint32
}

// Digest is the SHA-256 hash of a block.
type Digest [sha256.Size]byte

// Value returns the digest as it is voted for.
func (d Digest) Value() protocol.Value { return protocol.Value(d[:]) }

// DigestIn returns the digest that value is, if it is one.
func DigestIn(value protocol.Value) (d Digest, ok bool) {
	copy(d[:], value)
	return d, len(value) == len(d)
}

// BlockWant asks one member for the parts of a block that the asker lacks.
type BlockWant struct {
	Ref    Ref
	Digest Digest
	Holder int
	Have   uint32 // bit i: part i has already come from this holder
}

// Part is a slice of a block: PartSize bytes, or what is left at the end.
type Part struct {
	Ref       Ref
	Digest    Digest
	BlockSize int
	Index     int
	Data      []byte
}

// PartCount returns how many parts a block of the given size has.
func PartCount(blockSize int) int { return (blockSize + PartSize - 1) / PartSize }

// Attestation is a member's signature on its outcome alone, which unlike an
// envelope is small enough to go into a certificate.
type Attestation struct {
	Ref       Ref
	Grade     uint8
	Value     protocol.Value
	Signature []byte
}
