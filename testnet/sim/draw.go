package sim

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"

	"github.com/ccpeer/ccpeer/protocol"
)

const (
	sameInputs     = "same"
	splitInputs    = "split"
	distinctInputs = "distinct"
	skewedInputs   = "skewed" // one value, with a random share of two others
)

// plan draws an execution from a seed. The Config must be valid.
func (c Config) plan(seed uint64) *plan {
	rng := rand.New(rand.NewPCG(seed, 0))
	p := &plan{
		seed: seed, exact: c.Exact, observer: c.Observer, params: c.drawParams(rng),
		newProcess: newGradedProcess, continuations: cmp.Or(c.Continuations, defaultContinuations),
	}
	p.binding = !c.Exact && p.params.Binding()
	p.schedule = c.drawSchedule(rng, p.params.Algorithm)
	if c.Exact {
		p.newProcess, p.coin = newExactProcess, cmp.Or(c.Coin, pick(rng, Coins()))
	}
	p.roles = make([]role, len(p.params.Weights))
	c.drawInputs(rng, p.roles)
	c.drawFaults(rng, p)
	if p.schedule != coinChaser {
		drawLifetimes(rng, p.roles)
	}
	return p.complete()
}

func (c Config) drawParams(rng *rand.Rand) protocol.Params {
	algorithms := protocol.Algorithms()
	if c.lies() {
		algorithms = slices.DeleteFunc(algorithms, func(a protocol.Algorithm) bool { return !a.Byzantine() })
	}
	p := protocol.Params{
		Algorithm:  cmp.Or(c.Algorithm, pick(rng, algorithms)),
		Refinement: cmp.Or(c.Refinement, 1+rng.IntN(2)),
	}
	if c.Exact {
		p.Algorithm, p.Refinement = cmp.Or(c.Algorithm, pick(rng, exactAlgorithms)), 2
	}
	switch {
	case c.Validators > 0:
		p.Weights = equalWeights(c.Validators)
	case c.Scheduler == coinChaser.name:
		p.Weights = equalWeights(smallestCommittee(p.Algorithm, 1+rng.IntN(2)))
	default:
		p.Weights = drawWeights(rng, p.Algorithm)
	}
	p.MaxFaulty = p.Algorithm.MaxFaulty(sum(p.Weights))
	return p
}

func (c Config) drawSchedule(rng *rand.Rand, a protocol.Algorithm) *schedule {
	switch {
	case c.Scheduler != "":
		return named(schedules, c.Scheduler)
	case echoes(a) && rng.IntN(3) == 0:
		return wedge
	default:
		return pick(rng, generalSchedules)
	}
}

// drawWeights favours committees at the very bound, where mistakes show.
func drawWeights(rng *rand.Rand, a protocol.Algorithm) []uint64 {
	size := smallestCommittee(a, 1)
	if size < 10 && rng.IntN(3) == 0 {
		size = smallestCommittee(a, 2)
	}
	weights := equalWeights(size + pick(rng, []int{0, 0, 1, 2}))
	if rng.IntN(4) > 0 {
		return weights
	}
	for i := range weights {
		weights[i] += rng.Uint64N(5)
	}
	if rng.IntN(4) == 0 {
		scale := math.MaxUint64 / sum(weights)
		for i := range weights {
			weights[i] = weights[i]*scale - rng.Uint64N(2)
		}
	}
	return weights
}

// smallestCommittee is the fewest members of equal weight that bear f faults.
func smallestCommittee(a protocol.Algorithm, f int) int {
	n := 1
	for a.MaxFaulty(uint64(n)) < uint64(f) {
		n++
	}
	return n
}

func equalWeights(members int) []uint64 { return slices.Repeat([]uint64{1}, members) }

func (c Config) drawInputs(rng *rand.Rand, roles []role) {
	pattern := cmp.Or(c.Inputs, pick(rng, []string{sameInputs, splitInputs, distinctInputs, skewedInputs, skewedInputs}))
	dominant, dissent := rng.IntN(3), rng.Float64()
	sidesFollowInputs := rng.IntN(2) == 0
	for i := range roles {
		value := dominant
		switch {
		case pattern == splitInputs:
			value = i % 2
		case pattern == distinctInputs:
			value = i
		case pattern == skewedInputs && rng.Float64() < dissent:
			value = rng.IntN(3)
		}
		roles[i].input, roles[i].side = nthValue(value), value%2
		if !sidesFollowInputs {
			roles[i].side = rng.IntN(2)
		}
	}
}

// nthValue returns "a" to "z", and then "v26" and so on.
func nthValue(i int) protocol.Value {
	const letters = "abcdefghijklmnopqrstuvwxyz"
	if i < len(letters) {
		return protocol.Value(letters[i : i+1])
	}
	return protocol.Value("v" + strconv.Itoa(i))
}

// drawFaults corrupts as much weight as it may. Half of the time the faulty
// validators share a strategy.
func (c Config) drawFaults(rng *rand.Rand, p *plan) {
	allowed := strategies
	switch {
	case c.Strategy != "":
		allowed = []*strategy{named(strategies, c.Strategy)}
	case p.schedule == coinChaser, p.schedule == wedge && p.params.Algorithm.Byzantine() && rng.IntN(3) > 0:
		allowed = []*strategy{silent} // the scheduler speaks for them
	case !p.params.Algorithm.Byzantine():
		allowed = crashStrategies
	}
	if rng.IntN(2) == 0 {
		allowed = []*strategy{pick(rng, allowed)}
	}
	budget := cmp.Or(uint64(c.Faulty), p.params.MaxFaulty)
	for _, i := range rng.Perm(len(p.roles)) {
		if weight := p.params.Weights[i]; weight <= budget {
			budget -= weight
			p.roles[i].strategy = pick(rng, allowed)
		}
	}
}

// drawLifetimes makes validators start late in some executions and restart in
// some, now and then before they have started.
func drawLifetimes(rng *rand.Rand, roles []role) {
	late, restarts := rng.IntN(4) == 0, rng.IntN(6) == 0
	for i := range roles {
		r := &roles[i]
		if late && rng.IntN(2) == 0 {
			r.wakes = ticks(rng.Int64N(int64(3 * unit)))
		}
		for restarts && r.correct() && rng.IntN(2) == 0 {
			r.restarts = append(r.restarts, ticks(rng.Int64N(int64(5*unit))))
		}
	}
}
