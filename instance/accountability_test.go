package instance

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/disk"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

func TestConflictingVotesBecomeEvidenceThatSurvivesARestart(t *testing.T) {
	key := keyAt(wire.OpGraded, 0)
	adopt, commit := voteAt(key, wire.Done, "a"), voteAt(key, wire.Done, "a")
	adopt.Grade, commit.Grade = 1, 2
	for name, pair := range map[string][2]wire.Vote{
		"inputs": {voteAt(key, protocol.Input, "a"), voteAt(key, protocol.Input, "b")},
		"bottom": {voteAt(key, protocol.Echo3, "a"), voteAt(key, protocol.Echo3, "")},
		"grades": {adopt, commit},
	} {
		t.Run(name, func(t *testing.T) {
			inBubble(t, 4, func(t *testing.T, c *cluster) {
				told := make(chan Evidence, 2)
				c.tune = func(_ int, config *Config) { config.OnEvidence = func(ev Evidence) { told <- ev } }
				c.start(0, 1)
				must(t, c.nodes[0].Propose(t.Context(), key, "a")) // and node 1 gets the votes early
				for _, vote := range pair {
					c.say(3, wire.Envelope{Votes: []wire.Vote{vote}}, 0, 1)
				}
				for range 2 {
					must(t, (<-told).Check(&c.committee.Committee))
				}
				time.Sleep(time.Second)
				c.stop(0)
				c.start(0)
				kept := c.nodes[0].Evidence()
				if len(kept) != 1 || kept[0].Member != 3 || kept[0].Key != key {
					t.Fatalf("kept %+v", kept)
				}
				must(t, kept[0].Check(&c.committee.Committee))
			})
		})
	}
}

func TestNoPairOfACorrectValidatorsEnvelopesIsEvidence(t *testing.T) {
	inBubble(t, 4, func(t *testing.T, c *cluster) {
		var said []*wire.Verified
		c.listen(func(v *wire.Verified) {
			if v.Sender == 0 && len(v.Votes) > 0 {
				said = append(said, v)
			}
		})
		c.start(0, 1, 2, 3)
		c.propose(wire.OpAgree, 2, mixedInput, 0, 1, 2, 3)
		c.agreed(wire.OpAgree, 2, 0, 1, 2, 3)
		c.listen(nil)

		split := keyAt(wire.OpAgree, 1)
		for _, a := range said {
			for _, b := range said {
				if (Evidence{split, 0, [2][]byte{a.Sealed, b.Sealed}}).Check(&c.committee.Committee) == nil {
					t.Fatalf("framed with %+v and %+v", a.Votes, b.Votes)
				}
			}
		}
		if got := c.counters(1).Equivocations; got != 0 {
			t.Fatalf("%d equivocations were counted", got)
		}
	})
}

func TestEvidenceMustBeOneMembersConflictInOneInstance(t *testing.T) {
	c := newCluster(t, 4, 0)
	key := keyAt(wire.OpAgree, 0)
	seal := func(sender int, vote wire.Vote) []byte {
		sealed, err := c.committee.Seal(&wire.Envelope{Sender: sender, Votes: []wire.Vote{vote}}, c.signers[sender])
		must(t, err)
		return sealed
	}
	first, laterRound := seal(0, voteAt(key, protocol.Input, "a")), voteAt(key, protocol.Input, "b")
	laterRound.Stage.Round = 1
	for name, envelopes := range map[string][2][]byte{
		"the same vote":     {first, first},
		"two echoes":        {seal(0, voteAt(key, protocol.Echo, "a")), seal(0, voteAt(key, protocol.Echo, "b"))},
		"two supports":      {seal(0, voteAt(key, protocol.Support, "a")), seal(0, voteAt(key, protocol.Support, "b"))},
		"another kind":      {first, seal(0, voteAt(key, protocol.Echo2, "b"))},
		"another member":    {first, seal(1, voteAt(key, protocol.Input, "b"))},
		"another instance":  {first, seal(0, voteAt(keyAt(wire.OpAgree, 1), protocol.Input, "b"))},
		"another operation": {first, seal(0, voteAt(keyAt(wire.OpGraded, 0), protocol.Input, "b"))},
		"another round":     {first, seal(0, laterRound)},
		"an altered vote":   {first, append(slices.Clone(first[:len(first)-1]), 'b')},
	} {
		if (Evidence{key, 0, envelopes}).Check(&c.committee.Committee) == nil {
			t.Errorf("%s passed as evidence", name)
		}
	}
	must(t, Evidence{key, 0, [2][]byte{first, seal(0, voteAt(key, protocol.Input, "b"))}}.Check(&c.committee.Committee))
}

func (c *cluster) firstHaltsAsTwin() {
	c.t.Helper()
	c.eventually("the validator halts", func() bool { return c.nodes[0].Err() != nil })
	err := c.nodes[0].Propose(c.t.Context(), keyAt(wire.OpGraded, 77), "v")
	if !errors.Is(err, ErrHalted) || !strings.Contains(err.Error(), "twin") {
		c.t.Fatalf("proposing gave %v", err)
	}
}

