package votes

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/lab/link"
	"github.com/ccpeer/ccpeer/internal/testkit"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// sideBySide runs cases that mostly wait, and so more at once than there are cores.
func sideBySide[Case any](t *testing.T, cases map[string]Case, run func(*testing.T, Case)) {
	t.Parallel()
	var running sync.WaitGroup
	for name, c := range cases {
		running.Go(func() { t.Run(name, func(t *testing.T) { run(t, c) }) })
	}
	running.Wait()
}

var flooding = []pubsub.Option{pubsub.WithFloodPublish(true), pubsub.WithMessageSignaturePolicy(pubsub.StrictNoSign), pubsub.WithNoAuthor()}

func onEachRouter(t *testing.T, members int, run func(*testing.T, *testNetwork)) {
	sideBySide(t, map[string]func(*testNetwork){
		"default":  func(*testNetwork) {},
		"flooding": func(n *testNetwork) { n.options = flooding },
		"floodsub": func(n *testNetwork) { n.router = pubsub.NewFloodSub },
	}, func(t *testing.T, choose func(*testNetwork)) {
		n := newTestNetwork(t, members)
		choose(n)
		run(t, n)
	})
}

func TestConnectedMembersLeaveTheTopicIdle(t *testing.T) {
	onEachRouter(t, 5, func(t *testing.T, n *testNetwork) {
		members := n.members(4) // the fifth has crashed
		join(t, members...)
		awaitLines(t, members...)
		onTopic := func() (count int64) {
			for _, m := range members {
				count += m.topicOut.Load() + m.published.Load()
			}
			return count
		}
		testkit.Eventually(t, "a round passes in which no router gets or sends an envelope", func() bool {
			before := onTopic()
			allHear(t, members...)
			return onTopic() == before
		})
	})
}

func TestTheTopicServesWhoeverHasNoLine(t *testing.T) {
	onEachRouter(t, 6, func(t *testing.T, n *testNetwork) {
		members := n.members(5)
		core, behindMember, private := members[:3], members[3], members[4]
		join(t, core...)
		awaitLines(t, core...)
		observer, sentry, released := n.observer(), n.observer(), n.start(5)
		released.host.KeepToTopic()
		join(t, core[0], observer)
		join(t, core[0], behindMember)
		join(t, core[1], sentry)
		join(t, sentry, private)
		join(t, core[2], released)
		awaitLines(t, core[0], behindMember)

		all := slices.Concat(members, []*node{observer, sentry, released})
		awaitPaths(t, all...)
		allHear(t, all...)
		if peers := private.host.Network().Peers(); len(peers) != 1 || private.lines.reach(sentry.host.ID()) {
			t.Errorf("the private member has the peers %v, or a line to its sentry", peers)
		}
		if slices.Contains(sentry.host.Mux().Protocols(), sentry.operator.protocol) {
			t.Error("an observer takes calls")
		}
	})
}

func TestObserversCostNoMoreThanTheMesh(t *testing.T) {
	t.Parallel()
	params := pubsub.DefaultGossipSubParams()
	params.D, params.Dlo, params.Dhi, params.Dscore, params.Dout = 2, 2, 3, 1, 0
	params.Dlazy, params.GossipFactor = 0, 0 // so that each copy is one that we chose to send
	n := newTestNetwork(t, 2, append(slices.Clone(flooding), pubsub.WithGossipSubParams(params))...)
	members := n.members(2)
	join(t, members...)
	awaitLines(t, members...)
	hub := members[0]
	for range 20 {
		join(t, hub, n.observer())
	}
	for signer, most := range []int{params.Dhi + maxBystanders, params.Dhi} {
		testkit.Eventually(t, "the mesh is pruned, and an envelope goes to no more than "+strconv.Itoa(most), func() bool {
			before := hub.topicOut.Load()
			members[1-signer].await(members[signer].say(0))
			time.Sleep(50 * time.Millisecond) // too short a wait only costs another try
			sent := hub.topicOut.Load() - before
			return sent > 0 && sent <= int64(most)
		})
	}
}

