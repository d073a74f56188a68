package nodesim

import (
	"fmt"
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/disk"
	"github.com/ccpeer/ccpeer/internal/wire"
)

const (
	// Bound is how long after the storm every call that can finish must have.
	Bound = 10 * time.Minute
	// An application gives up on a call that nothing promises to end, as it must.
	appPatience = 3 * time.Second
)

// watchProgress ends the execution once every call is over that can be.
func watchProgress(w *world) {
	var stuck *call
	var at *node
	for _, n := range w.nodes {
		for _, c := range n.app.calls {
			switch {
			case !c.open() || c.lonely || n.app.retired[c.key.Epoch]:
			case n.core == nil || !n.app.installed[c.key.Epoch] || (standing{w, c.key}).promised(n, c):
				if stuck == nil || stuck.state == unmade {
					stuck, at = c, n
				}
			case w.now >= w.storm+appPatience:
				n.app.withdraw(c)
			}
		}
	}
	switch {
	case stuck == nil:
		w.finished = true
	case w.now > w.storm+Bound:
		explain(w, stuck.key)
		what := map[callState]string{unmade: "room", awaitingOutcome: "the outcome", awaitingBlock: "the block", awaitingProof: "a certificate"}[stuck.state]
		w.fail("progress", &stuck.key, fmt.Sprintf("%v after the faults stopped, %s still waits for %s of %s", Bound, at, what, stuck.key.Ref))
	default:
		w.after(500*time.Millisecond+(w.now-w.storm)/8, func() { watchProgress(w) })
	}
}

func explain(w *world, key wire.Key) {
	for _, n := range w.nodes {
		p, err := n.view().Explain(key)
		w.note(&key, func() string {
			return fmt.Sprintf("%s, with %d open, is at %q and lacks %v; error: %v", n, n.view().Open(), p.Step, p.Missing, err)
		})
		for _, other := range n.view().Stalled(4) {
			w.note(&key, func() string {
				return fmt.Sprintf("    %s is at %q and lacks %v", other.Key.Ref, other.Step, other.Missing)
			})
		}
	}
}

// standing says what the correct nodes can still do for one instance.
type standing struct {
	w   *world
	key wire.Key
}

// weigh adds up the correct members that count.
func (s standing) weigh(counts func(*node) bool) uint64 {
	return s.w.epochs[s.key.Epoch].weigh(func(id int) bool {
		return slices.ContainsFunc(s.w.nodes, func(n *node) bool { return n.id == id && counts(n) })
	})
}

// deleted reports whether a node has pruned or retired the instance.
func (s standing) deleted(n *node) bool {
	if retired := n.app.retired[s.key.Epoch]; retired || n.core != nil && n.app.installed[s.key.Epoch] {
		return retired || n.view().Floor(s.key.EpochLane()) > s.key.Seq
	}
	stored, _ := disk.LoadEpoch(n.disk, s.key.Epoch)
	lane := stored.Lanes.Get(s.key.Lane)
	return stored.Retired || lane != nil && lane.Floor > s.key.Seq
}

func (s standing) deletedAnywhere() bool { return slices.ContainsFunc(s.w.nodes, s.deleted) }

// promised reports whether the node owes its caller an end to this call.
func (s standing) promised(n *node, c *call) bool {
	roll := s.w.epochs[s.key.Epoch]
	switch c.state {
	case awaitingBlock:
		return !s.deletedAnywhere() && s.w.referee.wiped < 0
	case awaitingProof:
		return s.weigh(func(peer *node) bool { return s.outcome(peer) != nil && s.speaks(peer) }) >= roll.quorum()
	default:
		return s.decidable() || s.learnable(n) || s.goneForAll(n)
	}
}

// outcome returns a node's Done vote, if its disk has it.
func (s standing) outcome(n *node) *wire.Ballot {
	reader := disk.Reader{Source: n.disk}
	record, _ := reader.Record(s.key)
	if done, ok := record.Outcome(); ok && !s.deleted(n) {
		return &done
	}
	return nil
}

// speaks reports whether a node is sure to get the answers that it needs before it may vote.
func (s standing) speaks(n *node) bool {
	asked := n.disk[string(disk.MarkUnasked(s.key.Epoch).Key)] == nil
	return asked || s.w.calm() && s.weigh(func(peer *node) bool { return !peer.app.retired[s.key.Epoch] }) >= s.w.epochs[s.key.Epoch].quorum()
}

// learnable reports whether more than f weight of correct others hold one outcome.
func (s standing) learnable(n *node) bool {
	return slices.ContainsFunc(s.w.nodes, func(holder *node) bool {
		done := s.outcome(holder)
		return done != nil && s.w.epochs[s.key.Epoch].MaxFaulty < s.weigh(func(peer *node) bool {
			theirs := s.outcome(peer)
			return peer != n && theirs != nil && *theirs == *done && s.speaks(peer)
		})
	})
}

// decidable reports whether correct members of n−f weight, with one coin, take part.
func (s standing) decidable() bool {
	return slices.ContainsFunc(s.w.nodes, func(like *node) bool {
		return s.w.epochs[s.key.Epoch].quorum() <= s.weigh(func(peer *node) bool {
			c := peer.app.find(s.key)
			sameCoin := !s.key.Lane.Op.Exact() || s.w.coins[peer.id] == s.w.coins[like.id]
			return c.gives && c.state <= served && sameCoin && !s.deleted(peer)
		})
	})
}

// goneForAll reports whether every other correct member has deleted the instance,
// and the faulty cannot make up a quorum with this one.
func (s standing) goneForAll(n *node) bool {
	roll := s.w.epochs[s.key.Epoch]
	gone := s.weigh(func(peer *node) bool { return peer != n && s.deleted(peer) })
	own := s.weigh(func(peer *node) bool { return peer == n })
	return gone > roll.MaxFaulty && roll.total-gone-own <= roll.MaxFaulty && roll.Algorithm.Byzantine()
}
