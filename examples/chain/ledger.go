package main

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"log"
	"os"
	"slices"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/config"
)

// transfer is a block's payload: its proposer gives away some stake. It needs no
// signature, since the chain vouches for a block's proposer.
type transfer struct {
	To     string
	Amount uint64
	Key    ccpeer.Hex `json:",omitempty"` // of someone who has no stake yet
}

// ledger is the application. Its calls never overlap, so it has no lock.
type ledger struct {
	// These two are the state, and are saved together.
	Height uint64
	Stakes []config.Member

	file    string
	self    ed25519.PublicKey
	orders  chan transfer // what our user wants to give
	pending []byte        // the order that we propose until it is committed
}

var _ ccpeer.Governor = (*ledger)(nil)

// openLedger resumes from a file, or begins with the stakes of the first committee.
func openLedger(file string, first *config.Network, self ed25519.PublicKey) (*ledger, error) {
	l := &ledger{file: file, self: self, orders: make(chan transfer, 16)}
	saved, err := os.ReadFile(file)
	if errors.Is(err, fs.ErrNotExist) {
		l.Stakes = first.Members
		return l, nil
	} else if err != nil {
		return nil, err
	}
	return l, json.Unmarshal(saved, l)
}

// Build waits for an order. If none comes, the turn passes and adds no block.
func (l *ledger) Build(ctx context.Context, parent ccpeer.Block) ([]byte, error) {
	if len(parent.Payload) > 0 {
		return nil, nil // the stakes have moved, and it takes one more block to hand over
	}
	var err error
	if l.pending == nil {
		select {
		case order := <-l.orders:
			l.pending, err = json.Marshal(order)
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	if err == nil {
		_, err = l.after(l.name(), l.pending)
	}
	if err != nil {
		log.Printf("dropped %s: %v", l.pending, err)
		l.pending = nil
	}
	return l.pending, err
}

// Verify accepts a block that Commit could apply.
func (l *ledger) Verify(_ context.Context, b ccpeer.Block) error {
	_, err := l.after(b.Proposer, b.Payload)
	return err
}

// Commit applies a final block, and saves the state.
func (l *ledger) Commit(_ context.Context, b ccpeer.Block) error {
	stakes, err := l.after(b.Proposer, b.Payload)
	if err != nil {
		return err
	}
	if b.Proposer == l.name() && bytes.Equal(b.Payload, l.pending) {
		l.pending = nil
	}
	l.Height, l.Stakes = b.Height, stakes
	log.Printf("block %d of epoch %d, by %s: %q", b.Height, b.Epoch, b.Proposer, b.Payload)
	return l.save()
}

// Committee makes this proof of stake: whoever has stake votes, with that weight.
func (l *ledger) Committee(context.Context) ([]config.Member, error) { return l.Stakes, nil }

// after returns the stakes as they would be after a payload.
func (l *ledger) after(proposer string, payload []byte) ([]config.Member, error) {
	if len(payload) == 0 {
		return l.Stakes, nil
	}
	var t transfer
	if err := json.Unmarshal(payload, &t); err != nil {
		return nil, err
	}
	stakes := slices.Clone(l.Stakes)
	if indexOf(stakes, t.To) < 0 {
		stakes = append(stakes, config.Member{Name: t.To, Key: []byte(t.Key)})
	}
	from, to := indexOf(stakes, proposer), indexOf(stakes, t.To)
	if from < 0 || t.Amount == 0 || t.Amount > stakes[from].Weight {
		return nil, fmt.Errorf("%q cannot give %d: give from 1 to all of your stake", proposer, t.Amount)
	}
	stakes[from].Weight -= t.Amount
	stakes[to].Weight += t.Amount
	stakes = slices.DeleteFunc(stakes, func(m config.Member) bool { return m.Weight == 0 })
	// A committee with a bad name or key would stop the chain, so the transfer is refused.
	return stakes, (&config.Network{Name: "stakes", Members: stakes}).Validate()
}

func indexOf(stakes []config.Member, name string) int {
	return slices.IndexFunc(stakes, func(m config.Member) bool { return m.Name == name })
}

// name is ours, or empty if we have no stake.
func (l *ledger) name() string {
	for _, m := range l.Stakes {
		if m.Key.Equal(l.self) {
			return m.Name
		}
	}
	return ""
}

// save replaces the file in one step. If a power cut damages it, delete it: the chain commits every block again.
func (l *ledger) save() error {
	state, err := json.Marshal(l)
	if err != nil {
		return err
	}
	if err := os.WriteFile(l.file+".new", state, 0o600); err != nil {
		return err
	}
	return os.Rename(l.file+".new", l.file)
}
