package ccpeer

import (
	"crypto/ed25519"
	"fmt"

	"github.com/ccpeer/ccpeer/instance"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// The largest inputs, in bytes.
const (
	MaxValueSize = 1024
	MaxBlockSize = 4 << 20
)

// The errors that callers can tell apart with [errors.Is].
var (
	// ErrInvalidInput means a bad lane name, value, block or committee.
	ErrInvalidInput = instance.ErrInvalidInput
	// ErrUndecided means that this node has no outcome for the instance yet.
	ErrUndecided = instance.ErrUndecided
	// ErrPruned means that the instance is past retention, here or at too many
	// peers, and cannot be voted in.
	ErrPruned = instance.ErrPruned
	// ErrWithdrawn means that the application gave the instance up: see [Node.Withdraw].
	ErrWithdrawn = instance.ErrWithdrawn
	// ErrHalted means that the node has stopped voting to stay safe: see [Node.Err].
	ErrHalted = instance.ErrHalted
	// ErrClosed means that [Node.Close] has been called.
	ErrClosed = instance.ErrClosed
	// ErrObserver means that the node is not in the epoch's committee.
	ErrObserver = instance.ErrObserver
	// ErrUnknownEpoch means that the epoch is not installed.
	ErrUnknownEpoch = instance.ErrUnknownEpoch
	// ErrUnsupported means that an exact operation lacks n > 3f, or this
	// validator's share of the network's coin.
	ErrUnsupported = instance.ErrUnsupported
	// ErrTooManyLanes means that the epoch has as many lanes as it can.
	ErrTooManyLanes = instance.ErrTooManyLanes
	// ErrNoCertificate means that the outcome is neither exact nor a commit.
	ErrNoCertificate = instance.ErrNoCertificate
)

// Op is an operation. Its text form is its name, such as "adopt-commit".
type Op = protocol.Op

// The operations. The last three are exact.
const (
	OpCrusader    = protocol.OpCrusader
	OpGraded      = protocol.OpGraded
	OpAdoptCommit = protocol.OpAdoptCommit
	OpAgree       = protocol.OpAgree
	OpElect       = protocol.OpElect
	OpBlock       = protocol.OpBlock
	// OpChain names the slots of a [Chain] in evidence and in [Node.Stalled]. It takes no input.
	OpChain = protocol.OpChain
)

// ParseOp returns the operation with the given name.
func ParseOp(name string) (Op, error) { return protocol.ParseOp(name) }

// ID names an instance of an operation.
type ID struct {
	// Epoch picks the committee.
	Epoch uint64 `json:"epoch"`
	// Lane is 1 to 32 letters, digits, '.', '_' or '-'. Each lane is pruned by
	// itself, lowest Seq first.
	Lane string `json:"lane"`
	// Seq should count upwards within the lane.
	Seq uint64 `json:"seq"`
}

// String returns "lane/seq", followed by "@epoch" after epoch 0.
func (id ID) String() string {
	if id.Epoch == 0 {
		return fmt.Sprintf("%s/%d", id.Lane, id.Seq)
	}
	return fmt.Sprintf("%s/%d@%d", id.Lane, id.Seq, id.Epoch)
}

// Decision is a value and its grade, or nil and 0 for the centre. The grades of
// two correct validators differ by one at most, and unless one of them is 0,
// their values are the same; but see [Node.AdoptCommit].
type Decision struct {
	Value []byte
	Grade int
}

// Outcome is the result of an instance of any operation.
type Outcome struct {
	Op Op
	ID ID
	// Value is nil for the centre and for none. For OpElect it is the leader's
	// name, and for OpBlock the SHA-256 hash of the block: see [Node.Block].
	Value []byte
	// Grade is 0 for exact operations.
	Grade int
}

// Signer holds a validator's Ed25519 key, perhaps in another process or a
// device. It must be safe for concurrent use. The node asks for the public key
// as it starts, and checks each signature. If Sign fails, panics or hangs, the
// node tries again for a while before it halts: see [WithSignerPatience].
type Signer interface {
	PublicKey() ed25519.PublicKey
	Sign(message []byte) ([]byte, error)
}

func keyOf(op Op, id ID) instance.Key {
	return instance.Key{Epoch: id.Epoch, Ref: wire.Ref{Lane: wire.Lane{Op: op, Name: id.Lane}, Seq: id.Seq}}
}

func idOf(key instance.Key) ID { return ID{key.Epoch, key.Lane.Name, key.Seq} }

func outcomeOf(o instance.Outcome) Outcome {
	return Outcome{o.Key.Lane.Op, idOf(o.Key), bytesOf(o.Value), o.Grade}
}

func bytesOf(value protocol.Value) []byte {
	if value == protocol.Bottom {
		return nil
	}
	return []byte(value)
}
