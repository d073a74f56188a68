package sim

import (
	"slices"

	"github.com/ccpeer/ccpeer/protocol"
)

// coinChaser tries to keep exact agreement from ending, on a committee of 3f+1
// equal members. In each round it leads one correct validator, the loner, to
// grade 1 of a target bit and the rest to the centre, so that the next round is
// split again unless the coin equals the target. It learns a coin from the first
// correct share, or from the Hint as it leaves, and at once targets the other
// bit; until then it has to guess. It speaks for the faulty validators, stewards
// among them.
var coinChaser = &schedule{"coin-chaser", func(w *world) scheduler { return newChaser(w) }}

func newChaser(w *world) *chaser {
	c := &chaser{world: w, correct: w.correctMembers()}
	w.rng.Shuffle(len(c.correct), func(i, j int) { c.correct[i], c.correct[j] = c.correct[j], c.correct[i] })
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
	prelude   preludeChase
}

type stepTaken struct {
	member int
	kind   protocol.Kind
}

func (c *chaser) round(r int) *chase {
	for len(c.rounds) <= r {
		guess := pick(c.world.rng, c.world.valuesOf(len(c.rounds)))
		c.rounds = append(c.rounds, chase{
			target: guess, progress: map[stepTaken]bool{},
			prelude: preludeChase{offers: make([]protocol.Value, len(c.world.roles))},
		})
	}
	return &c.rounds[r]
}

// delay lets timers run out, where they can, before a Hint that would unite everyone.
func (c *chaser) delay(message *event) ticks {
	if v := message.vote; v.Kind == hint && v.Value == c.round(v.Round).target {
		return 2 * longestTimer
	}
	return unit
}

func (c *chaser) observe(from int, v vote) {
	r := c.round(v.Round)
	r.progress[stepTaken{from, v.Kind}] = true
	switch {
	case c.steers(v):
		r.prelude.observe(c, from, v)
	case v.Kind == protocol.Input:
		if r.entered++; r.entered == len(c.correct) {
			c.echoEverything(v.Round)
		}
	case v.Kind == protocol.Echo2 && from == c.correct[0]:
		c.backLoner(v.Round, r.target)
	case v.Kind == coinShare && !r.coinKnown:
		r.coinKnown, r.target = true, opposite(c.world.thresholdBit(v.Round))
	case v.Kind == hint && !r.coinKnown:
		r.coinKnown, r.target = true, opposite(v.Value)
	}
}

// steers reports whether a vote is an Offer of byz3-express.
func (c *chaser) steers(v vote) bool {
	return v.Kind == protocol.Offer && c.world.params.Algorithm == protocol.Byz3Express
}

// lie has every faulty validator send a vote to the given members at once.
func (c *chaser) lie(v vote, recipients []int) {
	w := c.world
	for from := range w.roles {
		for _, to := range recipients {
			if !w.roles[from].correct() {
				w.postAt(w.now+1, from, to, v)
			}
		}
	}
}

// echoEverything gets both values approved everywhere.
func (c *chaser) echoEverything(round int) {
	for _, value := range c.world.valuesOf(round) {
		c.lie(voteOf(round, protocol.Echo, value), c.correct)
	}
}

// backLoner gives the loner alone the votes that it lacks for the target. A
// faulty steward sends the others to the opposite bit.
func (c *chaser) backLoner(round int, target protocol.Value) {
	for kind := protocol.Echo3; kind <= protocol.Echo5; kind++ {
		c.lie(voteOf(round, kind, target), c.correct[:1])
	}
	if round > 0 && c.world.hasStewards() {
		c.lie(voteOf(round, hint, opposite(target)), c.correct)
	}
}

// holds has everyone approve the target first. Then f+1 correct validators send
// it as their Echo3, and the others, who see a second approval first, send ⊥.
func (c *chaser) holds(message *event) bool {
	v, rank := message.vote, slices.Index(c.correct, message.to)
	if rank < 0 || v.Kind > protocol.Echo5 && !c.steers(v) { // the coin, or the rest of a prelude
		return false
	}
	r := c.round(v.Round)
	yetToSend := func(k protocol.Kind) bool { return !r.progress[stepTaken{message.to, k}] }
	if c.steers(v) {
		return yetToSend(protocol.Input) && !r.prelude.shows(c.world, message)
	}
	if r.entered < len(c.correct) {
		return true
	}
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
