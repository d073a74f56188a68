package policy

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
)

// A mesh is members that all have streams to each other. Their frames take no time, unless fate says otherwise.
type mesh struct {
	t       *testing.T
	routers []*Router
	now     time.Duration
	fate    func(from, to int) (delay time.Duration, lost bool)
	transit []parcel
	bytes   int // of all frames
}

type parcel struct {
	due      time.Duration
	from, to int
	frame    []byte
}

func peerOf(member int) Peer { return Peer([]byte{byte(member)}) }

func keyOf(member int) Key { return Key{1, byte(member)} }

func newMesh(t *testing.T, members int) *mesh {
	m := &mesh{t: t, fate: func(int, int) (time.Duration, bool) { return 0, false }}
	for i := range members {
		r := NewRouter(peerOf(i), uint64(i))
		r.Seat(keyOf(i), members)
		for j := range members {
			if j != i {
				_ = r.Opened(0, peerOf(j), keyOf(j), false)
				r.addNeighbour(peerOf(j))
			}
		}
		m.routers = append(m.routers, r)
	}
	m.beats(2)
	return m
}

func (r *Router) addNeighbour(p Peer) {
	present := []Neighbour{{Peer: p}}
	for _, n := range r.neighbours {
		present = append(present, n.Neighbour)
	}
	r.SetNeighbours(present)
}

func (m *mesh) beats(count int) {
	for end := m.now + time.Duration(count)*m.routers[0].beat; m.now < end; {
		m.now += SurveyInterval
		for from, r := range m.routers {
			for _, action := range r.Review(m.now) {
				m.bytes += len(action.Frame)
				to := int(action.Peer[0])
				if delay, lost := m.fate(from, to); !lost && action.HangUp == nil {
					m.transit = append(m.transit, parcel{m.now + delay, from, to, action.Frame})
				}
			}
		}
		m.transit = slices.DeleteFunc(m.transit, m.deliver)
	}
}

func (m *mesh) deliver(p parcel) bool {
	if p.due > m.now {
		return false
	}
	if _, err := m.routers[p.to].Control(m.now, peerOf(p.from), p.frame); err != nil {
		m.t.Fatal(err)
	}
	return true
}

// topicCopies counts the copies of one envelope of the signer's that all put on the topic.
func (m *mesh) topicCopies(signer int, bulk bool) (copies int) {
	for _, r := range m.routers {
		route := r.Route(keyOf(signer), bulk, peerOf(signer))
		copies += len(route.To)
		if route.Gossip {
			copies += maxPushed
		}
	}
	return copies
}

// wantIdleTopic checks, beat by beat, that nothing goes on the topic.
func (m *mesh) wantIdleTopic(beats int, each func(beat int)) {
	m.t.Helper()
	for beat := range beats {
		each(beat)
		m.beats(1)
		for signer := range m.routers {
			if copies := m.topicCopies(signer, false) + m.topicCopies(signer, true); copies > 0 {
				m.t.Fatalf("in beat %d the topic carries %d copies of member %d's envelopes", beat, copies, signer)
			}
		}
	}
}

func TestAReportIsAsSmallInALargeCommitteeAsInASmallOne(t *testing.T) {
	for _, members := range []int{4, 16, 100} {
		m := newMesh(t, members)
		m.bytes = 0
		m.beats(1)
		if want := members * (members - 1) * (controlSize + reportSize); m.bytes != want {
			t.Errorf("%d members send %d bytes in a beat, want %d", members, m.bytes, want)
		}
	}
}

func TestOverloadPutsNothingOnTheTopic(t *testing.T) {
	for name, delay := range map[string]func(from int, overloadedFor time.Duration) time.Duration{
		"every stream is ever later": func(_ int, span time.Duration) time.Duration { return span },
		"one uplink is ever fuller":  func(from int, span time.Duration) time.Duration { return span * time.Duration(1-min(from, 1)) },
		"one member falls silent":    func(from int, _ time.Duration) time.Duration { return time.Hour * time.Duration(1-min(from, 1)) },
	} {
		t.Run(name, func(t *testing.T) {
			m := newMesh(t, 7)
			began := m.now
			m.fate = func(from, _ int) (time.Duration, bool) { return delay(from, m.now-began), false }
			m.wantIdleTopic(40, func(int) {})
		})
	}
}

