package main

import (
	"bytes"
	"cmp"
	"errors"
	"math"
	"slices"
	"time"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/config"
)

// The ledger's rules. Every node must have the same.
const (
	firstBalance = 1000 // of each member of the network file
	blockReward  = 1
	// jailAfter is how many blocks in a row a member may be absent from.
	jailAfter = 200
	// unbondingPeriod outlasts the 48 hours for which a chain accepts evidence,
	// so that nobody can offend and leave with the stake.
	unbondingPeriod = 72 * time.Hour
	// slashDivisor says which part of a double signer's stake is burnt.
	slashDivisor = 2
	maxMembers   = 100
)

// state is all that the nodes agree on. It changes only by committed blocks, and
// reads no clock but theirs.
type state struct {
	Version  int        `json:"version"`
	Height   uint64     `json:"height"`
	Time     time.Time  `json:"time"`
	Accounts []*account `json:"accounts"` // in the order of their keys
}

const stateVersion = 1

type account struct {
	Key     ccpeer.Hex `json:"key"`
	Balance uint64     `json:"balance"`
	Nonce   uint64     `json:"nonce"` // of its next transaction

	// The rest is for those who have bonded.
	Name      string      `json:"name,omitempty"`
	Stake     uint64      `json:"stake,omitempty"`
	Unbonding []unbonding `json:"unbonding,omitempty"` // oldest first
	Absences  int         `json:"absences,omitempty"`  // blocks in a row
	Jailed    bool        `json:"jailed,omitempty"`    // until it asks to come back
	Slashed   bool        `json:"slashed,omitempty"`   // for good
}

// unbonding is stake that no longer votes, but can still be slashed.
type unbonding struct {
	Amount uint64    `json:"amount"`
	Until  time.Time `json:"until"`
}

func (a *account) mayVote() bool { return a.Stake > 0 && !a.Jailed && !a.Slashed }

// genesis bonds each member's weight, and gives it a balance to spend.
func genesis(first *config.Network) (*state, error) {
	s := &state{Version: stateVersion, Height: first.ChainRules().Base}
	if first.Committee().Total() > math.MaxInt64 {
		return nil, errors.New("the weights leave no room for rewards: scale them down")
	}
	for _, member := range first.Members {
		a := s.ensure(ccpeer.Hex(member.Key))
		a.Name = member.Name
		a.Stake = member.Weight
		a.Balance = firstBalance
	}
	return s, nil
}

func (s *state) search(key ccpeer.Hex) (index int, found bool) {
	return slices.BinarySearchFunc(s.Accounts, key, func(a *account, key ccpeer.Hex) int { return bytes.Compare(a.Key, key) })
}

// byKey returns nil for a key that has never held anything.
func (s *state) byKey(key ccpeer.Hex) *account {
	if i, found := s.search(key); found {
		return s.Accounts[i]
	}
	return nil
}

func (s *state) ensure(key ccpeer.Hex) *account {
	i, found := s.search(key)
	if !found {
		s.Accounts = slices.Insert(s.Accounts, i, &account{Key: key})
	}
	return s.Accounts[i]
}

// committee returns those with the most stake among all who may vote.
func (s *state) committee() (members []config.Member) {
	for _, a := range s.Accounts {
		if a.mayVote() {
			members = append(members, config.Member{Name: a.Name, Key: []byte(a.Key), Weight: a.Stake})
		}
	}
	slices.SortStableFunc(members, func(a, b config.Member) int { return cmp.Compare(b.Weight, a.Weight) })
	return members[:min(len(members), maxMembers)]
}

// isLastVoter guards against an empty committee, which would stop the chain.
func (s *state) isLastVoter(a *account) bool {
	return a.mayVote() && !slices.ContainsFunc(s.Accounts, func(other *account) bool { return other != a && other.mayVote() })
}

// begin applies all of a block but its transactions. The engine has checked the evidence.
func (s *state) begin(b ccpeer.Block) {
	s.Height = b.Height
	s.Time = b.Time
	for _, offence := range b.Evidence {
		s.slash(s.ensure(ccpeer.Hex(offence.Member.Key)))
	}
	for _, a := range s.Accounts {
		if a.Name == "" {
			continue
		}
		if a.Name == b.Proposer {
			a.Balance += blockReward
		}
		s.notePresence(a, slices.Contains(b.Absent, a.Name))
		a.release(b.Time)
	}
}

// slash punishes a key once, however often it has signed twice.
func (s *state) slash(a *account) {
	if a.Slashed || s.isLastVoter(a) {
		return
	}
	a.Slashed = true
	a.Stake -= a.Stake / slashDivisor
	for i := range a.Unbonding {
		a.Unbonding[i].Amount -= a.Unbonding[i].Amount / slashDivisor
	}
}

func (s *state) notePresence(a *account, absent bool) {
	if !absent {
		a.Absences = 0
		return
	}
	a.Absences++
	if a.Absences >= jailAfter && !s.isLastVoter(a) {
		a.Jailed = true
	}
}

// release pays out the stake whose unbonding has ended.
func (a *account) release(now time.Time) {
	for len(a.Unbonding) > 0 && !now.Before(a.Unbonding[0].Until) {
		a.Balance += a.Unbonding[0].Amount
		a.Unbonding = a.Unbonding[1:]
	}
}
