package testnet

import (
	"cmp"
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
	state    appState
	ruling   *chain.Committee // kept only for an adversary, which never restarts
	goal     uint64           // the last block of the workload, or of this release
	finished chan uint64      // gets the epoch of that block, once it is committed
	snapshots

	tracing  sync.Mutex
	nextSlot uint64 // the first whose outcome is still to be reported
}

// runChain takes part in the chain for as long as that runs.
func (p *peerProcess) runChain(ctx context.Context) {
	w, state := p.Workload, p.briefing.State
	app := &chainApp{
		peer: p, state: state, ruling: p.daemon.Network.Committee(),
		goal: cmp.Or(p.briefing.HaltAfter, uint64(w.Instances)), finished: make(chan uint64, 1),
	}
	if state.Height >= app.goal {
		app.finished <- state.Epoch
	}
	app.offer(state)
	running, err := p.daemon.Node.StartChain(app, ccpeer.ChainConfig{
		Applied: state.Height, Pipelined: w.Pipelined, Timeout: w.BlockTimeout,
		HaltAfter: p.briefing.HaltAfter, StateSync: p.joinsLate(p.role.number),
	})
	if err != nil {
		p.fail(err)
		return
	}
	select {
	case epoch := <-app.finished:
		if err := app.noteProofs(ctx, running, epoch); err != nil {
			p.fail(fmt.Errorf("proving block %d: %w", app.goal, err))
		}
	case <-running.Done():
	}
	<-running.Done()
	p.fail(fmt.Errorf("the chain has stopped: %w", running.Err()))
}

// noteProofs reports the last slots too: a block's outcome may be stored only after its Commit.
func (a *chainApp) noteProofs(ctx context.Context, running *ccpeer.Chain, epoch uint64) error {
	p := a.peer
	proof, err := running.Proof(ctx, a.goal, p.daemon.Network.Epoch)
	if err != nil {
		return err
	}
	ofBlock, err := json.Marshal(proof)
	if err != nil {
		return err
	}
	var ofState []byte
	if p.certifiesState() {
		if ofState, err = running.StateProof(ctx, a.goal, p.daemon.Network.Epoch); err != nil {
			return err
		}
	}
	slots := a.endedSlots(epoch)
	p.note(func(b *bulletin) {
		b.Proof = ofBlock
		b.StateProof = ofState
		b.Slots = append(b.Slots, slots...)
	})
	return nil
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
	return a.peer.judge(a.peer.checkPayload(b.Height, a.state, readPayload(b.Payload)))
}

func (a *chainApp) Commit(_ context.Context, b ccpeer.Block) error {
	p := a.peer
	noted := blockNote{Hash: b.Hash(), Time: b.Time, Payload: readPayload(b.Payload), At: time.Since(p.began.at)}
	noted.Header = chain.Header{
		Height: b.Height, Epoch: b.Epoch, Parent: b.Parent, Proposer: b.Proposer,
		PayloadHash: sha256.Sum256(b.Payload), Next: convertMembers[chain.Member](b.Next),
	}
	for _, m := range b.Evidence {
		noted.Offences = append(noted.Offences, offence{m.Member.Name, m.Height})
	}
	a.state = p.stateAfter(a.state, &noted)
	a.offer(a.state)
	if noted.Closes() && p.adversary != nil {
		a.ruling = a.ruling.Next(noted.Next)
	}
	slots := a.endedSlots(b.Epoch)
	p.note(func(b *bulletin) {
		b.Blocks = append(b.Blocks, noted)
		b.Slots = append(b.Slots, slots...)
	})
	if b.Height == a.goal {
		a.finished <- b.Epoch
	}
	return nil
}

func (a *chainApp) StateRoot(context.Context) ([]byte, error) { return a.state.root(), nil }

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
	p := a.peer
	wanted := p.wanted(a.state, p.briefing.Keys)
	if p.adversary != nil {
		if next := a.ruling.ChangeAt(a.state.Height+1, wanted); next != nil {
			p.adversary.Enter(p.daemon.Network.Later(a.ruling.Epoch+1, convertMembers[config.Member](next)))
		}
	}
	return convertMembers[config.Member](wanted), nil
}
