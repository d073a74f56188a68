package ccpeer

import (
	"context"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/protocol"
)

// Crusader runs crusader agreement. It decides a value at grade 1, or the
// centre. No two correct validators decide different values, and if all have
// the same input, all decide it.
func (n *Node) Crusader(ctx context.Context, id ID, value []byte) (Decision, error) {
	return n.decideGraded(ctx, OpCrusader, id, value)
}

// Graded runs graded agreement. Grade 2 says that every correct validator has
// the value, at grade 1 or 2. Grade 1 says that none has another value.
func (n *Node) Graded(ctx context.Context, id ID, value []byte) (Decision, error) {
	return n.decideGraded(ctx, OpGraded, id, value)
}

// AdoptCommit always returns a value. Grade 2, commit, says that every correct
// validator returns the same one. With grade 1, adopt, others may differ.
func (n *Node) AdoptCommit(ctx context.Context, id ID, value []byte) (Decision, error) {
	return n.decideGraded(ctx, OpAdoptCommit, id, value)
}

func (n *Node) decideGraded(ctx context.Context, op Op, id ID, value []byte) (Decision, error) {
	outcome, err := n.Decide(ctx, op, id, value)
	return Decision{outcome.Value, outcome.Grade}, err
}

// Agree returns the same thing to every correct validator: one of their inputs,
// or nil for none. It is never nil if their inputs were equal.
func (n *Node) Agree(ctx context.Context, id ID, value []byte) ([]byte, error) {
	outcome, err := n.Decide(ctx, OpAgree, id, value)
	return outcome.Value, err
}

// ElectLeader returns the same member to every correct validator: one that a
// correct validator preferred, or else one drawn by weight. Preferred is a
// member's name, or empty for no preference.
//
// Without a threshold coin, anyone can predict the draw. That is so in every epoch
// that a [Chain] has begun by changing its committee, whatever the first epoch had.
func (n *Node) ElectLeader(ctx context.Context, id ID, preferred string) (config.Member, error) {
	outcome, err := n.Decide(ctx, OpElect, id, []byte(preferred))
	if err != nil {
		return config.Member{}, err
	}
	return n.member(id.Epoch, func(_ int, m config.Member) bool { return m.Name == string(outcome.Value) })
}

// NextBlock returns the same block to every correct validator: the candidate of
// some member, which a correct validator has accepted. See [WithBlockValidator].
//
// The first candidate stands, across restarts too, unless our own check refuses
// it. Then the candidate of a later call takes its place.
func (n *Node) NextBlock(ctx context.Context, id ID, candidate []byte) ([]byte, error) {
	if _, err := n.Decide(ctx, OpBlock, id, candidate); err != nil {
		return nil, err
	}
	return n.Block(ctx, id)
}

// Block returns the block that an instance has chosen, fetching it if need be.
func (n *Node) Block(ctx context.Context, id ID) ([]byte, error) {
	return n.manager.Block(ctx, keyOf(OpBlock, id))
}

// Decide gives an input to an instance of any operation and waits for the outcome.
func (n *Node) Decide(ctx context.Context, op Op, id ID, input []byte) (Outcome, error) {
	outcome, err := n.manager.Decide(ctx, keyOf(op, id), protocol.Value(input))
	return outcomeOf(outcome), err
}

// Propose is [Node.Decide] without the wait for the outcome. It blocks only
// while too many instances are open: see [WithMaxOpen].
func (n *Node) Propose(ctx context.Context, op Op, id ID, input []byte) error {
	return n.manager.Propose(ctx, keyOf(op, id), protocol.Value(input))
}

// Withdraw gives up an undecided instance, which frees its room and drops its
// candidate. Calls that wait for it return [ErrWithdrawn]. The votes that it has
// cast stand, it still votes for peers that are stuck in it, and its outcome is
// reported if it gets one. A later call takes part again, with the first input.
func (n *Node) Withdraw(op Op, id ID) error { return n.manager.Withdraw(keyOf(op, id)) }

// Outcome returns an instance's outcome, or [ErrUndecided] or [ErrPruned].
func (n *Node) Outcome(op Op, id ID) (Outcome, error) {
	outcome, err := n.manager.Outcome(keyOf(op, id))
	return outcomeOf(outcome), err
}

// Await waits for an instance's outcome without giving an input, as an observer
// must.
func (n *Node) Await(ctx context.Context, op Op, id ID) (Outcome, error) {
	outcome, err := n.manager.Await(ctx, keyOf(op, id))
	return outcomeOf(outcome), err
}

// Outcomes yields each outcome that the node reaches from now on, once, also
// those learnt from peers without an input. A slow reader holds nothing up, and
// misses only what is pruned before it gets there. The channel closes when ctx
// ends, or the node halts or closes.
func (n *Node) Outcomes(ctx context.Context) <-chan Outcome {
	subscription := n.manager.Subscribe()
	out := make(chan Outcome, 256)
	go func() {
		defer close(out)
		defer subscription.Cancel()
		for {
			outcomes, err := subscription.Next(ctx)
			if err != nil {
				return
			}
			for _, outcome := range outcomes {
				if !n.send(ctx, out, outcomeOf(outcome)) {
					return
				}
			}
		}
	}()
	return out
}

func (n *Node) send(ctx context.Context, out chan<- Outcome, outcome Outcome) bool {
	select {
	case out <- outcome:
		return true
	case <-ctx.Done():
	case <-n.closed:
	}
	return false
}
