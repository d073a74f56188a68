package abci

import (
	"bytes"
	"context"
	"fmt"
	"strconv"
	"time"

	abcitypes "github.com/cometbft/cometbft/abci/types"
	cmtproto "github.com/cometbft/cometbft/proto/tendermint/types"
	"github.com/cometbft/cometbft/types"

	"github.com/ccpeer/ccpeer/abci/internal/app"
)

// doubtPatience is how long, beyond timeout_commit, peers have to show the app hash of a block that is executed again.
const doubtPatience = 3 * time.Second

// consensusConn stands between CometBFT's executor and the application, and adds each block's note to the requests.
// All requests about a block get the same, since an application may execute it as early as in ProcessProposal.
type consensusConn struct {
	*app.Conn
	driver    *driver
	note      *note  // is that of the block in hand.
	committed func() // tells the mempool of that block.
}

func (c *consensusConn) PrepareProposal(ctx context.Context, r *abcitypes.RequestPrepareProposal) (*abcitypes.ResponsePrepareProposal, error) {
	r.Misbehavior = append(r.Misbehavior, c.note.Misbehavior...)
	return c.Conn.PrepareProposal(ctx, r)
}

func (c *consensusConn) ProcessProposal(ctx context.Context, r *abcitypes.RequestProcessProposal) (*abcitypes.ResponseProcessProposal, error) {
	c.note.amend(&r.ProposedLastCommit, &r.Misbehavior)
	return c.Conn.ProcessProposal(ctx, r)
}

func (c *consensusConn) ExtendVote(ctx context.Context, r *abcitypes.RequestExtendVote) (*abcitypes.ResponseExtendVote, error) {
	c.note.amend(&r.ProposedLastCommit, &r.Misbehavior)
	return c.Conn.ExtendVote(ctx, r)
}

// FinalizeBlock is called for stored blocks only, in replays too.
func (c *consensusConn) FinalizeBlock(ctx context.Context, r *abcitypes.RequestFinalizeBlock) (*abcitypes.ResponseFinalizeBlock, error) {
	s := &c.driver.node.stores
	stored, err := s.note(r.Height)
	if err != nil {
		return nil, err
	}
	stored.amend(&r.DecidedLastCommit, &r.Misbehavior)
	mark := strconv.AppendInt(nil, r.Height, 10)
	interrupted, err := s.own.Get(executingKey)
	if err != nil {
		return nil, err
	}
	again := bytes.Equal(interrupted, mark)
	if err := s.own.Set(executingKey, mark); err != nil {
		return nil, err
	}
	response, err := c.Conn.FinalizeBlock(ctx, r)
	switch {
	case err != nil && !again && c.driver.node.life.Err() == nil:
		_ = s.own.Delete(executingKey) // It is the application that failed. A mark that stays costs only a wait.
	case err == nil && again:
		err = c.checkRepeat(r.Height, response.AppHash)
	}
	return response, err
}

// checkRepeat guards an application that outlived our crash. It may still hold the writes of the
// block that we now replay, as the Cosmos SDK does, and must not commit them twice over.
func (c *consensusConn) checkRepeat(height int64, appHash []byte) error {
	expected, known := c.driver.appHashAfter(height)
	if !known || bytes.Equal(expected, appHash) {
		return c.driver.life.Err()
	}
	c.Abandon(fmt.Errorf("restart the application: it seems to hold block %d from before this node's crash, "+
		"as executing that again gave app hash %X in place of %X", height, appHash, expected))
	return c.Error()
}

// appHashAfter looks for the app hash after the next block in the header that follows it, or else in our own first result.
func (d *driver) appHashAfter(height int64) (appHash []byte, known bool) {
	n := d.node
	validators, err := n.stores.states.LoadValidators(height + 1)
	ctx, cancel := context.WithTimeout(d.life, doubtPatience+n.home.Consensus.TimeoutCommit)
	defer cancel()
	for err == nil && !known && pause(ctx, firstAsk) {
		n.links.askHeader.Poll(ctx, height+1, func(answer []byte) bool {
			if header := signedHeader(answer, d.state.ChainID, height+1, validators); header != nil {
				appHash, known = header.AppHash, true
			}
			return known
		})
	}
	if first, err := n.stores.states.LoadLastFinalizeBlockResponse(height); !known && err == nil {
		return first.AppHash, true
	}
	return appHash, known
}

// signedHeader returns nil unless the validators have committed the header.
func signedHeader(encoded []byte, chainID string, height int64, validators *types.ValidatorSet) *types.Header {
	var message cmtproto.SignedHeader
	if message.Unmarshal(encoded) != nil {
		return nil
	}
	signed, err := types.SignedHeaderFromProto(&message)
	if err != nil || signed.ValidateBasic(chainID) != nil || validators.VerifyCommitLight(chainID, signed.Commit.BlockID, height, signed.Commit) != nil {
		return nil
	}
	return signed.Header
}

// Commit holds the mempool still, as the application resets the state that CheckTx uses.
func (c *consensusConn) Commit(ctx context.Context) (*abcitypes.ResponseCommit, error) {
	n := c.driver.node
	defer n.mempool.hold(c.Life())()
	response, err := c.Conn.Commit(ctx)
	if err != nil {
		return nil, err
	}
	if c.committed != nil {
		c.committed()
	}
	return response, n.stores.own.Delete(executingKey)
}
