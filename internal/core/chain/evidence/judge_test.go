package evidence

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// picked returns what a proposer would carry of a double vote in a slot.
func (s *story) picked(slot uint64) []chain.Misconduct {
	var p Pool
	p.Offer(0, s.judge(), slot, s.doubleVote(slot))
	return p.Pick(0, s.judge(), &s.next().Header)
}

func TestAnOffenceGetsTheHeightAndTimeOfItsSlotInAnyLaterEpoch(t *testing.T) {
	s := newStory(t)
	s.grow(5)
	if got := s.picked(11); len(got) != 1 || got[0].Height != 6 || s.picked(12) != nil {
		t.Errorf("the carrier's own slot gives %d offences, or a later one gives any", len(got))
	}
	s.jail()
	s.grow(5)
	for slot := range uint64(10) {
		got, height := s.picked(slot), slot/2+1
		if len(got) != 1 || got[0].Height != height || got[0].Time != s.Header(height).Time || got[0].Member.Name != "m3" {
			t.Fatalf("slot %d gives %+v", slot, got)
		}
		if err := s.judge().Block(s.next(got...)); err != nil {
			t.Errorf("slot %d: %v", slot, err)
		}
	}
	if s.picked(10) != nil {
		t.Error("a slot after the end of the offence's epoch gives evidence")
	}
}

