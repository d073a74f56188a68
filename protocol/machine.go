package protocol

// Machine is one validator's part in one instance. It is not safe for
// concurrent use. The slices that its methods return belong to the caller.
//
// With m members, a sender can make it remember at most 2m+8 values, and
// m+8 in Byz3Express.
type Machine struct {
	rules   rules
	members int
	started bool
	effects effects
}

// rules is one algorithm. Counting is apart from acting so that votes that come
// before the input need no queue: they wait in the tallies.
type rules interface {
	// opening is the kind of vote that carries the input.
	opening() Kind
	// recall notes one of the validator's own votes as sent.
	recall(v Vote)
	// count tallies a member's vote and reports whether it was news.
	count(from int, v Vote) bool
	// apply fires every rule whose condition holds.
	apply(out *effects)
}

// effects collects what rules do.
type effects struct {
	votes    []Vote
	decision Decision
	decided  bool
}

func (e *effects) send(k Kind, v Value) {
	e.votes = append(e.votes, Vote{k, v})
}

// decide keeps the first decision only, and reads ⊥ at any grade as the centre.
func (e *effects) decide(v Value, grade int) {
	if e.decided {
		return
	}
	e.decided = true
	if v != Bottom {
		e.decision = Decision{v, grade}
	}
}

// New returns a machine that waits for its input.
func New(p Params) (*Machine, error) {
	c, err := p.committee()
	if err != nil {
		return nil, err
	}
	m := &Machine{members: len(p.Weights)}
	switch p.Algorithm {
	case Byz3:
		m.rules = newByz3(c, p.Refinement)
	case Byz3Reduced:
		m.rules = newReduced(c, p.Refinement)
	case Byz3Express:
		m.rules = newExpress(c, p.Refinement)
	case Crash, CrashOneRound, Byz5, ByzOneRound:
		m.rules = newRounds(c, p.Algorithm, p.Refinement)
	}
	return m, nil
}

// Start gives the machine its input and returns the votes to broadcast, to the
// sender too. It does nothing if the input is Bottom or the machine has one.
func (m *Machine) Start(input Value) []Vote {
	if m.rules == nil || m.started || input == Bottom {
		return nil
	}
	m.started = true
	m.rules.recall(Vote{m.rules.opening(), input})
	m.effects.send(m.rules.opening(), input)
	return m.step()
}

// Restore replaces Start after a restart. The votes in sent, in any order, count
// as already sent: the machine neither repeats nor contradicts them. The caller
// then passes them to Receive, like anyone else's. Restore returns the votes
// that are newly due; it does nothing once the machine has an input. If sent
// does not hold the input, the machine still waits for Start.
func (m *Machine) Restore(sent []Vote) []Vote {
	if m.rules == nil || m.started {
		return nil
	}
	for _, v := range sent {
		if v.Kind != m.rules.opening() {
			m.rules.recall(v)
		} else if !m.started && v.Value != Bottom {
			m.started = true
			m.rules.recall(v)
		}
	}
	return m.step()
}

// Receive counts a vote from the member with the given index and returns the
// votes to broadcast, to the sender too. Votes that come before the input are
// kept and take effect with it. It ignores repeats, strangers and votes that
// have no place in the algorithm.
func (m *Machine) Receive(from int, v Vote) []Vote {
	if from < 0 || from >= m.members || !m.rules.count(from, v) {
		return nil
	}
	return m.step()
}

// Decision returns the decision, if there is one yet. It never changes.
func (m *Machine) Decision() (Decision, bool) {
	return m.effects.decision, m.effects.decided
}

// Locked returns the value that f+1 Echo3 votes name, in Byz3 and the
// algorithms built on it, or that the prelude of Byz3Express decides.
// No other value can be decided, and if a correct validator decides this one,
// every correct validator comes to see it here, whatever it decided itself.
func (m *Machine) Locked() (Value, bool) {
	switch r := m.rules.(type) {
	case *byz3:
		return r.lockedValue()
	case *reduced:
		return r.inner.lockedValue()
	case *express:
		return r.lockedValue()
	}
	return Bottom, false
}

func (m *Machine) step() []Vote {
	if !m.started {
		return nil
	}
	m.rules.apply(&m.effects)
	votes := m.effects.votes
	m.effects.votes = nil
	return votes
}
