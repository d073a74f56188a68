package sim

import (
	"slices"

	"github.com/ccpeer/ccpeer/protocol"
)

// coinChaser tries to keep exact agreement from ending, on a committee of 3f+1
// equal members. In each round it leads one correct validator, the loner, to
// grade 1 of a target bit and the rest to the centre, so that the next round is
// split again unless the coin equals the target. It learns a coin from the first
// correct share and at once targets the other bit; until then it has to guess.
// It speaks for the faulty validators.
var coinChaser = &schedule{"coin-chaser", func(w *world) scheduler { return newChaser(w) }}

func newChaser(w *world) *chaser {
	c := &chaser{world: w}
	for _, i := range w.rng.Perm(len(w.roles)) {
		if w.roles[i].correct() {
			c.correct = append(c.correct, i)
		}
	}
	return c
}

type chaser struct {
	world   *world
	correct []int // the loner first
	rounds  []chase
}

// chase is the state of the attack on one round.
type chase struct {
	target    protocol.Value
	coinKnown bool
	entered   int                // correct validators
	progress  map[stepTaken]bool // which correct validator has sent which kind
}

type stepTaken struct {
	member int
	kind   protocol.Kind
}

func (c *chaser) round(r int) *chase {
	for len(c.rounds) <= r {
		guess := pick(c.world.rng, c.world.valuesOf(len(c.rounds)))
		c.rounds = append(c.rounds, chase{target: guess, progress: map[stepTaken]bool{}})
	}
	return &c.rounds[r]
}

func (c *chaser) delay(*event) ticks { return unit }

func (c *chaser) observe(from int, v vote) {
	r := c.round(v.Round)
	r.progress[stepTaken{from, v.Kind}] = true
	switch {
	case v.Kind == protocol.Input:
		r.entered++
	case v.Kind == coinShare && !r.coinKnown:
		r.coinKnown, r.target = true, bits[1-c.world.coin(v.Round)]
	default:
		return
	}
	if r.entered == len(c.correct) {
		c.lie(v.Round, r.target)
	}
}

// lie gets both values approved everywhere, and gives the loner alone the votes
// that it lacks for the target.
func (c *chaser) lie(round int, target protocol.Value) {
	w := c.world
	for from := range w.roles {
		if w.roles[from].correct() {
			continue
		}
		for _, to := range c.correct {
			for _, value := range w.valuesOf(round) {
				w.postAt(w.now+1, from, to, voteOf(round, protocol.Echo, value))
			}
		}
		for kind := protocol.Echo3; kind <= protocol.Echo5; kind++ {
			w.postAt(w.now+1, from, c.correct[0], voteOf(round, kind, target))
		}
	}
}

// holds has everyone approve the target first. Then f+1 correct validators send
// it as their Echo3, and the others, who see a second approval first, send ⊥.
func (c *chaser) holds(message *event) bool {
	v, rank := message.vote, slices.Index(c.correct, message.to)
	if rank < 0 || v.Kind > protocol.Echo5 { // a share, or the prelude
		return false
	}
	r := c.round(v.Round)
	if r.entered < len(c.correct) {
		return true
	}
	yetToSend := func(k protocol.Kind) bool { return !r.progress[stepTaken{message.to, k}] }
	forTarget := uint64(rank) <= c.world.params.MaxFaulty
	switch v.Kind {
	case protocol.Input, protocol.Echo:
		return v.Value != r.target && (yetToSend(protocol.Echo2) || forTarget && yetToSend(protocol.Echo3))
	case protocol.Echo2:
		return !forTarget && yetToSend(protocol.Echo3)
	case protocol.Echo3:
		return rank == 0 && v.Value != r.target && yetToSend(protocol.Echo4)
	default:
		return false
	}
}