func TestAStreamThatMovesBulkDataIsSoundHoweverLateItsReports(t *testing.T) {
	m := newMesh(t, 4)
	m.fate = func(from, to int) (time.Duration, bool) { return 0, from+to == 1 }
	m.wantIdleTopic(2*deadBeats, func(int) {
		m.routers[0].Moved(m.now, peerOf(1))
		m.routers[1].Moved(m.now, peerOf(0))
	})
}

func TestTheTopicGoesAroundABrokenStreamUntilItRecovers(t *testing.T) {
	m := newMesh(t, 7)
	m.fate = func(from, to int) (time.Duration, bool) { return 0, from+to == 1 }
	m.beats(soundBeats + bypassBeats + 2)
	votes, bulk, others := m.topicCopies(0, false), m.topicCopies(0, true), m.topicCopies(2, false)
	if votes != 1+voteForwarders || bulk != bulkForwarders || others > 0 {
		t.Errorf("the topic carries %d copies of a vote, %d of a block and %d of another member's vote", votes, bulk, others)
	}
	m.fate = func(int, int) (time.Duration, bool) { return 0, false }
	m.beats(4)
	m.wantIdleTopic(1, func(int) {})
}

func TestASilentStreamEnds(t *testing.T) {
	r := newMesh(t, 2).routers[0]
	reviews := 1
	for r.Review(time.Duration(reviews) * SurveyInterval)[0].HangUp == nil && reviews < 2*deadBeats {
		reviews++
	}
	if reviews != deadBeats+1 {
		t.Errorf("it lasted for %d reviews", reviews)
	}
}

func TestAFalseReportGetsItsSenderAFewCopiesOfAVoteAndNoneOfABlock(t *testing.T) {
	m := newMesh(t, 16)
	nobody := report{flags: flagWhole, digest: keySet{}.digest()}.encode()
	for _, r := range m.routers[1:] {
		_, _ = r.Control(m.now, peerOf(0), nobody)
	}
	if votes, bulk := m.topicCopies(1, false), m.topicCopies(1, true); votes != 1+voteForwarders || bulk > 0 {
		t.Errorf("the topic carries %d copies of a vote and %d of a block", votes, bulk)
	}
}

func TestEveryMemberHasItsTurnToForwardVotes(t *testing.T) {
	m := newMesh(t, 16)
	m.routers[0].Closed(m.now, peerOf(1))
	m.routers[1].Closed(m.now, peerOf(0))
	m.beats(1)
	for i, r := range m.routers[2:] {
		forwarded := 0
		for number := range uint64(14) {
			r.Received(m.now, peerOf(0), Envelope{Signer: keyOf(0), Number: number + 1})
			forwarded += len(r.Route(keyOf(0), false, peerOf(0)).To)
		}
		if forwarded != voteForwarders {
			t.Errorf("member %d forwards %d votes of 14", i+2, forwarded)
		}
	}
}

func TestASignersFloodIsForwardedToMembersOnlyAtItsRate(t *testing.T) {
	m, junk := newMesh(t, 4), make([]byte, 32<<10)
	m.routers[0].Closed(m.now, peerOf(1))
	m.routers[1].Closed(m.now, peerOf(0))
	m.beats(1)
	const seconds = 20
	forwarded := 0
	for range 2 * seconds {
		for range 100 {
			m.routers[2].Received(m.now, peerOf(0), Envelope{Signer: keyOf(0), Number: 1, Sealed: junk})
			forwarded += len(junk) * len(m.routers[2].Route(keyOf(0), false, peerOf(0)).To)
		}
		m.beats(1)
	}
	if steady := seconds * forwardRate; forwarded < steady || forwarded > steady+forwardBurst+len(junk) {
		t.Errorf("%d bytes were forwarded", forwarded)
	}
	if again := m.routers[3].RouteFromTopic(keyOf(0), false, peerOf(2)); !again.Empty() {
		t.Errorf("a member that hears the signer passes on what another forwarded: %+v", again)
	}
}