func TestWipedValidatorIsShownItsVotesAndStaysHalted(t *testing.T) {
	inBubble(t, 4, func(_ *testing.T, c *cluster) {
		c.start(0, 1, 2, 3)
		c.propose(wire.OpGraded, 3, sameInput, 0, 1, 2, 3)
		c.drained(0, 1, 2, 3)
		c.stop(0)
		time.Sleep(time.Second)
		c.stores[0] = nil
		c.start(0)
		c.firstHaltsAsTwin()

		c.stop(0)
		c.loseWhen(func(int, int) bool { return true })
		c.start(0)
		c.firstHaltsAsTwin()
	})
}

func TestTwinHaltsTheValidatorUntilTheOperatorClearsIt(t *testing.T) {
	inBubble(t, 4, func(t *testing.T, c *cluster) {
		key := keyAt(wire.OpGraded, 0)
		c.start(0)
		must(t, c.nodes[0].Propose(t.Context(), key, "a"))
		c.say(0, wire.Envelope{Votes: []wire.Vote{voteAt(key, protocol.Input, "a")}}, 0)
		time.Sleep(time.Second)
		must(t, c.nodes[0].Err())

		c.say(0, wire.Envelope{Votes: []wire.Vote{voteAt(key, protocol.Input, "b")}}, 0)
		c.firstHaltsAsTwin()
		c.stop(0)
		c.tune = func(_ int, config *Config) { config.ClearTwin = true }
		c.start(0)
		must(t, c.nodes[0].Err())
	})
}

func TestClearedValidatorIgnoresTheTwinsPastButNotItsReturn(t *testing.T) {
	inBubble(t, 4, func(t *testing.T, c *cluster) {
		c.start(0, 1, 2)
		twinStarted := time.Now()
		twinVotes := func(seq int) *wire.Verified {
			sealed, err := c.committee.Seal(&wire.Envelope{
				Number: uint64(twinStarted.Add(time.Hour).UnixNano()) + uint64(seq), // its clock is ahead
				Uptime: time.Since(twinStarted),
				Votes:  []wire.Vote{voteAt(keyAt(wire.OpAgree, seq), protocol.Input, "twin")},
			}, c.signers[0])
			must(t, err)
			return c.open(sealed)
		}
		time.Sleep(time.Minute)
		past := twinVotes(0)
		for _, node := range c.nodes[:3] {
			node.Deliver(past)
		}
		c.firstHaltsAsTwin()

		for _, flag := range []bool{true, false} {
			c.stop(0)
			c.tune = func(_ int, config *Config) { config.ClearTwin = flag }
			c.start(0)
			c.nodes[0].Deliver(past)
			time.Sleep(5 * time.Second) // the others quote the twin's envelope
			must(t, c.nodes[0].Err())
		}
		c.propose(wire.OpGraded, 3, sameInput, 0, 1, 2)
		c.drained(0, 1, 2)

		c.nodes[0].Deliver(twinVotes(1))
		c.firstHaltsAsTwin()
	})
}

func TestEpochIsTiedToItsCommitteeAndRetiresForGood(t *testing.T) {
	inBubble(t, 4, func(t *testing.T, c *cluster) {
		c.start(0)
		m, other := c.nodes[0], c.committee
		other.Hash[0]++
		waited := make(chan error)
		go func() { _, err := m.Decide(t.Context(), keyAt(wire.OpGraded, 0), "v"); waited <- err }()
		c.eventually("the vote is stored", func() bool { return c.storedKeys(disk.RecordTable) == 1 })
		if err := m.Install(other); !errors.Is(err, ErrInvalidInput) {
			t.Fatalf("another committee for the same epoch gave %v", err)
		}

		must(t, m.Retire(0))
		for _, err := range []error{<-waited, m.Install(c.committee)} {
			if !errors.Is(err, ErrPruned) {
				t.Errorf("got %v", err)
			}
		}
		if left := c.storedKeys(disk.RecordTable); left != 0 {
			t.Errorf("%d records are left", left)
		}
	})
}

func TestExplainNamesTheStepAndTheMissing(t *testing.T) {
	inBubble(t, 4, func(t *testing.T, c *cluster) {
		c.start(0, 1, 2)
		c.propose(wire.OpGraded, 1, sameInput, 0, 1)
		time.Sleep(time.Second)
		stalled := c.nodes[0].Stalled(5)
		if len(stalled) != 1 || stalled[0].Step != "Input" || !slices.Equal(stalled[0].Missing, []string{"v2", "v3"}) {
			t.Errorf("got %+v", stalled)
		}
		if p, err := c.nodes[2].Explain(keyAt(wire.OpGraded, 0)); p.Step != "local input" || !slices.Equal(p.Missing, []string{"v2", "v3"}) {
			t.Errorf("got %+v, %v", p, err)
		}
	})
}
