package votes

import (
	"context"
	"slices"
	"testing"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ccpeer/ccpeer/internal/net/netem"
	"github.com/ccpeer/ccpeer/internal/testkit"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// copies measures, in largest blocks, what some nodes send on their sockets while something runs.
func copies(nodes []*node, run func()) float64 {
	sent := func() (total uint64) {
		for _, n := range nodes {
			total += n.traffic.Sent.Load()
		}
		return total
	}
	before := sent()
	run()
	return float64(sent()-before) / wire.MaxBlockSize
}

func TestOnANarrowUplinkVotesOvertakeABlockAndEachMemberGetsOneCopy(t *testing.T) {
	t.Parallel()
	n := newTestNetwork(t, 4, flooding...)
	n.shape = netem.Conditions{Up: 16 * netem.Mbit} // so the block outlasts the patience with a silent stream
	members := n.members(4)
	join(t, members...)
	awaitStreams(t, members...)
	sent := copies(members, func() {
		block := members[0].sayBulk(t.Context(), nil)
		vote := members[0].say(0)
		for _, m := range members[1:] {
			m.await(vote)
			if parts := m.arrived(block); parts > len(block)/2 {
				t.Errorf("a vote waited for %d parts of %d", parts, len(block))
			}
		}
		for _, m := range members[1:] {
			m.awaitAll(block)
		}
	})
	if sent > 3*1.1 {
		t.Errorf("three members were sent %.2f copies", sent)
	}
}

func TestAnAnswerGoesToItsAskerAloneAndCanBeCancelled(t *testing.T) {
	t.Parallel()
	n := newTestNetwork(t, 3)
	members, follower := n.members(3), n.observer()
	holder, asker := members[0], members[1]
	join(t, members...)
	join(t, asker, follower)
	awaitStreams(t, members...)
	givenUp, cancel := context.WithCancel(t.Context())
	cancel()
	sent := copies(members, func() {
		holder.sayBulk(givenUp, asker.publicKey())
		asker.awaitAll(holder.sayBulk(t.Context(), asker.publicKey()))
		follower.await(holder.say(0))
	})
	if sent > 1.1 {
		t.Errorf("one answer cost %.2f copies", sent)
	}
}

func TestAFollowerOfAllMembersIsSentABlockOnceAndHandsNoneBack(t *testing.T) {
	t.Parallel()
	n := newTestNetwork(t, 4, roomy...)
	members, follower := n.members(4), n.observer()
	all := append(slices.Clone(members), follower)
	join(t, all...)
	awaitStreams(t, members...)
	testkit.Eventually(t, "the follower has every waiver", func() bool {
		return !slices.ContainsFunc(members, func(m *node) bool { return !follower.spares(m, members[0]) })
	})
	testkit.Eventually(t, "a block costs one copy for each peer", func() bool { // once all have reported the follower
		return copies(all, func() {
			block := members[0].sayBulk(t.Context(), nil)
			for _, peer := range all[1:] {
				peer.awaitAll(block)
			}
		}) < 4.2
	})
}

func TestBulkReachesAMemberBehindASentry(t *testing.T) {
	t.Parallel()
	n := newTestNetwork(t, 3, append(slices.Clone(flooding), roomy...)...)
	members, sentry := n.members(3), n.observer()
	private := members[2]
	join(t, members[0], members[1], sentry)
	join(t, sentry, private)
	awaitStreams(t, members[:2]...)
	awaitPaths(t, members[0], members[1], sentry, private)
	private.awaitAll(members[0].sayBulk(t.Context(), nil))
	private.awaitAll(members[1].sayBulk(t.Context(), private.publicKey()))
	block := private.sayBulk(t.Context(), nil)
	members[0].awaitAll(block)
	members[1].awaitAll(block)
}

func TestAPeerWithOnlyTheFirstDirectProtocolGetsBulkInOrder(t *testing.T) {
	t.Parallel()
	n := newTestNetwork(t, 2)
	pair := []*node{n.start(0), n.start(1)}
	pair[1].dialer.direct = pair[1].dialer.legacy
	for _, m := range pair {
		m.say(0)
	}
	join(t, pair...)
	awaitStreams(t, pair...)
	for i, from := range pair {
		block := from.sayBulk(t.Context(), nil)
		pair[1-i].await(from.say(0))
		if parts := pair[1-i].arrived(block); parts != len(block) {
			t.Errorf("a vote came after %d parts of %d", parts, len(block))
		}
	}
}

func TestBulkThatIsNotSignedEndsTheStreams(t *testing.T) {
	t.Parallel()
	pair := newTestNetwork(t, 2).members(2)
	join(t, pair...)
	awaitStreams(t, pair...)
	pair[0].host.Rewrite(func(_ peer.ID, sealed []byte) [][]byte { return [][]byte{sealed[:len(sealed)-1]} })
	pair[0].sayBulk(t.Context(), nil)
	testkit.Eventually(t, "the streams end", func() bool { return pair[1].Rejected() == 1 && !pair[0].spares(pair[1], pair[0]) })
	pair[0].host.Rewrite(nil)
	testkit.Eventually(t, "there are new ones", func() bool { return pair[0].spares(pair[1], pair[1]) })
	pair[1].awaitAll(pair[0].sayBulk(t.Context(), nil))
}
