package sim

// crash follows the rules and then stops, most often within a broadcast.
var crash = &strategy{"crash", func(w *world, self int) puppet {
	rounds := 1
	if w.exact {
		rounds = 3
	}
	return &crasher{
		world: w, self: self, process: w.newProcess(w, self),
		messagesLeft: 1 + w.rng.IntN(rounds*len(w.roles)*(len(w.kinds())+1)),
	}
}}

type crasher struct {
	world        *world
	self         int
	process      process
	messagesLeft int
	decided      bool
}

func (c *crasher) wake() { c.act(c.process.start(c.world.roles[c.self].input)) }

func (c *crasher) receive(from int, v vote) {
	if c.messagesLeft > 0 {
		c.act(c.process.receive(from, v))
	}
}

func (c *crasher) act(votes []vote) {
	w := c.world
	for _, v := range votes {
		recipients := w.rng.Perm(len(w.roles))[:min(len(w.roles), c.messagesLeft)]
		c.messagesLeft -= len(recipients)
		for _, to := range recipients {
			w.post(c.self, to, v)
		}
	}
	// In the crash model a decision counts even if its maker crashes afterwards.
	if d, ok := c.process.decision(); ok && !c.decided && !w.params.Algorithm.Byzantine() {
		c.decided = true
		w.decide(c.self, d)
	}
}
