package sim

import (
	"slices"

	"github.com/ccpeer/ccpeer/protocol"
)

// preludeChase carries split inputs through one round's prelude of byz3-express.
// Each validator is shown just n−f Offers, among which its own input is popular
// but not alone. So all confirm ⊥, and each starts byz3 with what it brought.
type preludeChase struct {
	offers   []protocol.Value // by member
	complete bool
}

// observe notes a correct validator's Offer. After the last one the faulty
// validators offer the rarest.
func (p *preludeChase) observe(c *chaser, from int, v vote) {
	w := c.world
	p.offers[from] = v.Value
	if p.backers(protocol.Bottom) > len(w.roles)-len(c.correct) {
		return
	}
	rarest := slices.MinFunc(c.correct, func(a, b int) int { return p.backers(p.offers[a]) - p.backers(p.offers[b]) })
	p.complete = true
	for liar := range w.roles {
		if !w.roles[liar].correct() {
			p.offers[liar] = p.offers[rarest]
		}
	}
	c.lie(voteOf(v.Round, protocol.Offer, p.offers[rarest]), c.correct)
}

func (p *preludeChase) backers(value protocol.Value) (members int) {
	for _, offer := range p.offers {
		if offer == value {
			members++
		}
	}
	return members
}

// shows reports whether an Offer is one of the n−f that its recipient may see.
func (p *preludeChase) shows(w *world, message *event) bool {
	own := p.offers[message.to]
	if !p.complete || p.offers[message.from] == own {
		return p.complete
	}
	var ahead uint64
	for member, offer := range p.offers {
		if offer == own || member < message.from {
			ahead += w.params.Weights[member]
		}
	}
	return ahead < w.quorum()
}
