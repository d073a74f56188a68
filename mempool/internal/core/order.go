package core

import (
	"cmp"
	"container/heap"
)

// pick is a transaction, and the lane that it is taken from.
type pick struct {
	*entry
	lane *lane
}

// order merges what the lanes offer, until it has at least limit bytes. Each lane
// keeps its order. Among the lanes' fronts the highest priority goes first, then
// the branch that has had the fewest bytes, and then the oldest transaction.
func (s *shares) order(limit int, offer func(*lane) []pick) []pick {
	if s.lane != nil {
		return offer(s.lane)
	}
	var fronts offers
	for c := range s.branches() {
		if picks := c.order(limit, offer); len(picks) > 0 {
			fronts = append(fronts, offered{rest: picks})
		}
	}
	heap.Init(&fronts)
	var merged []pick
	for limit > 0 && len(fronts) > 0 {
		best := &fronts[0]
		merged = append(merged, best.rest[0])
		size := encodedSize(best.rest[0].tx)
		limit -= size
		best.taken += size
		best.rest = best.rest[1:]
		if len(best.rest) == 0 {
			heap.Pop(&fronts)
		} else {
			heap.Fix(&fronts, 0)
		}
	}
	return merged
}

type offered struct {
	rest  []pick
	taken int
}

type offers []offered

func (o offers) Len() int      { return len(o) }
func (o offers) Swap(i, j int) { o[i], o[j] = o[j], o[i] }
func (o *offers) Push(x any)   { *o = append(*o, x.(offered)) }

func (o *offers) Pop() any {
	*o = (*o)[:len(*o)-1]
	return nil
}

func (o offers) Less(i, j int) bool {
	a, b := o[i].rest[0], o[j].rest[0]
	return cmp.Or(cmp.Compare(b.priority, a.priority), cmp.Compare(o[i].taken, o[j].taken), cmp.Compare(a.arrival, b.arrival)) < 0
}

// Propose returns the transactions for a block. It leaves out those of a parent
// that is not committed yet, and those that were last checked before a round.
func (p *Pool) Propose(parent map[ID]bool, round uint64) (txs [][]byte) {
	room := p.limits.BlockSize - 1
	picks := p.lanes.order(room, func(l *lane) (picks []pick) {
		if !l.isOffered(p.history.top) {
			return nil
		}
		for e := range l.pending() {
			if parent[e.id] {
				continue
			}
			if e.round < round || len(picks) == MaxBlockTxs {
				break
			}
			picks = append(picks, pick{e, l})
		}
		return picks
	})
	taken := make(map[*entry]bool, len(picks))
	for _, next := range picks {
		if taken[next.entry] {
			continue
		}
		room -= encodedSize(next.tx)
		if room < 0 || len(txs) == MaxBlockTxs {
			break
		}
		taken[next.entry] = true
		p.own.handOut(next)
		txs = append(txs, next.tx)
	}
	return txs
}
