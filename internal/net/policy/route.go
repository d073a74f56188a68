package policy

import (
	"slices"
)

const (
	// The audience is the neighbours that we serve ourselves, whatever gossipsub's mesh
	// is. It has the members, up to maxCarriers carriers and up to MaxBystanders others.
	maxCarriers = 64
	// MaxBystanders is how many followers and relays get envelopes beside the mesh.
	MaxBystanders = 8
	maxAudience   = maxCarriers + MaxBystanders
	// maxPushed is how many peers get another member's vote from us before the mesh takes over.
	maxPushed = 8
	// So many members forward a signer's bulk data, and each of its votes, to a member or its carrier.
	bulkForwarders = 2
	voteForwarders = 3
)

// A Neighbour is a connected peer that is on the topic.
type Neighbour struct {
	Peer      Peer
	Carrier   bool // it is usually first with some member's envelopes
	Validator bool // it offers direct streams
}

type neighbour struct {
	Neighbour
	tag Key
}

// A Route says who gets an envelope on the topic. Its To must not be changed.
type Route struct {
	To []Peer
	// Gossip says that gossipsub takes over too: it sends the envelope to those in its
	// mesh who need it, and offers it to others. Members fetch what they are offered,
	// because their routers never saw the direct copy, so an offer costs several copies.
	Gossip bool
}

// Empty reports whether nobody needs the envelope.
func (r Route) Empty() bool { return len(r.To) == 0 && !r.Gossip }

// SetNeighbours says who is on the topic. Those who have been there longest come
// first in the audience, so that newcomers cannot take a follower's place.
func (r *Router) SetNeighbours(present []Neighbour) {
	newcomers := make(map[Peer]Neighbour, len(present))
	for _, n := range present {
		newcomers[n.Peer] = n
	}
	var all []neighbour
	for _, old := range r.neighbours {
		if n, stays := newcomers[old.Peer]; stays {
			all = append(all, neighbour{n, old.tag})
			delete(newcomers, n.Peer)
		}
	}
	for _, n := range present {
		if _, isNew := newcomers[n.Peer]; isNew {
			all = append(all, neighbour{n, n.Peer.tag()})
		}
	}
	if !slices.Equal(all, r.neighbours) {
		r.neighbours = all
		clear(r.plans)
	}
}

func (r *Router) audience() (audience []neighbour) {
	carriers, bystanders := 0, 0
	for _, n := range r.neighbours {
		switch {
		case r.byPeer[n.Peer] != nil:
		case n.Carrier && carriers < maxCarriers:
			carriers++
		case bystanders < MaxBystanders:
			bystanders++
		default:
			continue
		}
		audience = append(audience, n)
	}
	return audience
}

// Needs reports whether a peer should get a signer's votes on the topic. A peer's
// report changes only what that peer is sent.
func (r *Router) Needs(p Peer, signer Key) bool {
	s := r.byPeer[p]
	if s == nil {
		return signer == r.own || !r.waivers[p].heard.has(signer) // if it hears our key directly, we are a twin
	}
	return !s.claims.has(signer) || (s.bypassed && signer == r.own)
}

// SparesAny reports whether some peer does not need a signer's envelopes. Gossipsub
// must then not forward them by itself.
func (r *Router) SparesAny(signer Key) bool {
	for _, w := range r.waivers {
		if w.heard.has(signer) {
			return true
		}
	}
	return slices.ContainsFunc(r.streams, func(s *stream) bool { return s.claims.has(signer) })
}

// Route says who gets an envelope on the topic. It is our own if from is ourselves,
// and otherwise the latest that was [Router.Received] from that peer.
func (r *Router) Route(signer Key, bulk bool, from Peer) Route {
	return r.route(planKey{signer: signer, from: from, bulk: bulk})
}

// RouteFromTopic is Route for an envelope that came on the topic.
func (r *Router) RouteFromTopic(signer Key, bulk bool, from Peer) Route {
	return r.route(planKey{signer: signer, from: from, bulk: bulk, byTopic: true})
}

func (r *Router) route(key planKey) Route {
	plan, known := r.plans[key]
	if !known {
		plan = r.plan(key)
		if len(r.plans) > 4*MaxStreams { // members and sources come and go
			clear(r.plans)
		}
		r.plans[key] = plan
	}
	route := plan.Route
	if source := r.byPeer[key.from]; len(plan.turns) > 0 && source.charge() {
		for _, t := range plan.turns {
			if t.isOurs(source.number) {
				route.To = append(slices.Clip(route.To), t.to.Peer)
			}
		}
	}
	return route
}
