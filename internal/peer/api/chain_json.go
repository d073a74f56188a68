package api

import (
	"time"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/mempool"
)

// A Block is a block of a chain.
type Block struct {
	Height   uint64                `json:"height"`
	Epoch    uint64                `json:"epoch"`
	Hash     Hex                   `json:"hash"`
	Parent   Hex                   `json:"parent"`
	Proposer string                `json:"proposer"`
	Payload  Hex                   `json:"payload"`
	Next     []ccpeer.HeaderMember `json:"next,omitempty"` // the next committee, in an epoch's last block
	// These are absent on a chain of version 1.
	Time     time.Time    `json:"time,omitzero"`
	Present  []string     `json:"present,omitempty"`
	Absent   []string     `json:"absent,omitempty"`
	Evidence []Misconduct `json:"evidence,omitempty"`
	// Transactions are those in the payload, if the peer's application takes any.
	Transactions []Hex `json:"transactions,omitempty"`
}

// Misconduct is an offence that a block records.
type Misconduct struct {
	Member string          `json:"member"`
	Height uint64          `json:"height"`
	Time   time.Time       `json:"time"`
	Proof  ccpeer.Evidence `json:"proof"`
}

// BlockOf describes a block.
func BlockOf(b ccpeer.Block, withTransactions bool) Block {
	hash := b.Hash()
	block := Block{
		Height: b.Height, Epoch: b.Epoch, Hash: hash[:], Parent: b.Parent[:], Proposer: b.Proposer, Payload: b.Payload,
		Time: b.Time.UTC(), Present: b.Present, Absent: b.Absent,
	}
	if block.Payload == nil {
		block.Payload = Hex{} // an empty payload is a value, so not null
	}
	for _, m := range b.Next {
		block.Next = append(block.Next, ccpeer.HeaderMember{Name: m.Name, Key: ccpeer.Hex(m.Key), Weight: m.Weight})
	}
	for _, m := range b.Evidence {
		block.Evidence = append(block.Evidence, Misconduct{Member: m.Member.Name, Height: m.Height, Time: m.Time.UTC(), Proof: m.Proof})
	}
	if withTransactions {
		txs, _ := mempool.Transactions(b.Payload) // junk is in the payload, for anyone to see
		for _, tx := range txs {
			block.Transactions = append(block.Transactions, tx)
		}
	}
	return block
}

// Sync says how far a peer has come, and how far it has to go.
type Sync struct {
	CaughtUp bool   `json:"caught_up"`
	Height   uint64 `json:"height"`
	Applied  uint64 `json:"applied"`
	Target   uint64 `json:"target"`
	Behind   uint64 `json:"behind"` // the blocks up to Target that the application has not had
}

// ChainStatus describes a peer's chain. Its fields are those of [ccpeer.ChainStatus].
type ChainStatus struct {
	Epoch uint64 `json:"epoch"`
	Sync
	Certified    uint64   `json:"certified"`
	Floor        uint64   `json:"floor"`
	Slot         uint64   `json:"slot"`
	Proposer     string   `json:"proposer"`
	Benched      []string `json:"benched"`
	Silent       []string `json:"silent"`
	TimerSeconds float64  `json:"timer_seconds"`
	Stuck        string   `json:"stuck,omitempty"`
	Notes        []string `json:"notes,omitempty"`

	StateCertified uint64        `json:"state_certified,omitempty"`
	Roots          []RootHolders `json:"roots,omitempty"`
	HaltAfter      uint64        `json:"halt_after,omitempty"`
}

// RootHolders are the members that have one state root, while roots differ.
type RootHolders struct {
	Height  uint64   `json:"height"`
	Root    Hex      `json:"root"`
	Members []string `json:"members"`
}

// ChainStatusOf converts the node's account of its chain, which may be nil.
func ChainStatusOf(s *ccpeer.ChainStatus) *ChainStatus {
	if s == nil {
		return nil
	}
	var roots []RootHolders
	for _, holders := range s.Roots {
		roots = append(roots, RootHolders{Height: holders.Height, Root: holders.Root, Members: holders.Members})
	}
	return &ChainStatus{
		Sync:  Sync{CaughtUp: s.CaughtUp, Height: s.Height, Applied: s.Applied, Target: s.Target, Behind: s.Target - min(s.Applied, s.Target)},
		Epoch: s.Epoch, Certified: s.Certified, Floor: s.Floor, Slot: s.Slot, Proposer: s.Proposer,
		Benched: append([]string{}, s.Benched...), Silent: append([]string{}, s.Silent...), TimerSeconds: s.Timer.Seconds(), Stuck: s.Stuck,
		Notes: s.Notes, StateCertified: s.StateCertified, Roots: roots, HaltAfter: s.HaltAfter,
	}
}