func TestTheTopicTakesOverFromABadLine(t *testing.T) {
	sideBySide(t, map[string]link.Conditions{
		"dead": {Cut: true}, "dead one way": {Loss: 1}, "slow": {Latency: time.Hour},
	}, func(t *testing.T, bad link.Conditions) {
		pair := newTestNetwork(t, 2).members(2)
		join(t, pair...)
		awaitLines(t, pair...)
		pair[0].host.SetAll(bad)
		testkit.Eventually(t, "both notice", func() bool { return !pair[0].spares(pair[1], pair[0]) && !pair[1].spares(pair[0], pair[1]) })
		allHear(t, pair...)

		pair[0].host.SetAll(link.Conditions{})
		if bad.Latency == 0 {
			awaitLines(t, pair...)
			allHear(t, pair...)
		}
	})
}

func TestOnlyALineThatIsSilentOrLaterThanTheRestIsUnsound(t *testing.T) {
	const beat, long = time.Second, 20 * time.Second
	for name, c := range map[string]struct {
		lines []reading
		sound bool
	}{
		"all are quick":    {[]reading{{lag: beat}, {lag: beat}}, true},
		"all are late":     {[]reading{{lag: long}, {lag: long / 2}, {lag: long}}, true},
		"it alone is late": {[]reading{{lag: long}, {lag: beat}, {lag: beat}}, false},
		"all are silent":   {[]reading{{lag: long, silence: long}}, false},
	} {
		if got := c.lines[0].sound(beat, medianLag(c.lines)); got != c.sound {
			t.Errorf("%s: sound is %v", name, got)
		}
	}
}

func TestMembersGoAroundALineThatLags(t *testing.T) {
	t.Parallel()
	members := newTestNetwork(t, 4).members(4)
	join(t, members...)
	awaitLines(t, members...)
	slow, victim := members[0], members[1]
	var latency time.Duration
	testkit.Eventually(t, "the victim asks for the slow member's envelopes on the topic", func() bool {
		latency += 40 * time.Millisecond // by degrees, so that the line is never silent
		slow.host.Set(victim.host.ID(), link.Conditions{Latency: latency})
		slow.say(0)
		return !members[2].spares(victim, slow)
	})
	slow.host.Set(victim.host.ID(), link.Conditions{Latency: time.Hour})
	allHear(t, members...)
}

func TestALineWaitsForTheNextEpochButNotForEver(t *testing.T) {
	t.Parallel()
	members := newTestNetwork(t, 3).members(3)
	join(t, members...)
	awaitLines(t, members...)
	leader, follower, straggler := members[0], members[1], members[2]
	leader.inNextEpoch.Store(true)
	follower.untilNextEpoch.Store(3)
	early := leader.seal(&wire.Envelope{Epoch: 1, Number: 1 << 32})
	must(t, leader.Publish(t.Context(), early))
	later := leader.say(0)
	follower.await(later)
	straggler.await(later)
	if follower.deliveries(early) != 1 || straggler.deliveries(early) != 0 {
		t.Errorf("the follower got it %d times, and the straggler %d", follower.deliveries(early), straggler.deliveries(early))
	}
}

func TestALineThatEndsIsOpenedAgain(t *testing.T) {
	t.Parallel()
	pair := newTestNetwork(t, 2).members(2)
	join(t, pair...)
	awaitLines(t, pair...)
	pair[0].host.Rewrite(func(peer.ID, []byte) [][]byte { return [][]byte{{wire.Version, 0}} })
	pair[0].say(0)
	testkit.Eventually(t, "garbage ends the line", func() bool { return pair[1].Rejected() == 1 && !pair[0].spares(pair[1], pair[0]) })
	pair[0].host.Rewrite(nil)
	allHear(t, pair...)
	testkit.Eventually(t, "there is a new line", func() bool { return pair[0].lines.reach(pair[1].host.ID()) })
}

