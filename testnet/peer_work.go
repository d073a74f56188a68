package testnet

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/protocol"
)

func (p *peerProcess) work(ctx context.Context) {
	<-p.began.reached
	if p.adversary != nil {
		go p.adversary.Run(ctx)
	}
	if p.isChain() {
		p.runChain(ctx)
	} else if !p.role.relay {
		p.runInstances(ctx)
	}
}

// dueAt is when the workload's rate lets an instance begin.
func (p *peerProcess) dueAt(seq uint64) time.Time {
	if rate := p.Workload.Rate; rate > 0 {
		return p.began.at.Add(time.Duration(float64(seq-1) / rate * float64(time.Second)))
	}
	return p.began.at
}

// runInstances proposes in each instance of the workload, and then lingers if told to.
func (p *peerProcess) runInstances(ctx context.Context) {
	last := uint64(p.Workload.Instances)
	slots := make(chan struct{}, p.Workload.Concurrency)
	for seq := uint64(1); seq <= last; seq++ {
		time.Sleep(time.Until(p.dueAt(seq)))
		slots <- struct{}{}
		go func() {
			p.takePart(ctx, seq)
			<-slots
		}()
	}

	<-p.lingering.reached
	for extra := uint64(1); ; extra++ {
		time.Sleep(time.Until(p.lingering.at.Add(time.Duration(extra) * time.Second)))
		if err := p.daemon.Node.Propose(ctx, p.Workload.Op, instanceID(last+extra), p.input(p.role, last+extra)); err != nil {
			p.fail(err)
			return
		}
	}
}

func (p *peerProcess) takePart(ctx context.Context, seq uint64) {
	input, proposed := p.input(p.role, seq), time.Now()
	noted := inputNote{Seq: seq, Value: protocol.Value(input), At: proposed.Sub(p.began.at)}
	if p.Workload.Op == ccpeer.OpBlock {
		noted.Value = digestOf(input)
	}
	p.note(func(b *bulletin) {
		b.Inputs = append(b.Inputs, noted)
		p.waitingOn[seq] = proposed
	})

	decision, err := p.decide(ctx, seq, input)
	if err != nil {
		p.fail(fmt.Errorf("%v: %w", instanceID(seq), err))
		return
	}
	decision.Seq, decision.At, decision.Took = seq, time.Since(p.began.at), time.Since(proposed)
	p.note(func(b *bulletin) {
		b.Decisions = append(b.Decisions, decision)
		delete(p.waitingOn, seq)
	})
}

// decide reports a block by the bytes that were returned, not by the digest that was voted for.
func (p *peerProcess) decide(ctx context.Context, seq uint64, input []byte) (d decisionNote, err error) {
	if p.Workload.Op == ccpeer.OpBlock {
		block, err := p.daemon.Node.NextBlock(ctx, instanceID(seq), input)
		d.Value, d.BlockHeader = digestOf(block), string(block[:min(len(block), len(blockHeader(seq)))])
		return d, err
	}
	outcome, err := p.daemon.Node.Decide(ctx, p.Workload.Op, instanceID(seq), input)
	d.Value, d.Grade = protocol.Value(outcome.Value), outcome.Grade
	return d, err
}

func (p *peerProcess) checkBlock(_ context.Context, id ccpeer.ID, block []byte) error {
	return p.judge(validateBlock(id, block))
}

// judge gives the application's verdict. Those who propose invalid blocks vote for them too.
func (p *peerProcess) judge(err error) error {
	if p.role.behaviour.InvalidBlocks {
		return nil
	}
	if err != nil {
		p.refusedBlocks.Add(1)
	}
	return err
}

func digestOf(block []byte) protocol.Value {
	sum := sha256.Sum256(block)
	return protocol.Value(sum[:])
}

// note adds to the next bulletin, under the lock.
func (p *peerProcess) note(add func(*bulletin)) {
	p.mu.Lock()
	defer p.mu.Unlock()
	add(&p.pending)
}

func (p *peerProcess) fail(err error) {
	p.note(func(b *bulletin) { b.Failure = cmp.Or(b.Failure, err.Error()) })
}

func (p *peerProcess) takeBulletin() (b bulletin) {
	node := p.daemon.Node
	status := node.Status()
	var oldest uint64
	p.note(func(pending *bulletin) {
		b, *pending = *pending, bulletin{}
		oldest = p.oldestOverdue()
	})
	b.Failure = cmp.Or(status.Halted, b.Failure)
	b.Status = peerStatus{Addrs: p.daemon.Addrs(), TopicPeers: status.TopicPeers, Counters: status.Counters, Lost: p.links.Dropped()}
	b.Status.RefusedBlocks = p.refusedBlocks.Load()
	if oldest > 0 {
		b.Status.Waiting = p.explain(oldest)
	} else if c := status.Chain; c != nil && c.Stuck != "" {
		b.Status.Waiting = fmt.Sprintf("epoch %d at height %d: %s", c.Epoch, c.Height, c.Stuck)
	}
	if p.adversary != nil {
		b.Status.Deeds, b.Status.Reached = p.adversary.Deeds(), p.adversary.Reached()
	} else if status.Counters.Equivocations > 0 {
		b.Evidence = p.newEvidence()
	}
	return b
}

// oldestOverdue returns the lowest instance that has used up half the timeout, or 0.
func (p *peerProcess) oldestOverdue() (oldest uint64) {
	overdue := time.Now().Add(-p.Timeout / 2)
	for seq, proposed := range p.waitingOn {
		if proposed.Before(overdue) && (oldest == 0 || seq < oldest) {
			oldest = seq
		}
	}
	return oldest
}

func (p *peerProcess) explain(seq uint64) string {
	progress, err := p.daemon.Node.Explain(p.Workload.Op, instanceID(seq))
	if err != nil {
		return fmt.Sprintf("%v: %v", instanceID(seq), err)
	}
	return fmt.Sprintf("%v at %s, missing %s", instanceID(seq), progress.Step, cmp.Or(strings.Join(progress.Missing, ", "), "nobody"))
}

func (p *peerProcess) newEvidence() (encoded [][]byte) {
	for _, evidence := range p.daemon.Node.Evidence() {
		if p.accused[evidence.Member] {
			continue
		}
		p.accused[evidence.Member] = true
		if data, err := json.Marshal(evidence); err != nil {
			p.fail(err)
		} else {
			encoded = append(encoded, data)
		}
	}
	return encoded
}