func TestEvidenceThatIsWrongInAnyWayIsRefused(t *testing.T) {
	s := newStory(t)
	s.grow(5)
	s.jail()
	s.grow(1)
	right := s.picked(4)[0]
	second := func(member int, vote wire.Vote) func(*chain.Misconduct) {
		return func(m *chain.Misconduct) { m.Envelopes[1] = s.vote(member, vote).Sealed }
	}
	both := func(change func(*wire.Vote)) func(*chain.Misconduct) {
		return func(m *chain.Misconduct) {
			for i, value := range []protocol.Value{"a", "b"} {
				vote := offer(4, value)
				change(&vote)
				m.Envelopes[i] = s.vote(3, vote).Sealed
			}
		}
	}
	nextRound := offer(4, "b")
	nextRound.Stage.Round++
	for name, alter := range map[string]func(*chain.Misconduct){
		"a lower height":        func(m *chain.Misconduct) { m.Height, m.Time = 2, s.Header(2).Time },
		"a higher height":       func(m *chain.Misconduct) { m.Height, m.Time = 4, s.Header(4).Time },
		"a height to come":      func(m *chain.Misconduct) { m.Height = 99 },
		"no height":             func(m *chain.Misconduct) { m.Height = 0 },
		"another time":          func(m *chain.Misconduct) { m.Time++ },
		"another slot":          func(m *chain.Misconduct) { m.Slot++ },
		"another epoch":         func(m *chain.Misconduct) { m.Epoch++ },
		"another network":       func(m *chain.Misconduct) { m.Network[0]++ },
		"a correct member":      func(m *chain.Misconduct) { m.Member = s.committees[0].Members[0] },
		"another weight":        func(m *chain.Misconduct) { m.Member.Weight++ },
		"one vote twice":        second(3, offer(4, "a")),
		"two members' votes":    second(2, offer(4, "b")),
		"votes in two slots":    second(3, offer(5, "b")),
		"votes in two rounds":   second(3, nextRound),
		"two Echoes":            both(func(v *wire.Vote) { v.Kinds = wire.KindsOf(protocol.Echo) }),
		"votes outside a chain": both(func(v *wire.Vote) { v.Ref.Lane.Op = wire.OpAgree }),
		"a bad signature": func(m *chain.Misconduct) {
			m.Envelopes[1] = slices.Clone(m.Envelopes[1])
			m.Envelopes[1][20]++
		},
	} {
		m := right
		alter(&m)
		if err := s.judge().Block(s.next(m)); err == nil || errors.Is(err, ErrUnknown) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestAnOffenceIsCarriedOnceAndUpToItsAge(t *testing.T) {
	s := newStory(t)
	s.grow(5)
	first, sameHeight := s.picked(4)[0], s.picked(5)[0]
	if err := s.judge().Block(s.next(first, sameHeight)); !errors.Is(err, errRepeated) {
		t.Errorf("twice in one block: %v", err)
	}
	late := s.next(first)
	late.Time = first.Time + int64(chain.MaxEvidenceAge)
	if err := s.judge().Block(late); err != nil {
		t.Errorf("at the greatest age: %v", err)
	}
	late.Time++
	if err := s.judge().Block(late); !errors.Is(err, errExpired) {
		t.Errorf("beyond it: %v", err)
	}
	s.blocks = append(s.blocks, s.next(first))
	s.grow(3)
	if err := s.judge().Block(s.next(sameHeight)); !errors.Is(err, errRepeated) || s.picked(4) != nil {
		t.Errorf("in a later block: %v", err)
	}
}

func TestANodeWithFewerBlocksAgreesOrDoesNotKnow(t *testing.T) {
	s := newStory(t)
	s.grow(4)
	carried, fresh := s.picked(4)[0], s.picked(6)[0]
	s.blocks = append(s.blocks, s.next(carried))
	s.grow(3)
	for s.floor = 1; s.floor <= 8; s.floor++ {
		for m, known := range map[*chain.Misconduct]error{&carried: errRepeated, &fresh: nil} {
			want := known
			if s.floor >= m.Height {
				want = ErrUnknown
			}
			if err := s.judge().Block(s.next(*m)); !errors.Is(err, want) {
				t.Errorf("from height %d on, an offence at %d gives %v, want %v", s.floor, m.Height, err, want)
			}
		}
	}
}

// memoryStore holds what a pool writes.
type memoryStore map[string][]byte

func (m memoryStore) Get(key []byte) ([]byte, error) { return m[string(key)], nil }

func (m memoryStore) Scan(_ []byte, visit func(key, value []byte) error) (err error) {
	for key, value := range m {
		err = errors.Join(err, visit([]byte(key), value))
	}
	return err
}

func (m memoryStore) apply(writes []wire.Write) {
	for _, w := range writes {
		delete(m, string(w.Key))
		if w.Value != nil {
			m[string(w.Key)] = w.Value
		}
	}
}

func TestThePoolKeepsEachMembersEarliestOffencesAcrossARestart(t *testing.T) {
	s, store := newStory(t), memoryStore{}
	s.grow(50)
	var before, after Pool
	for height := uint64(40); height > 0; height-- {
		before.Offer(0, s.judge(), 2*height-1, s.doubleVote(2*height-1))
	}
	store.apply(before.Writes())
	s.jail()
	if err := after.Load(0, store, s.judge()); err != nil {
		t.Fatal(err)
	}
	store.apply(after.Writes())
	picked := after.Pick(0, s.judge(), &s.next().Header)
	if len(store) != MaxPending || len(picked) != MaxPending || picked[MaxPending-1].Height != MaxPending {
		t.Fatalf("%d are stored, and %d picked", len(store), len(picked))
	}
	after.Carried(0, picked)
	store.apply(after.Writes())
	if len(store) > 0 || after.Len() > 0 {
		t.Errorf("%d stay stored once they are carried", len(store))
	}
}

func TestOffencesThatNoBlockCanCarryDoNotShieldTheirMember(t *testing.T) {
	for name, firstSlot := range map[string]uint64{"before the kept blocks": 0, "after their epoch": 150, "far after their epoch": 1 << 40} {
		s := newStory(t)
		s.grow(50)
		s.floor = 30
		s.committees = append(s.committees, s.committees[0].Next(s.committees[0].Members))
		s.grow(50)
		var p Pool
		for slot := range uint64(MaxPending) {
			p.Offer(0, s.judge(), firstSlot+slot, s.doubleVote(firstSlot+slot))
		}
		var envelopes [2][]byte
		for i, value := range []protocol.Value{"a", "b"} {
			envelopes[i] = s.seal(wire.Envelope{Epoch: 1, Sender: 3, Votes: []wire.Vote{offer(199, value)}}).Sealed
		}
		p.Offer(0, s.judge(), 199, envelopes)
		if picked := p.Pick(0, s.judge(), &s.next().Header); len(picked) != 1 || picked[0].Slot != 199 {
			t.Errorf("after offences %s, %d are picked", name, len(picked))
		}
	}
}

func TestEvidenceCannotKeepACorrectProposersBlocksLargeOrFailing(t *testing.T) {
	s := newStory(t)
	s.grow(5)
	var p Pool
	for _, slot := range []uint64{1, 3} {
		p.Offer(0, s.judge(), slot, [2][]byte{s.largest(offer(slot, "a")).Sealed, s.largest(offer(slot, "b")).Sealed})
	}
	pick := func(now time.Duration) []chain.Misconduct { return p.Pick(now, s.judge(), &s.next().Header) }
	first := pick(0)
	if len(first) != 1 {
		t.Fatalf("%d of the largest offences were picked", len(first))
	}
	p.Carried(0, first)
	if pick(15*time.Second) != nil || len(pick(17*time.Second)) != 1 {
		t.Error("the second does not wait for 16 s")
	}
	failures := 0
	for now := time.Minute; now < time.Hour; now += time.Second {
		if picked := pick(now); picked != nil {
			p.Failed(now, picked)
			failures++
		}
	}
	if failures < 3 || failures > 7 {
		t.Errorf("evidence that others cannot judge was tried %d times in an hour", failures)
	}
}
