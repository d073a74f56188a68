package testnet

import (
	"crypto/ed25519"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/protocol"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// The supervisor and a peer talk in gob over the peer's standard input and
// output. Both ends are one binary, so the format needs no version.

// briefing is the first thing that a peer reads.
type briefing struct {
	Scenario  []byte // JSON, since gob cannot tell validator 0 from no validator
	Role      int    // index into the plan's roles
	Home      string
	Bootstrap []string
	Roster    []peer.ID           // by role
	Keys      []ed25519.PublicKey // by validator
	// State follows from the blocks that the peer's earlier processes have reported.
	State appState
	// HaltAfter is the last block of this process's release, or 0.
	HaltAfter uint64
	// Scratch is a directory to remove if the supervisor dies before it can.
	Scratch string
	Orders  orders
}

// orders is all that the supervisor wants at the moment. Each replaces the last.
type orders struct {
	Began     time.Time // of the workload; zero while the network forms
	Partition [][]int
	// Committee is the latest of the plan's that the timeline has called for.
	Committee uint32
	// Lingering is when the checked workload gave way to one instance a second.
	Lingering time.Time
}

// orderBox holds only the latest orders, so that putting some never blocks.
// It bears one writer.
type orderBox chan orders

func newOrderBox() orderBox { return make(orderBox, 1) }

func (box orderBox) put(o orders) {
	select {
	case <-box:
	default:
	}
	box <- o
}

// bulletin is what a peer has to tell since its last one.
type bulletin struct {
	Inputs    []inputNote
	Decisions []decisionNote
	Blocks    []blockNote
	Slots     []slotNote
	// Restored is the state that it has taken from a snapshot, before any of Blocks.
	Restored *appState
	// Proof is that of a chain's last block, or of the last before a halt, in JSON.
	// StateProof comes with it in version 2.
	Proof, StateProof []byte
	// Evidence holds, in JSON, the first piece against each validator.
	Evidence [][]byte
	// Failure is why the peer has stopped working.
	Failure string
	// Crashing announces that its behaviour is about to end the process.
	Crashing bool
	Status   peerStatus
}

type inputNote struct {
	Seq   uint64
	Value protocol.Value // of a block, its digest
	At    time.Duration
}

type decisionNote struct {
	Seq uint64
	protocol.Decision
	BlockHeader string
	At, Took    time.Duration
}

// blockNote is a block that a chain's application has been told to commit.
type blockNote struct {
	chain.Header            // without what version 2 adds
	Hash         chain.Hash // as the node gave it
	Time         time.Time
	Offences     []offence
	Payload      payload
	At           time.Duration
}

type offence struct {
	Member string
	Height uint64
}

type slotNote struct {
	Slot  uint64
	Value protocol.Value
}

type peerStatus struct {
	Addrs      []string
	TopicPeers int
	Reached    int // by an attacker, directly
	Counters   ccpeer.Counters
	// Lost counts the messages that loss and partitions took.
	Lost          uint64
	RefusedBlocks uint64
	Deeds         map[string]uint64
	// Waiting explains its oldest undecided instance, once it has waited a while.
	Waiting string
}
