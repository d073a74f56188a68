package votes

import (
	"bufio"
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
	"github.com/ccpeer/ccpeer/internal/net/policy"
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

// roomy routers drop nothing of a few blocks that come at once.
var roomy = []pubsub.Option{pubsub.WithPeerOutboundQueueSize(256), pubsub.WithValidateQueueSize(256)}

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
		awaitStreams(t, members...)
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

func TestTheTopicServesWhoeverHasNoStream(t *testing.T) {
	onEachRouter(t, 6, func(t *testing.T, n *testNetwork) {
		members := n.members(5)
		core, behindMember, private := members[:3], members[3], members[4]
		join(t, core...)
		awaitStreams(t, core...)
		observer, sentry, released := n.observer(), n.observer(), n.start(5)
		released.host.KeepToTopic()
		join(t, core[0], observer)
		join(t, core[0], behindMember)
		join(t, core[1], sentry)
		join(t, sentry, private)
		join(t, core[2], released)
		awaitStreams(t, core[0], behindMember)

		all := slices.Concat(members, []*node{observer, sentry, released})
		awaitPaths(t, all...)
		allHear(t, all...)
		if peers := private.host.Network().Peers(); len(peers) != 1 || private.streams.reach(sentry.host.ID()) {
			t.Errorf("the private member has the peers %v, or a stream to its sentry", peers)
		}
		if slices.Contains(sentry.host.Mux().Protocols(), sentry.dialer.direct) {
			t.Error("an observer takes calls")
		}
	})
}

func TestObserversCostNoMoreThanTheMesh(t *testing.T) {
	t.Parallel()
	params := pubsub.DefaultGossipSubParams()
	params.D = 2
	params.Dlo = 2
	params.Dhi = 3
	params.Dscore = 1
	params.Dout = 0
	params.Dlazy = 0
	params.GossipFactor = 0 // so that each copy is one that we chose to send
	n := newTestNetwork(t, 2, append(slices.Clone(flooding), pubsub.WithGossipSubParams(params))...)
	members := n.members(2)
	join(t, members...)
	awaitStreams(t, members...)
	hub := members[0]
	for range 20 {
		join(t, hub, n.observer())
	}
	for signer, most := range []int{params.Dhi + policy.MaxBystanders, params.Dhi} {
		testkit.Eventually(t, "the mesh is pruned, and an envelope goes to no more than "+strconv.Itoa(most), func() bool {
			before := hub.topicOut.Load()
			time.Sleep(3 * params.HeartbeatInterval / 10)
			if hub.topicOut.Load() != before { // observers are still fetching what they were offered
				return false
			}
			members[1-signer].await(members[signer].say(0))
			time.Sleep(50 * time.Millisecond) // too short a wait only costs another try
			sent := hub.topicOut.Load() - before
			return sent > 0 && sent <= int64(most)
		})
	}
}

func TestTheTopicTakesOverFromABadStream(t *testing.T) {
	sideBySide(t, map[string]link.Conditions{
		"dead": {Cut: true}, "dead one way": {Loss: 1}, "slow": {Latency: time.Hour},
	}, func(t *testing.T, bad link.Conditions) {
		pair := newTestNetwork(t, 2).members(2)
		join(t, pair...)
		awaitStreams(t, pair...)
		pair[0].host.SetAll(bad)
		testkit.Eventually(t, "both notice", func() bool { return !pair[0].spares(pair[1], pair[0]) && !pair[1].spares(pair[0], pair[1]) })
		allHear(t, pair...)

		pair[0].host.SetAll(link.Conditions{})
		if bad.Latency == 0 {
			awaitStreams(t, pair...)
			allHear(t, pair...)
		}
	})
}

func TestMembersGoAroundAStreamThatLags(t *testing.T) {
	t.Parallel()
	members := newTestNetwork(t, 4).members(4)
	join(t, members...)
	awaitStreams(t, members...)
	slow, victim := members[0], members[1]
	var latency time.Duration
	testkit.Eventually(t, "the victim asks for the slow member's envelopes on the topic", func() bool {
		latency += 40 * time.Millisecond // by degrees, so that the stream is never silent
		slow.host.Set(victim.host.ID(), link.Conditions{Latency: latency})
		slow.say(0)
		return !members[2].spares(victim, slow)
	})
	slow.host.Set(victim.host.ID(), link.Conditions{Latency: time.Hour})
	allHear(t, members...)
}

func TestAStreamWaitsForTheNextEpochButNotForEver(t *testing.T) {
	t.Parallel()
	members := newTestNetwork(t, 3).members(3)
	join(t, members...)
	awaitStreams(t, members...)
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

func TestAStreamThatEndsIsOpenedAgain(t *testing.T) {
	t.Parallel()
	pair := newTestNetwork(t, 2).members(2)
	join(t, pair...)
	awaitStreams(t, pair...)
	pair[0].host.Rewrite(func(peer.ID, []byte) [][]byte { return [][]byte{{wire.Version, 0}} })
	pair[0].say(0)
	testkit.Eventually(t, "garbage ends the stream", func() bool { return pair[1].Rejected() == 1 && !pair[0].spares(pair[1], pair[0]) })
	pair[0].host.Rewrite(nil)
	allHear(t, pair...)
	testkit.Eventually(t, "there is a new stream", func() bool { return pair[0].streams.reach(pair[1].host.ID()) })
}

func TestWhatASignerKeepsFromSomeReachesAll(t *testing.T) {
	sideBySide(t, map[string]bool{"left out": false, "told otherwise": true}, func(t *testing.T, lies bool) {
		members := newTestNetwork(t, 6).members(6)
		liar, victim, honest := members[0], members[1], members[1:]
		join(t, members...)
		awaitStreams(t, members...)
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
		awaitStreams(t, honest...)
	})
}

func TestASecondPeerWithOneKeyIsHeardOnTheTopic(t *testing.T) {
	t.Parallel()
	n := newTestNetwork(t, 2)
	members, twin := n.members(2), n.start(0)
	join(t, members...)
	awaitStreams(t, members...)
	twin.number.Store(1 << 32)
	join(t, members[1], twin)
	awaitPaths(t, members[0], members[1], twin)
	if members[1].streams.reach(twin.host.ID()) || !members[1].streams.reach(members[0].host.ID()) {
		t.Error("the twin has taken the stream")
	}
}

func TestAStrangerGetsNoStreamAndLearnsNothing(t *testing.T) {
	t.Parallel()
	n := newTestNetwork(t, 3)
	members := n.members(2)
	join(t, members...)
	awaitStreams(t, members...)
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
		"a report with no hello": {hello: func(peer.ID) []byte { return framed(policy.ControlFrame(policy.HelloFrame+1, make([]byte, 16))) }},
		"a large frame":          {hello: func(peer.ID) []byte { return framed(make([]byte, 1000)) }},
		"the member itself":      {hello: signed(absent, 0, n.keys[2]), answered: true},
	} {
		caller := n.newHost()
		must(t, caller.Connect(t.Context(), *host.InfoFromHost(members[0].host)))
		s, err := caller.NewStream(t.Context(), members[0].host.ID(), members[0].dialer.direct)
		must(t, err)
		_, _ = s.Write(c.hello(caller.ID())) // it may have been reset already
		if _, err = readHello(bufio.NewReader(s)); (err == nil) != c.answered {
			t.Errorf("%s: the answer gave %v", name, err)
		}
	}
	allHear(t, members...)
}

func TestCallsAreLimited(t *testing.T) {
	ctx, leave := context.WithCancel(t.Context())
	calls, taken := newTasks(ctx, maxCalls, 1), 0
	for i := range 4 * maxCalls {
		if calls.spawn(peer.ID(strconv.Itoa(i/2)), func() { <-ctx.Done() }) {
			taken++
		}
	}
	if taken != maxCalls || len(calls.byPeer) != maxCalls {
		t.Errorf("%d calls of %d peers are under way", taken, len(calls.byPeer))
	}
	leave()
	calls.wait()
}

func TestAPeerThatDoesNotReadLosesItsStream(t *testing.T) {
	for _, frame := range [][]byte{{1}, make([]byte, wire.MaxEnvelopeSize)} {
		ctx, hangUp := context.WithCancelCause(t.Context())
		l := &stream{hangUp: hangUp, due: make(chan struct{}, 1)}
		for range 2 * maxQueuedFrames {
			l.send(frame)
		}
		if !errors.Is(context.Cause(ctx), errBacklog) || l.queued > maxQueuedBytes || len(l.queue) > maxQueuedFrames {
			t.Errorf("%d frames of %d bytes wait, and the stream's end is %v", len(l.queue), l.queued, context.Cause(ctx))
		}
	}
}
