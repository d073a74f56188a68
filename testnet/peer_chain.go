package testnet

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"sync"
	"time"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// chainApp is a peer's application. The supervisor is its store: after a
// restart it resumes above the last block that the supervisor has heard of.
type chainApp struct {
	peer     *peerProcess
	epochs   []*config.Network
	tip      payload
	finished chan uint64 // gets the epoch of the workload's last block, once that is committed

	tracing  sync.Mutex
	nextSlot uint64 // the first whose outcome is still to be reported
}

// runChain takes part in the chain for as long as that runs.
func (p *peerProcess) runChain(ctx context.Context) {
	w, applied := p.Workload, p.briefing.Tip.Height
	app := &chainApp{peer: p, epochs: p.epochs(p.daemon.Network, p.briefing.Keys), tip: p.briefing.Tip.Payload, finished: make(chan uint64, 1)}
	if applied >= uint64(w.Instances) {
		app.finished <- p.briefing.Tip.Epoch
	}
	running, err := p.daemon.Node.StartChain(app, ccpeer.ChainConfig{Applied: applied, Pipelined: w.Pipelined, Timeout: w.BlockTimeout})
	if err != nil {
		p.fail(err)
		return
	}
	select {
	case epoch := <-app.finished:
		app.noteProof(ctx, running, epoch)
	case <-running.Done():
	}
	<-running.Done()
	p.fail(fmt.Errorf("the chain has stopped: %w", running.Err()))
}

// noteProof reports the last slots too: a block's outcome may be stored only after its Commit.
func (a *chainApp) noteProof(ctx context.Context, running *ccpeer.Chain, epoch uint64) {
	p := a.peer
	proof, err := running.Proof(ctx, uint64(p.Workload.Instances), p.daemon.Network.Epoch)
	var encoded []byte
	if err == nil {
		encoded, err = json.Marshal(proof)
	}
	if err != nil {
		p.fail(fmt.Errorf("proving the last block: %w", err))
		return
	}
	slots := a.endedSlots(epoch)
	p.note(func(b *bulletin) { b.Proof, b.Slots = encoded, append(b.Slots, slots...) })
}

// Build reads nothing that Commit writes, since on a pipelined chain the two overlap.
func (a *chainApp) Build(ctx context.Context, parent ccpeer.Block) ([]byte, error) {
	p, height := a.peer, parent.Height+1
	if err := a.awaitTurn(ctx, height); err != nil {
		return nil, err
	}
	own := payload{Height: height, Committee: readPayload(parent.Payload).Committee, BuiltAt: time.Since(p.began.at)}
	if p.committeeOrdered.Load() > own.Committee {
		own.Committee++
	}
	if own.Committee < p.leastCommittee(height) { // the blocks that are left are needed for the timeline
		<-ctx.Done()
		return nil, ctx.Err()
	}
	if p.role.behaviour.InvalidBlocks {
		own.Height++
	}
	return own.over(p.block(height, p.briefing.Role)), nil
}

// awaitTurn holds a block to the workload's rate, or beyond its end to one a second.
func (a *chainApp) awaitTurn(ctx context.Context, height uint64) error {
	p := a.peer
	due := p.dueAt(height)
	if last := uint64(p.Workload.Instances); height > last {
		select {
		case <-p.lingering.reached:
			due = p.lingering.at.Add(time.Duration(height-last) * time.Second)
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	select {
	case <-time.After(time.Until(due)):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (a *chainApp) Verify(_ context.Context, b ccpeer.Block) error {
	return a.peer.judge(a.peer.checkPayload(b.Height, a.tip, readPayload(b.Payload)))
}

func (a *chainApp) Commit(_ context.Context, b ccpeer.Block) error {
	p := a.peer
	a.tip = readPayload(b.Payload)
	noted := blockNote{Hash: b.Hash(), Payload: a.tip, At: time.Since(p.began.at)}
	noted.Header = chain.Header{Height: b.Height, Epoch: b.Epoch, Parent: b.Parent, Proposer: b.Proposer, PayloadHash: sha256.Sum256(b.Payload)}
	for _, member := range b.Next {
		noted.Next = append(noted.Next, chain.Member(member))
	}
	slots := a.endedSlots(b.Epoch)
	p.note(func(b *bulletin) { b.Blocks, b.Slots = append(b.Blocks, noted), append(b.Slots, slots...) })
	if b.Height == uint64(p.Workload.Instances) {
		a.finished <- b.Epoch
	}
	return nil
}

// endedSlots returns an epoch's new outcomes. A node that has caught up by
// certificates lacks some, which other peers then report.
func (a *chainApp) endedSlots(epoch uint64) (ended []slotNote) {
	const lookBack = 256
	a.tracing.Lock()
	defer a.tracing.Unlock()
	node := a.peer.daemon.Node
	status := node.Status().Chain
	if status == nil || a.peer.role.relay {
		return nil
	}
	for slot := max(a.nextSlot, status.Slot-min(status.Slot, lookBack)); slot < status.Slot; slot++ {
		if o, err := node.Outcome(ccpeer.OpChain, ccpeer.ID{Epoch: epoch, Lane: wire.Slot(slot).Lane.Name, Seq: slot}); err == nil {
			ended, a.nextSlot = append(ended, slotNote{slot, protocol.Value(o.Value)}), slot+1
		}
	}
	return ended
}

func (a *chainApp) Committee(context.Context) ([]config.Member, error) {
	wanted := a.epochs[min(int(a.tip.Committee), len(a.epochs)-1)]
	if a.peer.adversary != nil {
		a.peer.adversary.Enter(wanted)
	}
	return wanted.Members, nil
}
