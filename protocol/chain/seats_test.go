package chain

import (
	"crypto/sha256"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/ccpeer/ccpeer/internal/testkit"
	"github.com/ccpeer/ccpeer/protocol"
)

func member(name, key string, weight uint64) Member {
	hash := sha256.Sum256([]byte(key))
	return Member{name, hash[:], weight}
}

// begin returns the first position of members a, b, c and so on.
func begin(weights ...uint64) *Position {
	var members []Member
	for i, weight := range weights {
		name := string(rune('a' + i))
		members = append(members, member(name, name, weight))
	}
	return Genesis(Hash{1}, (&Committee{Algorithm: protocol.Byz3}).Next(members))
}

func (p *Position) add(next ...Member) *Position {
	return At(p.Added(new(p.Header(Hash{}, next))), p.Committee, next)
}

func (p *Position) pass() *Position { return At(p.Passed(), p.Committee, nil) }

func (p *Position) miss() *Position { return At(p.Missed(), p.Committee, nil) }

// until adds others' blocks until it is a member's turn, and counts them.
func (p *Position) until(member int) (_ *Position, slots int) {
	for ; p.Proposer != member; slots++ {
		p = p.add()
	}
	return p, slots
}

func seeded(t *testing.T) *rand.Rand { return rand.New(rand.NewPCG(testkit.Seed(t), 0)) }

func randomWeights(r *rand.Rand) []uint64 {
	weights, most := make([]uint64, 1+r.IntN(9)), []uint64{1, 5, 100, 1 << 40}[r.IntN(4)]
	for i := range weights {
		weights[i] = 1 + r.Uint64N(most)
	}
	return weights
}

// A change is what each block does to the members, who keep their names.
type change func(r *rand.Rand, p *Position, members []Member) []Member

func rekey(m *Member, p *Position) { *m = member(m.Name, fmt.Sprint(m.Name, p.Slots), m.Weight) }

var changes = map[string]change{
	"one epoch":                 func(*rand.Rand, *Position, []Member) []Member { return nil },
	"every block ends an epoch": func(_ *rand.Rand, _ *Position, members []Member) []Member { return members },
	"the order changes": func(r *rand.Rand, _ *Position, members []Member) []Member {
		r.Shuffle(len(members), func(i, j int) { members[i], members[j] = members[j], members[i] })
		return members
	},
	"weights change": func(r *rand.Rand, _ *Position, members []Member) []Member {
		members[r.IntN(len(members))].Weight = 1 + r.Uint64N(100)
		return members
	},
	"members are replaced": func(r *rand.Rand, p *Position, members []Member) []Member {
		rekey(&members[r.IntN(len(members))], p)
		return members
	},
	"all are replaced": func(_ *rand.Rand, p *Position, members []Member) []Member {
		for i := range members {
			rekey(&members[i], p)
		}
		return members
	},
	"one changes its key with each of its blocks": func(_ *rand.Rand, p *Position, members []Member) []Member {
		if p.Proposer != 0 {
			return nil
		}
		rekey(&members[0], p)
		return members
	},
}

func TestNobodyHasMoreThanItsWeightsShareOfTurns(t *testing.T) {
	for name, change := range changes {
		t.Run(name, func(t *testing.T) {
			r := seeded(t)
			for range 30 {
				p, ahead, lowest := begin(randomWeights(r)...), map[string]float64{}, map[string]float64{}
				for range 500 {
					members := p.Committee.Members
					ahead[members[p.Proposer].Name]++
					for _, m := range members {
						// Over any run of slots, not only those from the first.
						ahead[m.Name] -= float64(m.Weight) / float64(p.Committee.Total())
						if lowest[m.Name] = min(lowest[m.Name], ahead[m.Name]); ahead[m.Name]-lowest[m.Name] > 4 {
							t.Fatalf("by slot %d, %s has gained %.1f turns in %v", p.Slots, m.Name, ahead[m.Name]-lowest[m.Name], p.Seats)
						}
					}
					p = p.add(change(r, p, slices.Clone(members))...)
				}
			}
		})
	}
}

