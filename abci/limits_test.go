package abci

import (
	"testing"
	"testing/synctest"
	"time"

	abcitypes "github.com/cometbft/cometbft/abci/types"
	cmtproto "github.com/cometbft/cometbft/proto/tendermint/types"
	sm "github.com/cometbft/cometbft/state"
	"github.com/cometbft/cometbft/types"

	"github.com/ccpeer/ccpeer"
)

func TestTheApplicationIsToldOfCcpeersPresenceAndEvidence(t *testing.T) {
	validators, _ := types.RandValidatorSet(3, 10)
	members, _ := membersOf(validators)
	// The first has signed but was missed, the second is distant, and the third is down.
	block := ccpeer.Block{Absent: []string{members[0].Name, members[2].Name}, Evidence: []ccpeer.Misconduct{{Member: members[1], Height: 7}}}
	var commit abcitypes.CommitInfo
	for _, v := range validators.Validators {
		commit.Votes = append(commit.Votes, abcitypes.VoteInfo{Validator: types.TM2PB.Validator(v), BlockIdFlag: cmtproto.BlockIDFlagAbsent})
	}
	commit.Votes[0].BlockIdFlag = cmtproto.BlockIDFlagCommit
	var misbehavior []abcitypes.Misbehavior
	noteOf(block, sm.State{Validators: validators}).amend(&commit, &misbehavior)
	for i, vote := range commit.Votes {
		if (vote.BlockIdFlag == cmtproto.BlockIDFlagAbsent) != (i == 2) {
			t.Errorf("validator %d has the flag %v", i, vote.BlockIdFlag)
		}
	}
	if len(misbehavior) != 1 || misbehavior[0].Height != 7 || misbehavior[0].Validator.String() != commit.Votes[1].Validator.String() {
		t.Errorf("the misbehaviour is %v", misbehavior)
	}
}

func TestABlockKeepsToItsSizeAndGas(t *testing.T) {
	for set, want := range map[int64]int64{-1: MaxBlockSize, 22 << 20: MaxBlockSize, 5000: 5000} {
		var state sm.State
		state.ConsensusParams.Block.MaxBytes = set
		if got := withSizeLimit(state).ConsensusParams.Block.MaxBytes; got != want {
			t.Errorf("a limit of %d became %d", set, got)
		}
	}
	pool := newTxPool(nil)
	txs := [][]byte{[]byte("first..."), []byte("second.."), []byte("third...")}
	for _, tx := range txs {
		pool.gas.Add(types.Tx(tx).Key(), 100)
	}
	for _, c := range []struct{ bytes, gas, want int64 }{{30, -1, 3}, {29, -1, 2}, {30, 199, 1}} {
		if got := pool.fit(txs, c.bytes, c.gas); int64(len(got)) != c.want {
			t.Errorf("%+v gave %d transactions", c, len(got))
		}
	}
}

func TestHeavyQueriesTakeAQuarterOfTheTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		queries := newTurns(nil)
		began := time.Now()
		answered := make(chan error)
		for range 2 * maxQueries {
			go func() {
				_, err := inTurn(queries, func() (bool, error) {
					time.Sleep(time.Second)
					return true, nil
				})
				answered <- err
			}()
		}
		var busy time.Duration
		for range 2 * maxQueries {
			if <-answered == nil {
				busy += time.Second
			}
		}
		if took := time.Since(began); busy == 0 || busy > took/4+time.Second {
			t.Errorf("queries ran for %v of %v", busy, took)
		}
	})
}
