package nodesim

import (
	"encoding/binary"
	"hash/crc32"
	"slices"
	"strconv"

	"github.com/ccpeer/ccpeer/internal/net/policy"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// transport stands in for packages votes and bulk, in one process. Its decisions are
// those of package policy, as theirs are. Gossipsub is only a model.
type transport struct {
	net         *network
	id          int
	router      *policy.Router
	connections []*connection // by peer; nil where there is none
}

// envelope is one that is on the network.
type envelope struct {
	policy.Envelope
	opened *wire.Verified
}

// way is how an envelope has come.
type way uint8

const (
	directly  way = iota
	privately     // as an answer, which is not forwarded
	onTheTopic
)

// fetchedOffers is how many peers fetch a copy of what gossipsub offers.
const fetchedOffers = 8

func peerOf(node int) policy.Peer { return policy.Peer(strconv.Itoa(node)) }

func nodeOf(p policy.Peer) int {
	node, _ := strconv.Atoi(string(p))
	return node
}

func memberOf(node int) policy.Key { return policy.KeyOf(keyOf(node)) }

// join connects a node that has started to those of its neighbours that are up.
func (n *network) join(id int) {
	w := n.w
	if n.transports == nil || n.transports[id] != nil {
		return
	}
	t := &transport{net: n, id: id, router: policy.NewRouter(peerOf(id), w.Uint64()), connections: make([]*connection, len(w.faulty))}
	t.router.Seat(memberOf(id), w.trial.validators)
	n.transports[id] = t
	for peer, other := range n.transports {
		if other != nil && peer != id && w.trial.connects(id, peer) {
			t.connect(other)
		}
	}
	w.after(w.upTo(policy.SurveyInterval), t.review)
}

// leave ends the connections of a node that has stopped.
func (n *network) leave(id int) {
	if n.transports == nil {
		return
	}
	t := n.transports[id]
	n.transports[id] = nil
	for _, c := range t.connections {
		if c != nil {
			hangUp(c)
		}
	}
}

func (n *network) connected(from, to int) bool {
	return n.transports[from] != nil && n.transports[from].connections[to] != nil
}

func (n *network) carries(from, to int) bool {
	return n.connected(from, to) && !n.transports[from].connections[to].swallows
}

func (t *transport) connect(other *transport) {
	w := t.net.w
	ours, theirs := newConnection(t, other.id), newConnection(other, t.id)
	ours.back, theirs.back = theirs, ours
	for _, c := range []*connection{ours, theirs} {
		c.owner.connections[c.to] = c
		if t.id != w.chain.follower && other.id != w.chain.follower {
			_ = c.owner.router.Opened(w.now, peerOf(c.to), memberOf(c.to), false) // no key has two peers here
			c.bulk = policy.NewBulkSender()
			c.bulk.Share(w.trial.validators - 1)
			c.bulk.Greeted(w.now-2*t.net.delay(c.from, c.to), w.now)
		}
		c.owner.survey()
	}
}

func hangUp(c *connection) {
	for _, end := range []*connection{c, c.back} {
		end.reset = true
		end.owner.connections[end.to] = nil
		end.owner.router.Closed(c.net.w.now, peerOf(end.to))
		end.owner.survey()
	}
}

// survey tells the router who is connected.
func (t *transport) survey() {
	var neighbours []policy.Neighbour
	for peer, c := range t.connections {
		if c != nil {
			validator := peer != t.net.w.chain.follower
			neighbours = append(neighbours, policy.Neighbour{Peer: peerOf(peer), Carrier: validator, Validator: validator})
		}
	}
	t.router.SetNeighbours(neighbours)
}

func (t *transport) review() {
	w := t.net.w
	if t.net.transports[t.id] != t || (w.faulty[t.id] && w.chain.attack.neverReports) {
		return
	}
	for _, action := range t.router.Review(w.now) {
		switch c := t.connections[nodeOf(action.Peer)]; {
		case c == nil:
		case action.HangUp != nil:
			hangUp(c)
		default:
			c.control(action.Frame)
		}
	}
	for _, waiver := range t.router.Waivers(w.now) { // they are few and small, so they take no time here
		if c := t.connections[nodeOf(waiver.Peer)]; c.back.owner.router.Waived(w.now, peerOf(t.id), waiver.Frame) != nil {
			t.router.WaiverLost(w.now, waiver.Peer)
		}
	}
	w.after(policy.SurveyInterval, t.review)
}

// wrap names an envelope by a checksum, which is quicker than a hash.
func (t *transport) wrap(v *wire.Verified) *envelope {
	e := &envelope{opened: v}
	e.Envelope = policy.Envelope{Signer: memberOf(t.id), Epoch: v.Epoch, Number: v.Number, Bulk: v.Bulk, Sealed: v.Sealed}
	binary.BigEndian.PutUint64(e.ID[:], v.Number<<8|uint64(t.id))
	binary.BigEndian.PutUint32(e.ID[8:], crc32.ChecksumIEEE(v.Sealed))
	t.net.envelopes[&v.Sealed[0]] = e
	t.router.Remember(e.ID, true)
	return e
}

// publish sends one of our own envelopes to all who need it.
func (t *transport) publish(v *wire.Verified, cancelled func() bool) {
	e := t.wrap(v)
	for _, c := range t.connections {
		switch {
		case c == nil || c.bulk == nil:
		case v.Bulk:
			c.pushBulk(policy.Parcel{Sealed: v.Sealed, Cancelled: cancelled})
		default:
			c.send(e, directly)
		}
	}
	t.forward(e, t.id, directly)
}

// answer sends bulk data to the one member that has asked for it.
func (t *transport) answer(to int, v *wire.Verified, cancelled func() bool) {
	e := t.wrap(v)
	if c := t.connections[to]; c != nil && c.bulk != nil {
		c.pushBulk(policy.Parcel{Sealed: v.Sealed, Private: true, Cancelled: cancelled})
		return
	}
	for _, peer := range t.router.Detour(t.net.w.now, peerOf(t.carrier(to)), len(v.Sealed)) {
		t.connections[nodeOf(peer)].send(e, onTheTopic)
	}
}

// carrier returns a neighbour that brings us a member's envelopes.
func (t *transport) carrier(member int) int {
	return slices.IndexFunc(t.connections, func(c *connection) bool {
		return c != nil && !t.net.w.faulty[c.to] && t.net.connected(c.to, member)
	})
}

// tell is a liar's way to send: to one peer, and without waiting for receipts.
func (t *transport) tell(to int, v *wire.Verified) {
	if c := t.connections[to]; c != nil {
		c.send(t.wrap(v), directly)
	}
}

func (t *transport) receive(from int, e *envelope, by way) {
	if by != onTheTopic {
		t.router.Received(t.net.w.now, peerOf(from), e.Envelope)
	}
	news := !t.router.Taken(e.ID)
	t.net.w.noteArrival(from, t.id, e.opened, news)
	if !news {
		return
	}
	t.router.Remember(e.ID, true)
	t.net.deliver(t.id, e.opened)
	if by != privately && !t.net.w.faulty[t.id] { // the faulty carry nothing for others
		t.forward(e, from, by)
	}
}

func (t *transport) forward(e *envelope, from int, by way) {
	choose := t.router.Route
	if by == onTheTopic {
		choose = t.router.RouteFromTopic
	}
	route := choose(e.Signer, e.Bulk, peerOf(from))
	for _, peer := range route.To {
		t.connections[nodeOf(peer)].send(e, onTheTopic)
	}
	if route.Gossip {
		t.gossip(e, append([]policy.Peer{peerOf(from)}, route.To...))
	}
}

// gossip reaches every peer that needs an envelope. Some of the rest fetch it
// when it is offered, as their gossipsub has never seen the direct copy.
func (t *transport) gossip(e *envelope, served []policy.Peer) {
	offers := fetchedOffers
	for peer, c := range t.connections {
		switch {
		case c == nil || slices.Contains(served, peerOf(peer)):
		case t.router.Needs(peerOf(peer), e.Signer):
			c.send(e, onTheTopic)
		case offers > 0:
			offers--
			c.send(e, onTheTopic)
		}
	}
}
