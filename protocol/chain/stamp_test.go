package chain

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/ccpeer/ccpeer/internal/testkit"
)

// Stored chains and proofs rest on this hash, so it must never change.
func TestVersionTwoHash(t *testing.T) {
	evidence := []Misconduct{{member("bob", "b", 5), 6, 900, Hash{1}, 2, 8, [2][]byte{{1}, {2}}}}
	stamp := Stamp{11, 1000, PresenceOf([]string{"ann", "cy"}, []string{"bob"}), HashEvidence(evidence)}
	header := Header{7, 2, Hash{3}, "ann", Hash{4}, nil, stamp}
	if got, want := fmt.Sprintf("%x", header.Hash()), "e3ce2796f8ecfeeee4a6b514e59a3f99684072605a29a42d3f54e649f0b893cb"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestAStampedHeaderDoesNotFitAChainOfVersionOne(t *testing.T) {
	p := begin(1, 1, 1, 1)
	h := p.Header(Hash{4}, nil)
	h.Time = 1
	if p.Fits(&h, nil) {
		t.Error("it fits")
	}
}

func TestTheTimesThatAValidatorAccepts(t *testing.T) {
	const second, step = int64(time.Second), int64(LeastStep)
	usual := TimeWindow{Parent: 50 * second, Opened: 100 * second, Now: 101 * second, Timer: 3 * time.Second}
	grown, ahead := usual, usual
	grown.Timer *= 2
	ahead.Parent = 5000 * second
	for name, c := range map[string]struct {
		window TimeWindow
		time   int64
		want   Verdict
	}{
		"the parent's":                  {usual, 50 * second, Bad},
		"just too old":                  {usual, 96*second - 1, Unsure},
		"the oldest":                    {usual, 96 * second, Good},
		"older, once the timer grows":   {grown, 93 * second, Good},
		"the newest":                    {usual, 102 * second, Good},
		"just too new":                  {usual, 102*second + 1, Unsure},
		"a step after a parent ahead":   {ahead, NextTime(ahead.Parent, ahead.Now), Good},
		"further after a parent ahead":  {ahead, 5000*second + step + 1, Unsure},
		"our clock's, for such a block": {ahead, ahead.Now, Bad},
	} {
		if got := c.window.Judge(c.time); got != c.want {
			t.Errorf("%s: got verdict %d, want %d", name, got, c.want)
		}
	}
}

func TestPresenceKeepsTheNamesWhateverTheCommitteesOrder(t *testing.T) {
	random := rand.New(rand.NewPCG(testkit.Seed(t), 0))
	for range 100 {
		c := &Committee{}
		var present, absent []string
		for i := range 1 + random.IntN(20) {
			name := fmt.Sprintf("m%02d", i)
			c.Members = append(c.Members, member(name, name, 1))
			if random.IntN(2) == 0 {
				present = append(present, name)
			} else {
				absent = append(absent, name)
			}
		}
		random.Shuffle(len(c.Members), func(i, j int) { c.Members[i], c.Members[j] = c.Members[j], c.Members[i] })
		p := PresenceOf(present, absent)
		if in, out := p.Names(c); !p.Fits(c) || !slices.Equal(in, present) || !slices.Equal(out, absent) {
			t.Fatalf("%v and %v read as %v and %v", present, absent, in, out)
		}
		longer := Presence{append(slices.Clone(p.Present), 0), p.NamesHash}
		bit := random.IntN(8 * len(p.Present))
		p.Present[bit/8] ^= 1 << (bit % 8)
		if p.Fits(c) || longer.Fits(c) {
			t.Fatalf("with bit %d of %d members flipped, or a byte more, it fits", bit, len(c.Members))
		}
	}
}

func TestWhoIsPresent(t *testing.T) {
	for _, slotTime := range []time.Duration{2 * time.Millisecond, 100 * time.Millisecond, 10 * time.Second} {
		p := begin(1, 1, 1, 1, 1)
		m, a := p.Committee.Members, Attendance{}
		a.Enter(p.Committee)
		a.Reach(0, 0)
		a.TookPart(m[3].Key, 1<<40)
		behind := uint64(1 + 300*time.Millisecond/slotTime)
		const stopsAt = 1000
		for slot := range uint64(3000) {
			now := time.Duration(slot) * slotTime
			a.Reach(now, slot)
			presence := a.Presence(now, p)
			present, _ := presence.Names(p.Committee)
			settled := func(since uint64) bool {
				return slot > since+PresenceSlots && time.Duration(slot-since)*slotTime > PresenceTime*9/8
			}
			switch {
			case slot > behind && slot < stopsAt && (!slices.Contains(present, "b") || !slices.Contains(present, "c")):
				t.Fatalf("with slots of %v, slot %d has only %v", slotTime, slot, present)
			case settled(stopsAt) && !slices.Equal(present, []string{"a", "b"}):
				t.Fatalf("with slots of %v, slot %d has %v", slotTime, slot, present)
			}
			a.TookPart(m[1].Key, slot-min(slot, behind))
			a.TookPart(m[2].Key, min(slot, stopsAt)) // it is stuck, and repeats itself
			a.Heard(m[4].Key)                        // it talks, but never votes
		}
	}
}

func TestOnlyAWrongClockHasAnOffset(t *testing.T) {
	const base, hour = int64(1 << 60), time.Hour
	for name, c := range map[string]struct {
		others []time.Duration // how far each is ahead of ours
		want   time.Duration
	}{
		"ours is ahead":           {[]time.Duration{-hour, -hour, -hour}, hour},
		"ours is behind":          {[]time.Duration{hour, hour, -hour}, -hour},
		"another's is wrong":      {[]time.Duration{hour, 0, 0}, 0},
		"a liar cannot overstate": {[]time.Duration{9 * hour, hour, hour}, -hour},
		"only a liar is heard":    {[]time.Duration{hour}, 0},
	} {
		committee := begin(1, 1, 1, 1).Committee
		var clocks Clocks
		clocks.Enter(committee)
		for i, lead := range c.others {
			for _, delay := range []time.Duration{0, 5 * time.Second} {
				clocks.Heard(0, committee.Members[1+i].Key, base+int64(lead), base+int64(delay))
			}
		}
		if got := clocks.Offset(0, committee); got != c.want || clocks.Offset(hour, committee) != 0 {
			t.Errorf("%s: got %v, want %v, and nothing once the readings are old", name, got, c.want)
		}
	}
}