func TestABlockFromBehindASentryIsForwardedToEachMemberAtMostTwice(t *testing.T) {
	m, sentrys := newMesh(t, 16), 5
	for _, r := range m.routers[:sentrys] {
		r.addNeighbour("sentry")
	}
	m.beats(1)
	copies := 0
	for i, r := range m.routers {
		from := Peer("sentry")
		if i >= sentrys {
			from = peerOf(0)
		}
		copies += len(r.RouteFromTopic(Key{2}, true, from).To)
	}
	if want := bulkForwarders * (len(m.routers) - sentrys); copies != want {
		t.Errorf("the members send %d copies, want %d", copies, want)
	}
}

func TestAFollowerHandsBackOnlyWhatAValidatorLacksOrATwinMaySay(t *testing.T) {
	m, follower := newMesh(t, 4), NewRouter("follower", 0)
	neighbours := []Neighbour{{Peer: "isolated", Validator: true}}
	for i, r := range m.routers {
		neighbours = append(neighbours, Neighbour{Peer: peerOf(i), Validator: true})
		follower.SetNeighbours(neighbours)
		r.addNeighbour("follower")
		if err := follower.Waived(m.now, peerOf(i), r.Waivers(m.now)[0].Frame); err != nil || len(r.Waivers(m.now)) > 0 {
			t.Fatalf("the waiver is refused with %v, or repeated", err)
		}
	}
	for _, c := range []struct {
		signer Key
		bulk   bool
		from   Peer
		want   int
	}{{keyOf(0), true, peerOf(0), 1}, {keyOf(0), false, peerOf(1), 1}, {keyOf(0), false, "isolated", 4}, {keyOf(0), true, "isolated", 0}} {
		if route := follower.RouteFromTopic(c.signer, c.bulk, c.from); len(route.To) != c.want || route.Gossip {
			t.Errorf("%+v: it goes to %+v", c, route)
		}
	}
	follower.Seat(keyOf(2), 4)
	if !follower.Needs(peerOf(0), keyOf(2)) {
		t.Error("a twin keeps its votes to itself")
	}
	follower.Waivers(m.now + 2*waiverLife)
	if !follower.Needs(peerOf(0), keyOf(1)) || follower.Waived(m.now, "stranger", nil) == nil {
		t.Error("a waiver lasts for ever, or is kept for a peer that is not on the topic")
	}
}

func TestAFollowerIsSentEverythingOnceAndNothingIsOffered(t *testing.T) {
	for _, c := range []struct{ neighbours, signer int }{{1, 0}, {1, 15}, {16, 15}, {8, 15}} {
		m := newMesh(t, 16)
		for _, r := range m.routers[:c.neighbours] {
			r.addNeighbour("follower")
		}
		m.beats(1)
		if votes, bulk := m.topicCopies(c.signer, false), m.topicCopies(c.signer, true); bulk != 1 || votes != 1 {
			t.Errorf("%+v: it is sent %d copies of a block, and %d of a vote", c, bulk, votes)
		}
	}
}

func TestStrangersGetOnlySoManyBlocksAndDoNotOustAFollower(t *testing.T) {
	r := newMesh(t, 4).routers[0]
	r.addNeighbour("follower")
	for i := range 100 {
		r.addNeighbour(Peer(fmt.Sprint("a stranger", i)))
	}
	if route := r.Route(keyOf(0), true, peerOf(0)); len(route.To) != MaxBystanders || route.To[0] != "follower" || route.Gossip {
		t.Errorf("a block goes to %+v", route)
	}
	if route := r.Route(keyOf(1), false, peerOf(1)); len(route.To) > 0 || !route.Gossip {
		t.Errorf("a vote goes to %+v", route)
	}
}

func TestDetoursKeepToTheirRate(t *testing.T) {
	r, sent := newMesh(t, 4).routers[0], 0
	const span = time.Minute
	for now := time.Duration(0); now < span; now += time.Second / 10 {
		sent += wire.MaxBlockSize * len(r.Detour(now, peerOf(1), wire.MaxBlockSize))
	}
	if steady := int(span.Seconds()) * detourRate; sent < steady || sent > steady+detourBurst {
		t.Errorf("%d bytes were sent in %v", sent, span)
	}
}