func TestWhatASignerKeepsFromSomeReachesAll(t *testing.T) {
	sideBySide(t, map[string]bool{"left out": false, "told otherwise": true}, func(t *testing.T, lies bool) {
		members := newTestNetwork(t, 6).members(6)
		liar, victim, honest := members[0], members[1], members[1:]
		join(t, members...)
		awaitLines(t, members...)
		other := func(sealed []byte) []byte {
			e, _ := wire.Decode(sealed)
			e.Retired = true
			return liar.seal(&e)
		}
		liar.host.Rewrite(func(to peer.ID, sealed []byte) [][]byte {
			switch {
			case to != victim.host.ID():
				return [][]byte{sealed}
			case lies:
				return [][]byte{other(sealed)}
			case sealed[len(sealed)/2]%2 == 0: // a byte of the signature
				return [][]byte{sealed}
			}
			return nil
		})
		testkit.Eventually(t, "the victim asks the others to pass on all that the liar says", func() bool {
			liar.say(0)
			return !slices.ContainsFunc(honest[1:], func(m *node) bool { return m.spares(victim, liar) })
		})
		sealed := liar.say(0)
		victim.await(sealed)
		testkit.Eventually(t, "the others learn what the victim was told", func() bool {
			return !lies || slices.ContainsFunc(honest[1:], func(m *node) bool { return m.deliveries(other(sealed)) > 0 })
		})
		awaitLines(t, honest...)
	})
}

func TestASecondPeerWithOneKeyIsHeardOnTheTopic(t *testing.T) {
	t.Parallel()
	n := newTestNetwork(t, 2)
	members, twin := n.members(2), n.start(0)
	join(t, members...)
	awaitLines(t, members...)
	twin.number.Store(1 << 32)
	join(t, members[1], twin)
	awaitPaths(t, members[0], members[1], twin)
	if members[1].lines.reach(twin.host.ID()) || !members[1].lines.reach(members[0].host.ID()) {
		t.Error("the twin has taken the line")
	}
}

func TestAStrangerGetsNoLineAndLearnsNothing(t *testing.T) {
	t.Parallel()
	n := newTestNetwork(t, 3)
	members := n.members(2)
	join(t, members...)
	awaitLines(t, members...)
	ownKey, err := config.GenerateKey()
	must(t, err)
	signed := func(from seat, network byte, key *config.Key) func(peer.ID) []byte {
		return func(id peer.ID) []byte {
			credential, err := wire.NewCredential([32]byte{network}, string(id), key)
			must(t, err)
			return hello{from, credential}.encode()
		}
	}
	absent := seat{member: 2}
	for name, c := range map[string]struct {
		hello    func(peer.ID) []byte
		answered bool
	}{
		"its own key":            {hello: signed(absent, 0, ownKey)},
		"another peer's hello":   {hello: func(peer.ID) []byte { return signed(absent, 0, n.keys[2])(members[1].host.ID()) }},
		"another network's":      {hello: signed(absent, 1, n.keys[2])},
		"an unknown epoch":       {hello: signed(seat{1, 2}, 0, n.keys[2])},
		"no such member":         {hello: signed(seat{member: 3}, 0, ownKey)},
		"a report with no hello": {hello: func(peer.ID) []byte { return report{}.encode() }},
		"a large frame":          {hello: func(peer.ID) []byte { return framed(make([]byte, 1000)) }},
		"the member itself":      {hello: signed(absent, 0, n.keys[2]), answered: true},
	} {
		caller := n.newHost()
		must(t, caller.Connect(t.Context(), *host.InfoFromHost(members[0].host)))
		s, err := caller.NewStream(t.Context(), members[0].host.ID(), members[0].operator.protocol)
		must(t, err)
		_, _ = s.Write(c.hello(caller.ID())) // it may have been reset already
		if _, err = readHello(bufio.NewReader(s)); (err == nil) != c.answered {
			t.Errorf("%s: the answer gave %v", name, err)
		}
	}
	allHear(t, members...)
}

func TestAReportSparesOnlyItsSender(t *testing.T) {
	d, signer, boaster := newDemand(), keyID{1}, &line{peer: "boaster"}
	d.place("boaster", true)
	d.place("other", true)
	d.note(boaster, []keyID{{3}, {2}, signer})
	if d.needs("boaster", signer) || !d.needs("other", signer) || !d.anyNeeds(signer) {
		t.Error("the report is not believed, or is believed of another peer")
	}
	if d.place("other", false); d.anyNeeds(signer) || !d.anyNeeds(keyID{4}) {
		t.Error("a peer that has left is served, or a signer that was not reported is kept back")
	}
}

