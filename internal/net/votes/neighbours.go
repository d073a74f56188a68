package votes

import (
	"fmt"
	"slices"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
)

// A neighbour is a connected peer that is on the topic, or ought to be.
type neighbour struct {
	id           peer.ID
	conns        []network.Conn // never empty
	onTopic      bool
	isNode       bool // it runs a node of this network; a bare relay does not
	resubscribes bool // it notices when it has lost us, as release 0.1.0 does not
	takesCalls   bool // it says that it is a member, and can have a direct stream
	style        style
}

func (n neighbour) String() string {
	return fmt.Sprintf("%s at %s", n.id, n.conns[0].RemoteMultiaddr())
}

// A neighbourhood learns about peers from the protocols that they list, which
// libp2p's identify keeps up to date apart from gossipsub. Every node lists the
// ask protocol. Beside it we list one that nobody speaks, whose name is our style.
type neighbourhood struct {
	host   host.Host
	topic  *pubsub.Topic
	own    protocol.ID
	direct []protocol.ID
	known  map[protocol.ID]style
	all    []protocol.ID // the known ones, the ask protocol and those of direct streams
}

func newNeighbourhood(h host.Host, topic *pubsub.Topic, own style) *neighbourhood {
	badge := func(s style) protocol.ID { return protocol.ID(topic.String() + "/style/1/" + string(s)) }
	n := &neighbourhood{host: h, topic: topic, own: badge(own), known: map[protocol.ID]style{}}
	n.direct = []protocol.ID{directProtocol(topic.String()), legacyProtocol(topic.String())}
	n.all = append([]protocol.ID{askProtocol(topic)}, n.direct...)
	for _, s := range styles {
		n.known[badge(s)] = s
		n.all = append(n.all, badge(s))
	}
	return n
}

func (n *neighbourhood) advertise() {
	n.host.SetStreamHandler(n.own, func(s network.Stream) { _ = s.Reset() })
}

func (n *neighbourhood) withdraw() { n.host.RemoveStreamHandler(n.own) }

// survey returns the neighbours, in the order of their IDs.
func (n *neighbourhood) survey() []neighbour {
	onTopic, connected := n.topic.ListPeers(), n.host.Network().Peers()
	slices.Sort(onTopic)
	slices.Sort(connected)
	var all []neighbour
	for _, id := range connected {
		// Gossipsub does not use a connection that a relay limits.
		conns := slices.DeleteFunc(n.host.Network().ConnsToPeer(id), func(c network.Conn) bool { return c.Stat().Limited })
		if len(conns) == 0 {
			continue
		}
		p := n.describe(id, conns)
		_, p.onTopic = slices.BinarySearch(onTopic, id)
		if p.onTopic || p.isNode {
			all = append(all, p)
		}
	}
	return all
}

func (n *neighbourhood) describe(id peer.ID, conns []network.Conn) neighbour {
	p := neighbour{id: id, conns: conns}
	listed, _ := n.host.Peerstore().SupportsProtocols(id, n.all...)
	for _, name := range listed {
		if s, isStyle := n.known[name]; isStyle {
			p.style = s
			p.resubscribes = true
		} else if slices.Contains(n.direct, name) {
			p.takesCalls = true
		} else {
			p.isNode = true
		}
	}
	if p.style == unknown {
		p.style = refusedStyle(n.host, id, conns[0].Stat().Opened)
	}
	return p
}
