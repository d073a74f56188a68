package precommits_test

import (
	"errors"
	"testing"
	"time"

	"github.com/cometbft/cometbft/crypto/tmhash"
	cmtproto "github.com/cometbft/cometbft/proto/tendermint/types"
	sm "github.com/cometbft/cometbft/state"
	"github.com/cometbft/cometbft/types"

	"github.com/ccpeer/ccpeer/abci/internal/precommits"
)

const height = 5

type fixture struct {
	*precommits.Pool
	t          *testing.T
	validators *types.ValidatorSet
	keys       []types.PrivValidator
	conflicts  int
}

func newFixture(t *testing.T) *fixture {
	f := &fixture{t: t}
	f.validators, f.keys = types.RandValidatorSet(3, 1)
	f.Pool = precommits.New("chain", func(_, _ *types.Vote) { f.conflicts++ })
	f.Advance(height, sm.State{LastValidators: f.validators, Validators: f.validators, NextValidators: f.validators})
	return f
}

func blockID(name string) types.BlockID {
	hash := tmhash.Sum([]byte(name))
	return types.BlockID{Hash: hash, PartSetHeader: types.PartSetHeader{Total: 1, Hash: hash}}
}

func (f *fixture) vote(index int32, at int64, block string) *types.Vote {
	vote, err := types.MakeVote(f.keys[index], "chain", index, at, 0, cmtproto.PrecommitType, blockID(block), time.Now())
	if err != nil {
		f.t.Fatal(err)
	}
	return vote
}

func (f *fixture) completes(extended bool, accept func(*types.Vote) bool) bool {
	votes, _ := f.Votes(height)
	tally := precommits.NewTally(height, blockID("a"), f.validators, extended)
	tally.Count(votes, accept)
	tally.Count(votes, nil)
	return tally.Complete()
}

func TestForgedPrecommitsAreRefused(t *testing.T) {
	f := newFixture(t)
	for name, spoil := range map[string]func(*types.Vote){
		"block":     func(v *types.Vote) { v.BlockID = blockID("b") },
		"signer":    func(v *types.Vote) { v.ValidatorIndex = 1 },
		"extension": func(v *types.Vote) { v.Extension = []byte("other") },
		"round":     func(v *types.Vote) { v.Round = 1 },
	} {
		vote := f.vote(0, height, "a")
		spoil(vote)
		if err := f.AddEncoded(precommits.Encode(vote)); err == nil || errors.Is(err, precommits.ErrStale) {
			t.Errorf("another %s gave %v", name, err)
		}
	}
}

func TestAValidatorCannotFillThePool(t *testing.T) {
	f := newFixture(t)
	taken := 0
	for at := range int64(10) {
		for _, block := range []string{"a", "a", "b", "c"} {
			if f.Add(f.vote(0, at+1, block)) == nil {
				taken++
			}
		}
	}
	if taken != 6 || f.conflicts != 3 {
		t.Errorf("%d precommits were taken, and %d conflicts reported", taken, f.conflicts)
	}
}

func TestACommitNeedsOverTwoThirdsWithGoodExtensions(t *testing.T) {
	f := newFixture(t)
	last := f.vote(2, height, "a")
	add := func(votes ...*types.Vote) {
		if err := f.AddEncoded(precommits.Encode(votes...)); err != nil {
			t.Fatal(err)
		}
	}
	add(f.vote(0, height, "a"), f.vote(1, height, "a"), f.vote(2, height, "b"))
	if f.completes(false, nil) {
		t.Error("two thirds were enough")
	}
	add(precommits.Bare(last))
	if !f.completes(false, nil) || f.completes(true, nil) {
		t.Error("a precommit without its extension must count only while extensions are off")
	}
	add(last)
	if !f.completes(true, nil) || f.completes(true, func(v *types.Vote) bool { return v.ValidatorIndex != 1 }) {
		t.Error("a precommit must count unless its extension is rejected")
	}
}
