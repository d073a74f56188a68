package sim

import "github.com/ccpeer/ccpeer/protocol"

// expressRules is the prelude of byz3-express, in the model.
func (m *model) expressRules() {
	overwhelming := (m.n+3*m.f)/2 + 1
	if m.fault == decidesOnFewerOffers {
		overwhelming--
	}
	for _, x := range m.having(protocol.Offer, overwhelming) {
		m.decide(x, m.Refinement)
	}
	if len(m.confirmable) > 0 {
		m.send(protocol.Confirm, m.confirmable[0])
	}
	if m.differ(protocol.Offer) || m.sendersOf(protocol.Unsure, protocol.Confirm) >= m.n-m.f {
		m.send(protocol.Confirm, protocol.Bottom)
	}
	if _, confirmed := m.own(protocol.Confirm); !confirmed && m.sendersOf(protocol.Offer) >= m.n-m.f && m.fault != neverUnsure {
		m.send(protocol.Unsure, protocol.Bottom)
	}
	for _, x := range m.having(protocol.Confirm, m.n-m.f) {
		if x != protocol.Bottom {
			m.decide(x, m.Refinement)
		}
	}
	lastLevel := protocol.Echo3 + 2*protocol.Kind(m.Refinement-1)
	needed := m.senders(func(b ballot) bool { return b.Kind != protocol.Branch && b.Kind <= lastLevel }) > 0
	if m.decided == nil || needed && m.fault != deciderNeverJoins {
		m.startByz3()
	}
}

func (m *model) startByz3() {
	if m.sendersOf(protocol.Offer) < m.n-m.f && m.fault != startsOnFewOffers {
		return
	}
	confirms := func(x protocol.Value) uint64 {
		return m.senders(func(b ballot) bool {
			return b.Kind == protocol.Confirm && (b.Value == x || b.Value == protocol.Bottom || m.fault == ignoresOpposition)
		})
	}
	for _, x := range m.popular {
		if confirms(x) >= m.n-m.f {
			m.send(protocol.Input, x)
		}
	}
	if confirms(protocol.Bottom) >= m.n-m.f {
		m.send(protocol.Input, m.input)
	}
}

// noteOffers keeps the order in which values cross the prelude's thresholds.
func (m *model) noteOffers(x protocol.Value) {
	if x == protocol.Bottom {
		return
	}
	offers, confirms := m.votes(protocol.Offer, x), m.votes(protocol.Confirm, x)
	remember(&m.confirmable, x, offers >= m.n-m.f || confirms > m.f)
	if m.fault == ignoresPopularity {
		remember(&m.popular, x, confirms > 0 && offers > (m.n-m.f)/2) // it only follows a Confirm
	} else {
		remember(&m.popular, x, offers > (m.n-m.f)/2)
	}
}
