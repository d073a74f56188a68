package sim

// puppet is a faulty validator. It sees the whole world and sends through it.
type puppet interface {
	wake()
	receive(from int, v vote)
}

type strategy = choice[func(w *world, self int) puppet]

var (
	crashStrategies = []*strategy{silent, crash}
	strategies      = []*strategy{silent, crash, equivocate, twins, noise, valueFlood, amplify, dissent}
)

// eachRound is a puppet that acts once in each round, as soon as it hears of it.
type eachRound struct {
	act  func(round int)
	next int
}

func (p *eachRound) wake() { p.receive(0, vote{}) }

func (p *eachRound) receive(_ int, v vote) {
	for ; p.next <= v.Round; p.next++ {
		p.act(p.next)
	}
}
