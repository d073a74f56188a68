package ccpeer_test

import (
	"io"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p"
	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/internal/net/votes"
	"github.com/ccpeer/ccpeer/internal/testkit"
)

func awaitTopicPeers(t *testing.T, count int, all ...*embedder) {
	t.Helper()
	testkit.Eventually(t, "each has the others on the topic", func() bool {
		return !slices.ContainsFunc(all, func(e *embedder) bool { return e.Status().TopicPeers != count })
	})
}

// resetOutboundGossip resets the stream that e's router writes to, once there is one.
func (e *embedder) resetOutboundGossip(t *testing.T) {
	t.Helper()
	testkit.Eventually(t, "there is a stream to reset", func() bool {
		for _, conn := range e.host.Network().Conns() {
			for _, s := range conn.GetStreams() {
				if strings.HasPrefix(string(s.Protocol()), "/meshsub/") && s.Stat().Direction == network.DirOutbound {
					return s.Reset() == nil
				}
			}
		}
		return false
	})
}

// poseAsFirstRelease hides what only later releases list, and stops e's node
// from noticing its peer, so that only the peer can mend the link.
func (e *embedder) poseAsFirstRelease(t *testing.T, other *embedder) {
	t.Helper()
	isBadge := func(id protocol.ID) bool { return strings.Contains(string(id), "/style/") }
	own := e.host.Mux().Protocols()
	e.host.RemoveStreamHandler(own[slices.IndexFunc(own, isBadge)])
	topic := votes.TopicName(other.Status().Network)
	other.host.RemoveStreamHandler(protocol.ID(topic + "/ask"))
	for _, h := range []*embedder{e, other} { // release 0.1.0 neither opens nor takes a direct stream
		direct := protocol.ID(topic + "/direct/1")
		testkit.Eventually(t, "direct streams are offered", func() bool { return slices.Contains(h.host.Mux().Protocols(), direct) })
		h.host.RemoveStreamHandler(direct)
		h.host.RemoveStreamHandler(protocol.ID(topic + "/direct/2"))
	}
}

func TestPeerThatFellOffTheTopicIsBroughtBack(t *testing.T) {
	t.Parallel()
	var cases sync.WaitGroup // they only wait, so more may run than there are cores
	defer cases.Wait()
	for name, c := range map[string]struct {
		resets       int
		firstRelease bool
	}{
		"one stream is reset":       {resets: 1},
		"gossipsub has given up":    {resets: 5},
		"release 0.1.0 has lost us": {resets: 1, firstRelease: true},
	} {
		cases.Go(func() {
			t.Run(name, func(t *testing.T) {
				pair := startValidators(t, newHomes(t, 2))
				if c.firstRelease {
					pair[0].poseAsFirstRelease(t, pair[1])
				}
				connectAll(t, pair...)
				commitMany(t, pair, 0, 1)
				for range c.resets {
					pair[0].resetOutboundGossip(t)
				}
				testkit.Eventually(t, "the peer is lost", func() bool { return pair[0].Status().TopicPeers == 0 })
				awaitTopicPeers(t, 1, pair...)
				commitMany(t, pair, 1, 2)
			})
		})
	}
}

// A cable carries one TCP connection until it is cut, and then stays open and
// silent, as does the connection of a machine that has lost power.
type cable struct {
	io.Writer
	cut *atomic.Bool
}

func (c cable) Write(p []byte) (int, error) {
	if c.cut.Load() {
		return len(p), nil
	}
	return c.Writer.Write(p)
}

func connectByCable(t *testing.T, from, to *embedder) (cut *atomic.Bool) {
	t.Helper()
	socket, err := manet.Listen(ma.StringCast("/ip4/127.0.0.1/tcp/0"))
	must(t, err)
	defer socket.Close()
	far, err := manet.Dial(to.host.Addrs()[0])
	must(t, err)
	t.Cleanup(func() { _ = far.Close() })
	cut = new(atomic.Bool)
	go func() {
		if near, err := socket.Accept(); err == nil {
			defer near.Close()
			go func() { _, _ = io.Copy(cable{far, cut}, near) }()
			_, _ = io.Copy(cable{near, cut}, far)
		}
	}()
	must(t, from.host.Connect(testkit.Patient(t), peer.AddrInfo{ID: to.host.ID(), Addrs: []ma.Multiaddr{socket.Multiaddr()}}))
	return cut
}

func TestRestartBesideADeadConnection(t *testing.T) {
	t.Parallel()
	homes := newHomes(t, 2)
	pair := startValidators(t, homes)
	cut := connectByCable(t, pair[1], pair[0])
	commitMany(t, pair, 0, 1)
	dead := pair[0].host.Network().Conns()[0]
	identity := libp2p.Identity(pair[1].host.Peerstore().PrivKey(pair[1].host.ID()))
	cut.Store(true)
	must(t, pair[1].Close())
	pair[1].stop()

	pair[1] = embedderOn(t, newStockHost(t, identity), 0)
	pair[1].embed(t, homes[1].Network, asValidator(homes[1])...)
	connectAll(t, pair...)
	testkit.Eventually(t, "the dead connection is closed", dead.IsClosed)
	_, err := dead.NewStream(t.Context())
	if err == nil || strings.Contains(err.Error(), "keepalive") {
		t.Errorf("the connection was left to time out: %v", err)
	}
	commitMany(t, pair, 1, 2)
}

// A node that restarts is kept out of the mesh for a minute. Without
// heartbeats there is never a mesh, nor any gossip to make up for it.
func TestVotesDoNotWaitForTheMesh(t *testing.T) {
	t.Parallel()
	params := pubsub.DefaultGossipSubParams()
	params.HeartbeatInitialDelay = time.Hour
	validators := startValidators(t, newHomes(t, 4), pubsub.WithGossipSubParams(params))
	connectAll(t, validators...)
	commitMany(t, validators, 0, 10)
}

func TestMembersAreListedAndProtectedOnceHeard(t *testing.T) {
	t.Parallel()
	homes := newHomes(t, 4)
	committee, validators := homes[0].Network, startValidators(t, homes[:3])
	first, stranger := validators[0], newEmbedder(t, 0)
	stranger.relay(t, committee)
	protects := func(e *embedder) bool {
		return first.host.ConnManager().IsProtected(e.host.ID(), votes.CarrierTag(committee.ID()))
	}
	connectAll(t, first, stranger)
	connectAll(t, first, validators[1])
	testkit.Eventually(t, "the second member is protected", func() bool { return protects(validators[1]) })
	if first.HearsQuorum(committee) || protects(stranger) {
		t.Errorf("with two of four members: quorum %v, stranger protected %v", first.HearsQuorum(committee), protects(stranger))
	}

	connectAll(t, validators[1:]...) // the third is heard only through the second
	testkit.Eventually(t, "a quorum is heard", func() bool { return first.HearsQuorum(committee) })
	members := first.Status().Members
	if len(members) != 4 || !members[2].Present || members[2].LastHeard.IsZero() || members[3] != (ccpeer.MemberStatus{Name: "node3", Weight: 1}) {
		t.Errorf("the members are %+v", members)
	}
	must(t, first.Close())
	if protects(validators[1]) {
		t.Error("a closed node still protects a connection")
	}
}
