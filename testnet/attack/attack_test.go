package attack

import (
	"slices"
	"testing"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/peer/localnet"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

var (
	evenPeer, oddPeer = peer.ID("even"), peer.ID("odd")
	input             = wire.Vote{
		Ref:    wire.Ref{Lane: wire.Lane{Op: wire.OpGraded, Name: "test"}, Seq: 1},
		Ballot: wire.Ballot{Kinds: wire.KindsOf(protocol.Input), Value: "a"},
	}
)

// armed returns member 0 as an adversary without a network, and member 1's home.
func armed(t *testing.T, behaviour string) (*Adversary, *config.Home) {
	t.Helper()
	homes, err := localnet.New(localnet.Options{Validators: 2})
	if err != nil {
		t.Fatal(err)
	}
	a, err := New(Config{Behaviour: behaviour, Home: homes[0], Roster: []peer.ID{evenPeer, oddPeer}})
	if err != nil {
		t.Fatal(err)
	}
	a.Wrap(nil)
	return a, homes[1]
}

func voteOf(a *Adversary, v wire.Vote) []byte {
	return a.seal(&a.seats[0].Committee, &wire.Envelope{Number: 1, Votes: []wire.Vote{v}})
}

func heardBy(t *testing.T, a *Adversary, to peer.ID, sealed []byte) (votes []wire.Vote) {
	t.Helper()
	for _, sent := range a.outgoing(to, sealed) {
		opened, err := a.seats[0].Open(sent)
		if err != nil {
			t.Fatal(err)
		}
		votes = append(votes, opened.Votes...)
	}
	return votes
}

func TestWhatEachHalfHears(t *testing.T) {
	type check = func([]wire.Vote) bool
	var (
		nothing = func(votes []wire.Vote) bool { return len(votes) == 0 }
		truth   = func(votes []wire.Vote) bool { return slices.Equal(votes, []wire.Vote{input}) }
		lie     = func(votes []wire.Vote) bool { return len(votes) == 1 && votes[0].Contradicts(input.Ballot) }
		done    = func(votes []wire.Vote) bool {
			return len(votes) == 1 && votes[0].Kinds == wire.KindsOf(Done) && votes[0].Value != input.Value
		}
		echoes = func(votes []wire.Vote) bool {
			return len(votes) == 17 && votes[0].Kinds.Has(protocol.Echo) && votes[0].Value != votes[1].Value && truth(votes[16:])
		}
	)
	for behaviour, want := range map[string][2]check{
		"silent":      {nothing, nothing},
		"crash":       {truth, nothing},
		"selective":   {truth, nothing},
		"equivocate":  {truth, lie},
		"false-done":  {done, done},
		"value-flood": {echoes, echoes},
	} {
		a, _ := armed(t, behaviour)
		for half, to := range []peer.ID{evenPeer, oddPeer} {
			if votes := heardBy(t, a, to, voteOf(a, input)); !want[half](votes) {
				t.Errorf("%s told half %d %+v", behaviour, half, votes)
			}
		}
	}
}

func TestAttacksOnTheExpressVotes(t *testing.T) {
	vote := func(round uint8, value protocol.Value, kinds ...protocol.Kind) wire.Vote {
		ref := wire.Ref{Lane: wire.Lane{Op: wire.OpAgree, Name: "test"}, Seq: 1}
		return wire.Vote{Ref: ref, Ballot: wire.Ballot{Stage: wire.Stage{Round: round}, Kinds: wire.KindsOf(kinds...), Value: value}}
	}
	offer := vote(1, "\x00", protocol.Offer)
	for _, c := range []struct {
		behaviour  string
		said, want wire.Vote
	}{
		{"equivocate", vote(1, "", protocol.Unsure, protocol.Confirm), vote(1, "", protocol.Unsure)},
		{"equivocate", vote(1, "", protocol.Unsure, protocol.Confirm), vote(1, "\x00", protocol.Confirm)},
		{"equivocate", vote(1, "\x00", Hint), vote(1, "\x01", Hint)},
		{"dissent", offer, vote(1, "", protocol.Unsure, protocol.Confirm)},
		{"bad-hint", offer, vote(1, "\x01", Hint)},
	} {
		a, _ := armed(t, c.behaviour)
		if heard := heardBy(t, a, oddPeer, voteOf(a, c.said)); !slices.Contains(heard, c.want) {
			t.Errorf("%s turned %+v into %+v", c.behaviour, c.said, heard)
		}
	}
	a, _ := armed(t, "bad-share")
	if !slices.ContainsFunc(heardBy(t, a, oddPeer, voteOf(a, offer)), func(v wire.Vote) bool { return v.Kinds.Has(Share) }) {
		t.Error("bad-share missed a round that an Offer opens")
	}
}

func TestForgeriesAreHiddenFromTheOwnNode(t *testing.T) {
	a, other := armed(t, "equivocate")
	forged := a.outgoing(oddPeer, voteOf(a, input))[0]
	plain, _ := a.seats[0].Seal(&wire.Envelope{Sender: 1, Votes: []wire.Vote{input}}, other.Key)
	quoting, _ := a.seats[0].Seal(&wire.Envelope{Sender: 1, Quotes: [][]byte{forged}}, other.Key)
	if a.incoming(oddPeer, forged) || a.incoming(oddPeer, quoting) {
		t.Error("the node would see a forgery, and halt")
	}
	if !a.incoming(oddPeer, plain) {
		t.Error("an honest envelope was hidden")
	}
}

func TestRegisterRefusesBadBehaviours(t *testing.T) {
	arm := func(*Adversary) {}
	for _, b := range []Behaviour{{Arm: arm}, {Name: "unarmed"}, {Name: "a,b", Arm: arm}, {Name: "silent", Arm: arm}, {Name: "honest", Arm: arm}} {
		if Register(b) == nil {
			t.Errorf("%q was registered", b.Name)
		}
	}
}

func TestAddedEnvelopesKeepTheSeriesUnbroken(t *testing.T) {
	a, _ := armed(t, "instance-flood")
	var numbers []uint64
	for own := uint64(1); own <= 2; own++ {
		sent := a.outgoing(evenPeer, a.seal(&a.seats[0].Committee, &wire.Envelope{Number: own}))
		for _, sealed := range append(sent, a.sealAll(a.seats[0], &wire.Envelope{Votes: slices.Repeat([]wire.Vote{input}, wire.MaxVotes+1)})...) {
			opened, err := a.seats[0].Open(sealed)
			if err != nil {
				t.Fatal(err)
			}
			numbers = append(numbers, opened.Number)
		}
	}
	if want := []uint64{1, 2, 3, 4, 5, 6}; !slices.Equal(numbers, want) {
		t.Errorf("the envelopes are numbered %v, want %v", numbers, want)
	}
}
