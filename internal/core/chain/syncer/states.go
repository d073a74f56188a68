package syncer

import (
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
)

// stateFetch is the one request for certified states that is out, or whose answer is being checked.
type stateFetch struct {
	transfers
	checking      bool
	strangersTurn bool
	answeredAt    time.Duration
	news          bool // in the latest answer
}

// stateGaps is, by need, how long after asking in vain we ask the next peer. A peer that had
// no states is not made to rest, as it may have blocks.
var stateGaps = [...]time.Duration{Unsure: time.Second, Behind: 200 * time.Millisecond}

// StateAnswer is a peer's ranges, which have yet to be checked. Each gets one [Syncer.StatesChecked].
type StateAnswer struct {
	Ranges []wire.StateRange
	peer   *peer
}

// StateRequests returns what is to be asked now, for the certified states from a height on.
func (s *Syncer) StateRequests(now time.Duration, need Need, from uint64) []Request {
	f := &s.states
	f.review(now, func(*transfer) bool { return true })
	t := &transfer{}
	switch {
	case need == None || f.checking:
		return nil
	case len(f.all) > 0:
		if t = f.all[0]; !t.race.Challenge() {
			return nil
		}
	case !f.news && now < f.answeredAt+stateGaps[need]:
		return nil
	}
	p := s.neighbours.next(now, preference{member: !f.strangersTurn}, t.peers())
	if p == nil {
		return nil
	}
	f.strangersTurn = p.Member
	request := Request{ID: s.newID(), Peer: p.Name, SyncRequest: wire.SyncRequest{From: from, States: true}}
	f.enter(now, t, p, request)
	return []Request{request}
}

// StatesAnswered reports whether an answer is to a request for states, and returns its ranges if it has any.
func (s *Syncer) StatesAnswered(now time.Duration, answer Checked) (unchecked *StateAnswer, ours bool) {
	f := &s.states
	c := f.find(answer.id)
	if c == nil {
		return nil, false
	}
	f.end(c)
	f.answeredAt = now
	f.news = false
	if answer.failed {
		c.peer.fail(now, 1)
	}
	if len(answer.ranges) == 0 {
		return nil, true
	}
	f.drop(now, c.transfer)
	f.checking = true
	return &StateAnswer{answer.ranges, c.peer}, true
}

// StatesChecked takes the verdict on a peer's ranges.
func (s *Syncer) StatesChecked(now time.Duration, answer *StateAnswer, news bool, lie error) {
	s.states.checking = false
	s.states.news = news
	if lie != nil {
		judge(now, answer.peer, &Checked{lie: lie}, false)
	}
}