func TestCallsAreLimited(t *testing.T) {
	ctx, leave := context.WithCancel(t.Context())
	o, taken := newOperator(ctx, nil, config.NetworkID{}, nil), 0
	for i := range 4 * maxCalls {
		if o.spawn(peer.ID(strconv.Itoa(i/2)), func() { <-ctx.Done() }) {
			taken++
		}
	}
	if taken != maxCalls || len(o.calls) != maxCalls {
		t.Errorf("%d calls of %d peers are under way", taken, len(o.calls))
	}
	leave()
	o.wait()
}

func TestAPeerThatDoesNotReadLosesItsLine(t *testing.T) {
	for _, frame := range [][]byte{{1}, make([]byte, wire.MaxEnvelopeSize)} {
		ctx, hangUp := context.WithCancelCause(t.Context())
		l := &line{hangUp: hangUp, due: make(chan struct{}, 1)}
		for range 2 * maxQueuedFrames {
			l.send(frame)
		}
		if !errors.Is(context.Cause(ctx), errBacklog) || l.queued > maxQueuedBytes || len(l.queue) > maxQueuedFrames {
			t.Errorf("%d frames of %d bytes wait, and the line's end is %v", len(l.queue), l.queued, context.Cause(ctx))
		}
	}
}

func TestAFloodTakesOnlyItsShareOfMemory(t *testing.T) {
	var kept samples
	var remembered seen
	kept.turn(2)
	data := make([]byte, 8<<10)
	for i := range 3 * seenGeneration {
		id := idOfEnvelope(wire.Hash(strconv.AppendInt(nil, int64(i), 10)))
		remembered.add(id, true)
		kept.add(keyID{1}, id, data[:i%len(data)])
	}
	kept.add(keyID{2}, envelopeID{}, data)
	kept.add(keyID{3}, envelopeID{3}, data)
	if early := kept.turn(2); len(early) > 0 {
		t.Error("envelopes are offered before they have waited for a beat")
	}
	ids := kept.turn(2)
	held := kept.find(slices.Concat(ids, ids))
	if size := len(bytes.Join(held, nil)); len(held) != len(ids) || len(ids) > maxSamples/2+1 || size > maxSampleBytes/2+len(data) || !slices.Contains(ids, envelopeID{}) {
		t.Errorf("%d envelopes are offered and %d found, of %d bytes, or the quiet signer's is lost", len(ids), len(held), size)
	}
	if count := len(remembered.young) + len(remembered.old); count < seenGeneration || count > 2*seenGeneration {
		t.Errorf("%d envelopes are remembered", count)
	}
}

func FuzzLine(f *testing.F) {
	f.Add(report{1, 2, []keyID{{3}}}.encode())
	f.Add(slices.Concat(control(offerFrame, make([]byte, idSize)), control(wantFrame, make([]byte, idSize)), hello{}.encode()))
	f.Add(framed(append([]byte{wire.Version}, make([]byte, 100)...)))
	f.Add([]byte{0xff, 0xff, 0xff, 0xff, 0x7f})
	f.Fuzz(func(t *testing.T, data []byte) {
		g := &gate{joined: t.Context(), receiver: &node{network: &testNetwork{}}, roster: newRoster(nil, ""), doubts: newDoubts(settings{})}
		all := newLines(g, newDemand())
		l := &line{key: keyID{1}, in: bufio.NewReader(bytes.NewReader(data)), hangUp: func(error) {}, due: make(chan struct{}, 1)}
		must(t, all.add(l, nil))
		l.mayAsk.Store(true)
		_ = all.listen(l) // every line ends with an error
		if l.queued > len(data) || len(all.open)+len(all.demand.spared) > 0 {
			t.Errorf("%d bytes had us send %d, or the line is remembered", len(data), l.queued)
		}
	})
}
