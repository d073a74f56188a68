package main

import (
	"crypto/ed25519"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/mempool"
)

// The kinds of transaction.
const (
	transfer = "transfer" // gives Amount of the balance to the key To
	bond     = "bond"     // turns Amount of the balance into stake, under Name the first time
	unbond   = "unbond"   // turns Amount of the stake back, after the unbonding period
	unjail   = "unjail"   // lets a member that was jailed for its absence vote again
)

const (
	maxTransactionSize = 1024
	// maxAhead is how many transactions an account may have waiting.
	maxAhead = 64
)

// transaction is what an account's key signs.
type transaction struct {
	Kind   string     `json:"kind"`
	Nonce  uint64     `json:"nonce"`
	Amount uint64     `json:"amount,omitempty"`
	To     ccpeer.Hex `json:"to,omitempty"`
	Name   string     `json:"name,omitempty"`
}

// signed is a transaction as it travels.
type signed struct {
	From      ccpeer.Hex      `json:"from"`
	Body      json.RawMessage `json:"body"`
	Signature ccpeer.Hex      `json:"signature"`
}

// statement keeps a signature from passing on another network, or for a validator's vote.
func statement(network config.NetworkID, body []byte) []byte {
	return slices.Concat([]byte("ledger/transaction/1\x00"), network[:], body)
}

func (t transaction) sign(network config.NetworkID, key ccpeer.Signer) ([]byte, error) {
	body, err := json.Marshal(t)
	if err != nil {
		return nil, err
	}
	signature, err := key.Sign(statement(network, body))
	if err != nil {
		return nil, err
	}
	return json.Marshal(signed{ccpeer.Hex(key.PublicKey()), body, signature})
}

func verifyTransaction(network config.NetworkID, tx []byte) (from ccpeer.Hex, t transaction, err error) {
	var s signed
	if err := json.Unmarshal(tx, &s); err != nil {
		return nil, t, fmt.Errorf("it is not a signed transaction: %w", err)
	}
	if len(s.From) != ed25519.PublicKeySize || !ed25519.Verify([]byte(s.From), statement(network, s.Body), s.Signature) {
		return nil, t, errors.New("its signature is wrong, or is for another network")
	}
	return s.From, t, json.Unmarshal(s.Body, &t)
}

// bySender has the pool keep each account's transactions in order.
func bySender(tx []byte) mempool.Rank {
	var s signed
	_ = json.Unmarshal(tx, &s) // the check refuses junk
	return mempool.Rank{Sender: string(s.From)}
}

// admit says why a transaction should not wait for a block. One behind others of
// its account is judged when its turn comes.
func (s *state) admit(from ccpeer.Hex, t transaction) error {
	switch a := s.byKey(from); {
	case a == nil:
		return fmt.Errorf("the key %x has no account: transfer something to it first", []byte(from))
	case t.Nonce < a.Nonce || t.Nonce >= a.Nonce+maxAhead:
		return fmt.Errorf("its nonce is %d, and the account's next is %d", t.Nonce, a.Nonce)
	case t.Nonce == a.Nonce:
		return s.allows(a, t)
	}
	return nil
}

func (s *state) allows(a *account, t transaction) error {
	switch t.Kind {
	case transfer:
		if len(t.To) != ed25519.PublicKeySize {
			return errors.New("a transfer goes to a key of 64 hex digits")
		}
		return within(t.Amount, a.Balance, "balance")
	case bond:
		return errors.Join(within(t.Amount, a.Balance, "balance"), s.allowsName(a, t.Name))
	case unbond:
		if t.Amount == a.Stake && s.isLastVoter(a) {
			return errors.New("the last member cannot leave")
		}
		return within(t.Amount, a.Stake, "stake")
	case unjail:
		if !a.Jailed || a.Slashed {
			return errors.New("the account is not jailed, or was slashed and can never vote again")
		}
		return nil
	}
	return fmt.Errorf("unknown kind %.20q: use %s, %s, %s or %s", t.Kind, transfer, bond, unbond, unjail)
}

func within(amount, held uint64, what string) error {
	if amount == 0 || amount > held {
		return fmt.Errorf("the amount is %d: it must be from 1 to the account's %s, which is %d", amount, what, held)
	}
	return nil
}

// allowsName refuses a member that a committee could not have, which would stop the chain.
func (s *state) allowsName(a *account, name string) error {
	switch {
	case a.Slashed:
		return errors.New("the account was slashed, and can never vote again")
	case a.Name != "" && name != "" && name != a.Name:
		return fmt.Errorf("the account is named %q for good", a.Name)
	case a.Name != "":
		return nil
	case name != "" && slices.ContainsFunc(s.Accounts, func(other *account) bool { return other.Name == name }):
		return fmt.Errorf("the name %q is taken", name)
	}
	alone := config.Network{Name: "ledger", Members: []config.Member{{Name: name, Key: []byte(a.Key), Weight: 1}}}
	return alone.Validate()
}

// execute uses up the nonce even if the transaction is not allowed, so that nobody can replay it later.
func (s *state) execute(from ccpeer.Hex, t transaction) {
	a := s.byKey(from)
	if a == nil || t.Nonce != a.Nonce {
		return
	}
	a.Nonce++
	if s.allows(a, t) != nil {
		return
	}
	switch t.Kind {
	case transfer:
		a.Balance -= t.Amount
		s.ensure(t.To).Balance += t.Amount
	case bond:
		a.Balance -= t.Amount
		a.Stake += t.Amount
		if a.Name == "" {
			a.Name = t.Name
		}
	case unbond:
		a.Stake -= t.Amount
		a.Unbonding = append(a.Unbonding, unbonding{t.Amount, s.Time.Add(unbondingPeriod)})
	case unjail:
		a.Jailed = false
		a.Absences = 0
	}
}
