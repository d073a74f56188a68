package abci_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"sync"
	"testing"

	abcitypes "github.com/cometbft/cometbft/abci/types"
	e2e "github.com/cometbft/cometbft/test/e2e/app"
)

// order follows the calls of one run of an application, and refuses any that ABCI's specification forbids there.
type order struct {
	greeted, begun bool
	next           int64 // is the height of the block that is not committed yet.
	executed       bool
}

func (o *order) step(call string, height int64) error {
	switch {
	case call == "Info":
		o.greeted = true
	case !o.greeted && call != "OfferSnapshot":
		return fmt.Errorf("%s came before Info", call)
	case call == "InitChain" || call == "OfferSnapshot":
		o.begun = true
		o.next = height
	case !o.begun:
		return fmt.Errorf("%s came before InitChain", call)
	case call == "Commit" && !o.executed:
		return errors.New("Commit came without FinalizeBlock")
	case call == "Commit":
		o.executed = false
		o.next++
	case height != o.next:
		return fmt.Errorf("%s came for height %d in place of %d", call, height, o.next)
	case call == "FinalizeBlock":
		o.executed = true
	case o.executed:
		return fmt.Errorf("%s came between FinalizeBlock and Commit", call)
	}
	return nil
}

func TestOrderCheckCatchesForbiddenCalls(t *testing.T) {
	type call struct {
		name   string
		height int64
	}
	start := []call{{"Info", 0}, {"InitChain", 1}}
	for _, calls := range [][]call{
		{{"InitChain", 1}},
		{{"Info", 0}, {"FinalizeBlock", 1}},
		append(start[:2:2], call{"Commit", 0}),
		append(start[:2:2], call{"PrepareProposal", 2}),
		append(start[:2:2], call{"FinalizeBlock", 1}, call{"ExtendVote", 1}),
		append(start[:2:2], call{"FinalizeBlock", 1}, call{"Commit", 0}, call{"VerifyVoteExtension", 1}),
	} {
		var o order
		for i, c := range calls {
			if err := o.step(c.name, c.height); (err != nil) != (i == len(calls)-1) {
				t.Errorf("call %d of %v gave %v", i, calls, err)
			}
		}
	}
}

// watched is one run of CometBFT's e2e application, with its calls checked.
type watched struct {
	*e2e.Application
	member *member

	mu        sync.Mutex
	order     order
	committed *abcitypes.ResponseInfo
	over      bool
}

func newWatched(m *member) *watched {
	stdout := os.Stdout // The application takes this for its log.
	os.Stdout = m.appLog
	app, err := e2e.NewApplication(&m.appConfig)
	os.Stdout = stdout
	must(m.t, err)
	w := &watched{Application: app, member: m}
	w.committed, _ = app.Info(context.Background(), nil)
	w.order = order{begun: w.committed.LastBlockHeight > 0, next: w.committed.LastBlockHeight + 1}
	return w
}

func watch[Response any](w *watched, call string, height int64, do func() (*Response, error)) (*Response, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.over {
		return nil, errors.New("this run has crashed")
	}
	if err := w.order.step(call, height); err != nil {
		w.member.t.Errorf("%s: %v", w.member.name, err)
		return nil, err
	}
	if err := w.member.called(call, height); err != nil {
		return nil, err
	}
	return do()
}

// Info gives the committed height, as the specification says. The e2e application would count a block that it has only executed.
func (w *watched) Info(context.Context, *abcitypes.RequestInfo) (*abcitypes.ResponseInfo, error) {
	return watch(w, "Info", 0, func() (*abcitypes.ResponseInfo, error) { return w.committed, nil })
}

func (w *watched) InitChain(ctx context.Context, r *abcitypes.RequestInitChain) (*abcitypes.ResponseInitChain, error) {
	return watch(w, "InitChain", r.InitialHeight, func() (*abcitypes.ResponseInitChain, error) { return w.Application.InitChain(ctx, r) })
}

func (w *watched) OfferSnapshot(ctx context.Context, r *abcitypes.RequestOfferSnapshot) (*abcitypes.ResponseOfferSnapshot, error) {
	return watch(w, "OfferSnapshot", int64(r.Snapshot.Height)+1, func() (*abcitypes.ResponseOfferSnapshot, error) { return w.Application.OfferSnapshot(ctx, r) })
}

func (w *watched) ApplySnapshotChunk(ctx context.Context, r *abcitypes.RequestApplySnapshotChunk) (*abcitypes.ResponseApplySnapshotChunk, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	response, err := w.Application.ApplySnapshotChunk(ctx, r)
	w.committed, _ = w.Application.Info(ctx, nil)
	return response, err
}

func (w *watched) PrepareProposal(ctx context.Context, r *abcitypes.RequestPrepareProposal) (*abcitypes.ResponsePrepareProposal, error) {
	return watch(w, "PrepareProposal", r.Height, func() (*abcitypes.ResponsePrepareProposal, error) { return w.Application.PrepareProposal(ctx, r) })
}

func (w *watched) ProcessProposal(ctx context.Context, r *abcitypes.RequestProcessProposal) (*abcitypes.ResponseProcessProposal, error) {
	return watch(w, "ProcessProposal", r.Height, func() (*abcitypes.ResponseProcessProposal, error) { return w.Application.ProcessProposal(ctx, r) })
}

func (w *watched) ExtendVote(ctx context.Context, r *abcitypes.RequestExtendVote) (*abcitypes.ResponseExtendVote, error) {
	return watch(w, "ExtendVote", r.Height, func() (*abcitypes.ResponseExtendVote, error) { return w.Application.ExtendVote(ctx, r) })
}

func (w *watched) VerifyVoteExtension(ctx context.Context, r *abcitypes.RequestVerifyVoteExtension) (*abcitypes.ResponseVerifyVoteExtension, error) {
	return watch(w, "VerifyVoteExtension", r.Height, func() (*abcitypes.ResponseVerifyVoteExtension, error) {
		return w.Application.VerifyVoteExtension(ctx, r)
	})
}

func (w *watched) FinalizeBlock(ctx context.Context, r *abcitypes.RequestFinalizeBlock) (*abcitypes.ResponseFinalizeBlock, error) {
	return watch(w, "FinalizeBlock", r.Height, func() (*abcitypes.ResponseFinalizeBlock, error) {
		w.member.cluster.decided(w.member, r)
		response, err := w.Application.FinalizeBlock(ctx, r)
		if r.Height == w.member.wrongAt.Load() {
			response.AppHash = bytes.Repeat([]byte{0xBA}, 32)
		}
		return response, err
	})
}

func (w *watched) Commit(ctx context.Context, r *abcitypes.RequestCommit) (*abcitypes.ResponseCommit, error) {
	return watch(w, "Commit", 0, func() (*abcitypes.ResponseCommit, error) {
		response, err := w.Application.Commit(ctx, r)
		w.committed, _ = w.Application.Info(ctx, nil)
		w.member.height.Store(w.committed.LastBlockHeight)
		return response, err
	})
}