// The member is held to the turns that it would have had by staying.
func TestLeavingWithEachBlockAndComingBackWinsNoTurn(t *testing.T) {
	r := seeded(t)
	for range 30 {
		weights := randomWeights(r)
		p, last, ahead := begin(weights...), len(weights), 0.0
		others, weight := p.Committee.Members, 1+r.Uint64N(p.Committee.Total())
		share := float64(weight) / float64(p.Committee.Total()+weight)
		for range 500 {
			var next []Member
			if ahead -= share; len(p.Seats) == last {
				next = append(slices.Clone(others), member("z", fmt.Sprint(p.Slots), weight))
			} else if p.Proposer == last {
				next, ahead = others, ahead+1
			}
			if p = p.add(next...); ahead > 1 {
				t.Fatalf("by slot %d, weight %d has gained %.1f turns on %v", p.Slots, weight, ahead, weights)
			}
		}
	}
}

func TestEqualMembersTakeTurnsInOrder(t *testing.T) {
	for p := begin(7, 7, 7); p.Slots < 3000; p = p.pass() {
		if p.Proposer != int(p.Slots%3) {
			t.Fatalf("slot %d goes to member %d", p.Slots, p.Proposer)
		}
	}
}

func TestEachMissBenchesAMemberFourTimesAsLong(t *testing.T) {
	p := begin(1, 1, 1, 1)
	for _, turns := range []int{4, 16, 64, 256, 256} {
		var slots int
		if p = p.miss(); !p.Benched(0) {
			t.Fatal("a member that missed is not benched")
		}
		if p, slots = p.until(0); slots != 3*(turns+1) {
			t.Errorf("it came back after %d slots, want %d turns of 3 others", slots, turns+1)
		}
	}
}

func TestSixteenBlocksForgiveALevelAndPassesNone(t *testing.T) {
	p, _ := begin(1, 1, 1, 1).miss().until(0)
	for blocks := range 40 {
		if want := uint8(max(2-blocks/16, 0)); p.Seats[0].Level != want {
			t.Fatalf("after %d blocks the level is %d, want %d", blocks, p.Seats[0].Level, want)
		}
		p, _ = p.pass().until(0)
		p, _ = p.add().until(0)
	}
}

func TestTheLongestOnTheBenchReturnsFirst(t *testing.T) {
	p := begin(1, 1, 1, 1, 1, 1, 1).miss().miss().miss()
	if p.Benched(0) || !p.Benched(1) || !p.Benched(2) {
		t.Errorf("the seats are %+v", p.Seats)
	}
}

func TestAMemberHeavierThanFIsNeverBenchedAndSendsNobodyBack(t *testing.T) {
	p, _ := begin(1, 1, 2).until(0)
	p, _ = p.miss().until(2)
	if p = p.miss(); !p.Benched(0) || p.Benched(2) || p.Seats[2].Level != 0 {
		t.Errorf("the seats are %+v", p.Seats)
	}
}

func TestTheBenchRunsOnByKey(t *testing.T) {
	p := begin(1, 1, 1, 1).miss()
	m := p.Committee.Members
	if next := p.add(m[3], m[2], m[1], member("renamed", "a", 1)); !next.Benched(3) || next.Benched(0) || next.Seats[3].Level != 2 {
		t.Errorf("the seats are %+v", next.Seats)
	}
}

func TestAtMostFWeightSitsOutAndCreditStaysSmall(t *testing.T) {
	for name, change := range changes {
		t.Run(name, func(t *testing.T) {
			r := seeded(t)
			for range 30 {
				p := begin(randomWeights(r)...)
				for range 300 {
					before, seats := p, slices.Clone(p.Seats)
					if r.IntN(2) == 0 {
						p = p.miss()
					} else {
						p = p.add(change(r, p, slices.Clone(p.Committee.Members))...)
					}
					checkSeats(t, p)
					if !slices.Equal(before.Seats, seats) {
						t.Fatal("a position has changed")
					}
				}
			}
		})
	}
}

func checkSeats(t *testing.T, p *Position) {
	t.Helper()
	if out := p.Committee.Weigh(p.Benched); out > p.Committee.MaxFaulty || p.Benched(p.Proposer) {
		t.Fatalf("weight %d sits out, with f = %d; member %d proposes: %+v", out, p.Committee.MaxFaulty, p.Proposer, p.Seats)
	}
	if slices.ContainsFunc(p.Seats, func(s Seat) bool { return math.Abs(float64(s.Credit)) > 4*wholeTurn }) {
		t.Fatalf("credit has drifted: %+v", p.Seats)
	}
}