func TestAMemberThatIsLeftOutAsksOnTheTopicButNotForBulk(t *testing.T) {
	for _, bulk := range []bool{false, true} {
		m := newMesh(t, 4)
		m.beats(soundBeats)
		victim := m.routers[1]
		victim.Received(m.now, peerOf(0), Envelope{ID: EnvelopeID{2}, Signer: keyOf(0), Number: 2})
		victim.Received(m.now, peerOf(2), Envelope{ID: EnvelopeID{1}, Signer: keyOf(0), Number: 1, Bulk: bulk})
		m.beats(1)
		if asks := m.routers[2].Needs(peerOf(1), keyOf(0)); asks == bulk {
			t.Errorf("with bulk %v, it asks: %v", bulk, asks)
		}
	}
}

func TestAFloodTakesOnlyItsShareOfMemoryAndAWantGetsAFew(t *testing.T) {
	r, data := newMesh(t, 3).routers[0], make([]byte, 8<<10)
	for i := range 3 * seenGeneration {
		id := EnvelopeID{1, byte(i), byte(i >> 8), byte(i >> 16)}
		r.Received(0, peerOf(1), Envelope{ID: id, Signer: keyOf(1), Number: 1, Sealed: data[:i%len(data)]})
		r.Remember(id, true)
	}
	r.Received(0, peerOf(2), Envelope{Signer: keyOf(2), Number: 1, Sealed: data})
	if early := r.offer(); len(early) > 0 {
		t.Error("envelopes are offered before they have waited for a beat")
	}
	ids, _ := decodeIDs[EnvelopeID](r.offer()[0].Frame[controlSize:], maxSamples/2+1)
	if size := r.samples.offered[0].bytes; size > maxSampleBytes/2 || !slices.Contains(ids, EnvelopeID{}) {
		t.Errorf("%d envelopes of %d bytes are offered, or the quiet signer's is lost", len(ids), size)
	}
	if count := len(r.seen.young) + len(r.seen.old); count < seenGeneration || count > 2*seenGeneration {
		t.Errorf("%d envelopes are remembered", count)
	}
	want := func(count int) int {
		replies, _ := r.Control(0, peerOf(1), ControlFrame(wantFrame, appendIDs(nil, ids[:count])))
		return len(replies)
	}
	if all, few, again := want(len(ids)), want(maxWanted), want(maxWanted); all+again > 0 || few != maxWanted {
		t.Errorf("wanting all brings %d, a few %d, and those again %d", all, few, again)
	}
}

func TestClaimsAgreeAgainAfterReportsAreLost(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	m := newMesh(t, 3)
	m.fate = func(int, int) (time.Duration, bool) { return 0, random.IntN(3) == 0 }
	for i := range MaxBystanders {
		m.routers[0].addNeighbour(Peer(fmt.Sprint("follower", i)))
		m.beats(1)
	}
	m.fate = func(int, int) (time.Duration, bool) { return 0, false }
	m.beats(4)
	for _, r := range m.routers[1:] {
		if got, want := r.byPeer[peerOf(0)].claims, m.routers[0].claims().all; !slices.Equal(got, want) {
			t.Errorf("a peer knows %d claims of %d", len(got), len(want))
		}
	}
}

func FuzzControl(f *testing.F) {
	f.Add(report{changes: keySet{{3}}, digest: keySet{{3}}.digest()}.encode())
	f.Add(encodeLegacyReport(clocks{1, 2}, keySet{{3}}))
	f.Add(ControlFrame(offerFrame, make([]byte, idSize)))
	f.Add(ControlFrame(wantFrame, make([]byte, idSize)))
	f.Fuzz(func(t *testing.T, frame []byte) {
		m := newMesh(t, 2)
		replies, _ := m.routers[0].Control(m.now, peerOf(1), frame)
		if sent := len(slices.Concat(replies...)); sent > len(frame) {
			t.Errorf("%d bytes had us send %d", len(frame), sent)
		}
		m.beats(4)
		m.wantIdleTopic(1, func(int) {})
	})
}
