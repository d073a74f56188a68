package sim

import (
	"github.com/ccpeer/ccpeer/protocol"
	"github.com/ccpeer/ccpeer/protocol/agree"
)

// exactAlgorithms are those that exact agreement can run.
var exactAlgorithms = []protocol.Algorithm{protocol.Byz3, protocol.Byz3Express}

// bits are the values of the rounds after round 0.
var bits = []protocol.Value{"\x00", "\x01"}

// exactProcess runs one exact agreement and its coins.
type exactProcess struct {
	self       int
	machine    *agree.Machine
	coin       coin
	mayRelease func(round int) bool
	released   int // the last round for which it has done its part for the coin
}

func newExactProcess(w *world, self int) process {
	m, _ := agree.NewWith(w.params.Algorithm, w.params.Weights, w.params.MaxFaulty) // Config.plan has validated them
	return &exactProcess{self: self, machine: m, coin: newCoin(w, self), mayRelease: m.MayRelease}
}

func (p *exactProcess) start(input protocol.Value) []vote {
	return p.withCoins(p.machine.Start(input))
}

func (p *exactProcess) restore(sent []vote) []vote {
	for _, v := range sent {
		if v.Kind == coinShare || v.Kind == hint {
			p.released = max(p.released, v.Round)
			p.coin.receive(p.self, v)
		}
	}
	return p.withCoins(p.machine.Restore(sent))
}

func (p *exactProcess) receive(from int, v vote) []vote {
	p.coin.receive(from, v)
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

// withCoins adds the shares or Hints that may now leave, and feeds the machine
// the coins that it can have.
func (p *exactProcess) withCoins(out []vote) []vote {
	for {
		for p.mayRelease(p.released + 1) {
			p.released++
			d, _ := p.machine.Decided(p.released)
			out = append(out, p.coin.release(p.released, d)...)
		}
		round, needed := p.machine.NeedsCoin()
		if !needed {
			return out
		}
		bit := p.coin.toss(round)
		if bit == protocol.Bottom {
			return out
		}
		out = append(out, p.machine.Coin(round, bit == bits[1])...)
	}
}
