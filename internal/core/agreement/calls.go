package agreement

import (
	"github.com/ccpeer/ccpeer/internal/core/agreement/attest"
	"github.com/ccpeer/ccpeer/internal/core/agreement/voting"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// Ticket names a call, and its one [Reply]. The shell picks it.
type Ticket uint64

// Call is what the calls about one instance have in common.
type Call struct {
	Ticket Ticket
	Key    wire.Key
}

// Propose is a call that gives an input.
type Propose struct {
	Call
	Input  protocol.Value
	Digest wire.Digest // of Input, if that is a block
	Wait   bool
}

// Reply ends a call.
type Reply struct {
	Ticket  Ticket
	Outcome voting.Outcome
	Block   []byte
	Proof   *attest.Proof
	Err     error
}
