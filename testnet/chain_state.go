package testnet

import (
	"crypto/sha256"
	"encoding/json"
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// appState is all that a testnet's application knows after a block. The supervisor
// works it out too, from the blocks that a peer reports.
type appState struct {
	Height uint64
	Block  chain.Hash
	Time   time.Time
	// Epoch is that of the next block.
	Epoch uint64
	// Committee is the latest of the plan's that a block has called for.
	Committee uint32
	Slashed   []string
}

func firstState(first *config.Network) appState {
	return appState{Block: first.ID(), Epoch: first.Epoch}
}

func (p *plan) stateAfter(s appState, b *blockNote) appState {
	next := appState{Height: b.Height, Block: b.Hash, Time: b.Time.UTC(), Epoch: b.Epoch, Committee: b.Payload.Committee, Slashed: s.Slashed}
	if b.Closes() {
		next.Epoch++
	}
	for _, o := range b.Offences {
		if p.Workload.Slashing && !slices.Contains(next.Slashed, o.Member) {
			next.Slashed = append(slices.Clip(next.Slashed), o.Member)
		}
	}
	return next
}

// encode gives the state's snapshot.
func (s appState) encode() []byte {
	encoded, _ := json.Marshal(s) // it has no field that can fail
	return encoded
}

func (s appState) root() []byte {
	root := sha256.Sum256(s.encode())
	return root[:]
}
