// Package precommits gathers the signatures that make a CometBFT commit for a block that is final already.
package precommits

import (
	"bytes"
	"errors"
	"slices"
	"sync"

	"github.com/cometbft/cometbft/libs/protoio"
	cmtproto "github.com/cometbft/cometbft/proto/tendermint/types"
	sm "github.com/cometbft/cometbft/state"
	"github.com/cometbft/cometbft/types"
)

// MaxSize is the most bytes in a precommit, with its extension.
const MaxSize = 1<<20 - 1024

// ErrStale says that a precommit may be valid, but is of no use here.
var ErrStale = errors.New("the precommit is known, or for a height too far from ours")

// Pool holds precommits whose signatures are good, for the last height that was applied
// and the next two. It keeps at most two of each validator at a height.
type Pool struct {
	chainID    string
	onConflict func(a, b *types.Vote)

	mu      sync.Mutex
	heights map[int64]*ballot
	changed chan struct{}
}

type ballot struct {
	validators *types.ValidatorSet
	votes      [][]*types.Vote // by the validator's index
}

// New returns an empty pool, which reports a validator's precommits for two blocks to onConflict.
func New(chainID string, onConflict func(a, b *types.Vote)) *Pool {
	return &Pool{chainID: chainID, onConflict: onConflict, changed: make(chan struct{})}
}

// Advance moves to the heights whose validators a state knows.
func (p *Pool) Advance(next int64, state sm.State) {
	p.mu.Lock()
	defer p.mu.Unlock()
	heights := map[int64]*ballot{}
	for i, validators := range []*types.ValidatorSet{state.LastValidators, state.Validators, state.NextValidators} {
		height := next - 1 + int64(i)
		heights[height] = p.heights[height]
		if heights[height] == nil {
			heights[height] = &ballot{validators.Copy(), make([][]*types.Vote, validators.Size())}
		}
	}
	p.heights = heights
}

// Add checks a precommit and keeps it. The error is [ErrStale], or says how the precommit is forged.
func (p *Pool) Add(vote *types.Vote) error {
	if err := vote.ValidateBasic(); err != nil {
		return err
	}
	if vote.Type != cmtproto.PrecommitType || vote.Round != 0 || !vote.BlockID.IsComplete() {
		return errors.New("the vote is not a precommit of round 0 for a block")
	}
	p.mu.Lock()
	b := p.heights[vote.Height]
	wanted := b != nil && int(vote.ValidatorIndex) < len(b.votes) && b.place(vote) >= 0
	p.mu.Unlock()
	if !wanted {
		return ErrStale
	}
	key := b.validators.Validators[vote.ValidatorIndex].PubKey
	verify := vote.Verify
	if len(vote.ExtensionSignature) > 0 {
		verify = vote.VerifyVoteAndExtension
	}
	if err := verify(p.chainID, key); err != nil {
		return err
	}
	return p.keep(b, vote)
}

// place returns where a vote belongs among its validator's, or -1. Anyone can strip a vote
// of its extension, so one with an extension takes the place of one without.
func (b *ballot) place(vote *types.Vote) int {
	held := b.votes[vote.ValidatorIndex]
	i := slices.IndexFunc(held, func(other *types.Vote) bool { return other.BlockID.Equals(vote.BlockID) })
	switch {
	case i >= 0 && len(held[i].ExtensionSignature) == 0 && len(vote.ExtensionSignature) > 0:
		return i
	case i < 0 && len(held) < 2:
		return len(held)
	}
	return -1
}

func (p *Pool) keep(b *ballot, vote *types.Vote) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	held := b.votes[vote.ValidatorIndex]
	switch i := b.place(vote); {
	case i < 0:
		return ErrStale
	case i < len(held):
		held[i] = vote
	default:
		b.votes[vote.ValidatorIndex] = append(held, vote)
		if i > 0 {
			p.onConflict(Bare(held[0]), Bare(vote))
		}
	}
	close(p.changed)
	p.changed = make(chan struct{})
	return nil
}

// Votes returns a height's precommits, which must not be changed, and a channel that is closed when another comes.
func (p *Pool) Votes(height int64) (votes []*types.Vote, changed <-chan struct{}) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if b := p.heights[height]; b != nil {
		votes = slices.Concat(b.votes...)
	}
	return votes, p.changed
}

// Bare returns a copy of a vote without its extension.
func Bare(vote *types.Vote) *types.Vote {
	bare := vote.Copy()
	bare.Extension = nil
	bare.ExtensionSignature = nil
	return bare
}

// Of returns the precommits for the block in a commit.
func Of(commit *types.ExtendedCommit) (votes []*types.Vote) {
	for i, signature := range commit.ExtendedSignatures {
		if signature.BlockIDFlag == types.BlockIDFlagCommit {
			votes = append(votes, commit.GetExtendedVote(int32(i)))
		}
	}
	return votes
}

// Encode writes votes one after the other.
func Encode(votes ...*types.Vote) []byte {
	var encoded bytes.Buffer
	writer := protoio.NewDelimitedWriter(&encoded)
	for _, vote := range votes {
		_, _ = writer.WriteMsg(vote.ToProto()) // A vote that was decoded or signed can be encoded.
	}
	return encoded.Bytes()
}

// AddEncoded adds what [Encode] wrote. It stops at the first forgery, and its error is nil only if all were news.
func (p *Pool) AddEncoded(encoded []byte) (outcome error) {
	if len(encoded) == 0 {
		return errors.New("the message holds no precommit")
	}
	rest := bytes.NewReader(encoded)
	for reader := protoio.NewDelimitedReader(rest, MaxSize); rest.Len() > 0; {
		var message cmtproto.Vote
		if _, err := reader.ReadMsg(&message); err != nil {
			return err
		}
		vote, err := types.VoteFromProto(&message)
		if err == nil {
			err = p.Add(vote)
		}
		if errors.Is(err, ErrStale) {
			outcome = err
		} else if err != nil {
			return err
		}
	}
	return outcome
}
