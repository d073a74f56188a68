package sim

import (
	"math/rand/v2"

	"github.com/ccpeer/ccpeer/protocol"
	"github.com/ccpeer/ccpeer/protocol/agree"
)

// coinShare is the kind of the message that stands for a share of a round's
// coin. The coin is the worst that a threshold signature may be: validators need
// n−f shares, and the adversary knows it from the first correct one.
const coinShare protocol.Kind = 0xff

// exactAlgorithms are those that exact agreement can run.
var exactAlgorithms = []protocol.Algorithm{protocol.Byz3, protocol.Byz3Express}

// bits are the values of the rounds after round 0.
var bits = []protocol.Value{"\x00", "\x01"}

// coin returns a round's coin, 0 or 1.
func (w *world) coin(round int) int {
	return int(rand.NewPCG(^w.seed, uint64(round)).Uint64() & 1)
}

// exactProcess runs one exact agreement and its coins.
type exactProcess struct {
	world      *world
	machine    *agree.Machine
	mayRelease func(round int) bool
	released   int // the last round whose share has left
	shares     map[shareID]bool
	weights    map[int]uint64 // of the shares of each round
}

type shareID struct{ round, from int }

func newExactProcess(w *world) process {
	m, _ := agree.NewWith(w.params.Algorithm, w.params.Weights, w.params.MaxFaulty) // Config.plan has validated them
	return &exactProcess{
		world: w, machine: m, mayRelease: m.MayRelease,
		shares: map[shareID]bool{}, weights: map[int]uint64{},
	}
}

func (p *exactProcess) start(input protocol.Value) []vote {
	return p.withCoins(p.machine.Start(input))
}

func (p *exactProcess) restore(sent []vote) []vote {
	for _, v := range sent {
		if v.Kind == coinShare {
			p.released = max(p.released, v.Round)
		}
	}
	return p.withCoins(p.machine.Restore(sent))
}

func (p *exactProcess) receive(from int, v vote) []vote {
	if id := (shareID{v.Round, from}); v.Kind == coinShare && !p.shares[id] {
		p.shares[id] = true
		p.weights[v.Round] += p.world.params.Weights[from]
	}
	return p.withCoins(p.machine.Receive(from, v))
}

// decision gives the output as a leaf, or none as the centre.
func (p *exactProcess) decision() (protocol.Decision, bool) {
	v, ok := p.machine.Output()
	if v == protocol.Bottom {
		return protocol.Decision{}, ok
	}
	return protocol.Decision{Value: v, Grade: 2}, ok
}

// withCoins feeds the machine the coins it has shares for, and adds the shares
// that may now leave.
func (p *exactProcess) withCoins(out []vote) []vote {
	for {
		round, needed := p.machine.NeedsCoin()
		if !needed || p.weights[round] < p.world.quorum() {
			break
		}
		out = append(out, p.machine.Coin(round, p.world.coin(round) == 1)...)
	}
	for p.mayRelease(p.released + 1) {
		p.released++
		out = append(out, voteOf(p.released, coinShare, protocol.Bottom))
	}
	return out
}
