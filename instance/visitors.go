package instance

import (
	"github.com/ccpeer/ccpeer/internal/wire"
)

// visitors rations the answers to observers. Each has a member's allowance, and
// as peer IDs are free, all together have that of a few members.
type visitors struct {
	all  allowance
	each map[string]allowance
}

const (
	visitorShares = 4
	maxVisitors   = 1024
)

// Answer serves an observer's request with sealed envelopes.
func (m *Manager) Answer(observer string, encoded []byte) ([][]byte, error) {
	number, request, err := wire.DecodeDirect(encoded)
	if err != nil {
		return nil, err
	}
	e, reply := m.answerVisitor(observer, number, &request)
	if reply.Empty() {
		return nil, nil
	}
	var all [][]byte
	for _, envelope := range wire.Pack(&reply) {
		sealed, err := e.seal(envelope)
		if err != nil {
			return nil, err
		}
		all = append(all, sealed)
	}
	return all, nil
}

func (m *Manager) answerVisitor(observer string, number uint64, request *wire.Request) (*epoch, wire.Envelope) {
	m.lock()
	defer m.mu.Unlock()
	e, v := m.epochs[number], &m.visitors
	own := v.each[observer]
	if e == nil || !e.votes() || m.stopped() != nil || !v.all.left(m.now) || !own.left(m.now) {
		return nil, wire.Envelope{}
	}
	reply, before := wire.Envelope{Epoch: number, Sender: e.self}, own.spent
	a := answer{epoch: e, allowance: &own, into: &reply}
	a.serve(request)
	v.all.spend(int(own.spent-before) / visitorShares)

	if len(v.each) >= maxVisitors {
		// The shared allowance still binds those that are forgotten here.
		clear(v.each)
	}
	v.each[observer] = own
	return e, reply
}
