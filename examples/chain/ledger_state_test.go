package main

import (
	"bytes"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/config"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// paper is a state with no chain under it. Its members a, b and c have a stake of 10 each.
type paper struct {
	*state
	keys map[string]*config.Key
}

func newPaper() paper {
	p := paper{keys: map[string]*config.Key{"stranger": must(config.GenerateKey())}}
	first := &config.Network{Name: "paper", ChainVersion: 2}
	for _, name := range []string{"a", "b", "c"} {
		p.keys[name] = must(config.GenerateKey())
		first.Members = append(first.Members, config.Member{Name: name, Key: p.keys[name].PublicKey(), Weight: 10})
	}
	p.state = must(genesis(first))
	return p
}

func (p paper) key(name string) ccpeer.Hex { return ccpeer.Hex(p.keys[name].PublicKey()) }
func (p paper) of(name string) *account    { return p.byKey(p.key(name)) }

func (p paper) do(name string, t transaction) {
	t.Nonce = p.of(name).Nonce
	p.execute(p.key(name), t)
}

func (p paper) votes(name string) bool {
	return slices.ContainsFunc(p.committee(), func(m config.Member) bool { return m.Name == name })
}

func TestUnbondedStakeReturnsByBlockTimeAndCanBeSlashedUntilThen(t *testing.T) {
	p := newPaper()
	began := time.Unix(1e9, 0)
	p.begin(ccpeer.Block{Time: began, Proposer: "b"})
	p.do("a", transaction{Kind: unbond, Amount: 6})
	offence := ccpeer.Misconduct{Member: config.Member{Key: []byte(p.key("a"))}}
	p.begin(ccpeer.Block{Time: began.Add(unbondingPeriod - 1), Proposer: "b", Evidence: []ccpeer.Misconduct{offence, offence}})
	if a := p.of("a"); a.Balance != firstBalance || a.Stake != 2 || p.votes("a") {
		t.Errorf("just before the unbonding ends, the double signer has %+v", a)
	}
	p.begin(ccpeer.Block{Time: began.Add(unbondingPeriod), Proposer: "b"})
	if a, b := p.of("a"), p.of("b"); a.Balance != firstBalance+3 || len(a.Unbonding) > 0 || b.Balance != firstBalance+3*blockReward {
		t.Errorf("the double signer has %+v, and the proposer %+v", a, b)
	}
}

func TestOnlyAnUnbrokenAbsenceJails(t *testing.T) {
	p := newPaper()
	for i := range jailAfter + 1 {
		absent := []string{"a", "b"}
		if i == 1 {
			absent = absent[:1]
		}
		p.begin(ccpeer.Block{Absent: absent})
	}
	if p.votes("a") || !p.votes("b") {
		t.Errorf("the committee is %v", p.committee())
	}
	p.do("a", transaction{Kind: unjail})
	if !p.votes("a") {
		t.Error("unjailing did not bring the member back")
	}
}

func TestTheCommitteeIsNeverEmpty(t *testing.T) {
	p := newPaper()
	p.do("a", transaction{Kind: unbond, Amount: 10})
	for range jailAfter {
		p.begin(ccpeer.Block{Absent: []string{"b", "c"}})
	}
	for _, name := range []string{"b", "c"} {
		p.do(name, transaction{Kind: unbond, Amount: 10})
		p.slash(p.of(name))
	}
	if len(p.committee()) != 1 {
		t.Errorf("the committee is %v", p.committee())
	}
}

func TestBadTransactionsAreRefusedAndMoveNothing(t *testing.T) {
	p := newPaper()
	p.do("a", transaction{Kind: transfer, To: p.key("stranger"), Amount: 5})
	for says, bad := range map[string]transaction{
		"balance, which is 5": {Kind: transfer, To: p.key("a"), Amount: 6},
		"the amount is 0":     {Kind: transfer, To: p.key("a")},
		"64 hex digits":       {Kind: transfer, To: []byte("a"), Amount: 1},
		"is taken":            {Kind: bond, Name: "b", Amount: 1},
		"a member's name":     {Kind: bond, Amount: 1},
		"stake, which is 0":   {Kind: unbond, Amount: 1},
		"not jailed":          {Kind: unjail},
		"unknown kind":        {Kind: "mint", Amount: 1},
		"its nonce":           {Kind: transfer, To: p.key("a"), Amount: 1, Nonce: maxAhead},
	} {
		bad.Nonce += p.of("stranger").Nonce
		if err := p.admit(p.key("stranger"), bad); err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("%+v gave %v, want %q", bad, err, says)
		}
		p.execute(p.key("stranger"), bad)
		if a := p.of("stranger"); a.Balance != 5 || a.Stake != 0 {
			t.Fatalf("%+v left %+v", bad, a)
		}
	}
}

func TestATransactionCountsOnceAndOnlyAsItWasSigned(t *testing.T) {
	p := newPaper()
	network := config.NetworkID{1}
	tx := must(transaction{Kind: transfer, To: p.key("b"), Amount: 7}.sign(network, p.keys["a"]))
	for range 2 {
		from, verified, err := verifyTransaction(network, tx)
		if err != nil {
			t.Fatal(err)
		}
		p.execute(from, verified)
	}
	if balance := p.of("b").Balance; balance != firstBalance+7 {
		t.Errorf("the receiver has %d", balance)
	}
	if _, _, err := verifyTransaction(config.NetworkID{2}, tx); err == nil {
		t.Error("it passed on another network")
	}
	for _, forged := range [][]byte{bytes.Replace(tx, []byte(":7"), []byte(":8"), 1), []byte(`{"from":"00"}`), []byte("junk")} {
		if _, _, err := verifyTransaction(network, forged); err == nil {
			t.Errorf("%s passed", forged)
		}
	}
}
