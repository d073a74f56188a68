package policy

import (
	"crypto/sha256"
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
)

const (
	// The audience is the neighbours that we serve ourselves, whatever gossipsub's mesh
	// is. It has the members, up to maxCarriers carriers and up to MaxBystanders others.
	maxCarriers = 64
	// MaxBystanders is how many followers and relays get envelopes beside the mesh.
	MaxBystanders = 8
	maxAudience   = maxCarriers + MaxBystanders
	// maxPushed is how many may need another member's envelope before the mesh takes over.
	maxPushed = 8
	// bulkForwarders is how many members forward one signer's bulk data to one peer.
	bulkForwarders = 2

	// What answers to members without a direct stream may upload.
	detourRate  = 2 << 20 // bytes a second
	detourBurst = 5 * wire.MaxBlockSize
)

// A Neighbour is a connected peer that is on the topic.
type Neighbour struct {
	Peer    Peer
	Carrier bool // it is usually first with some member's envelopes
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

type routeKey struct {
	signer    Key
	bulk, own bool
	direct    bool // it came from the signer's own peer
	outside   bool // it came from a peer that has no direct stream
}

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
		clear(r.routes)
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
	return s == nil || !s.claims.has(signer) || (s.bypassed && signer == r.own)
}

// SparesAny reports whether some peer does not need a signer's envelopes. Gossipsub
// must then not forward them by itself.
func (r *Router) SparesAny(signer Key) bool {
	return slices.ContainsFunc(r.streams, func(s *stream) bool { return s.claims.has(signer) })
}

// Route says who gets an envelope on the topic, given the peer that brought it:
// ourselves, for our own.
func (r *Router) Route(signer Key, bulk bool, from Peer) Route {
	source := r.byPeer[from]
	key := routeKey{
		signer:  signer,
		bulk:    bulk,
		own:     from == r.self,
		direct:  source != nil && source.member == signer,
		outside: source == nil && from != r.self,
	}
	route, known := r.routes[key]
	if !known {
		route = r.route(key)
		if len(r.routes) > 4*MaxStreams { // members come and go
			clear(r.routes)
		}
		r.routes[key] = route
	}
	if i := slices.Index(route.To, from); i >= 0 {
		route.To = slices.Concat(route.To[:i], route.To[i+1:])
	}
	return route
}

func (r *Router) route(key routeKey) (route Route) {
	for _, n := range r.audience() {
		if r.Needs(n.Peer, key.signer) && (!key.bulk || r.owesBulk(n, key)) {
			route.To = append(route.To, n.Peer)
		}
	}
	if len(r.streams) == 0 { // no member is spared, so offers cost nothing, and they serve peers that join later
		route.Gossip = true
		return route
	}
	if key.bulk { // whoever is left out fetches the block
		return route
	}
	needy := 0
	for _, n := range r.neighbours {
		if r.Needs(n.Peer, key.signer) {
			needy++
		}
	}
	switch {
	case key.own:
		route.Gossip = needy > len(route.To)
	case needy > maxPushed:
		route = Route{Gossip: true}
	}
	// News from outside that a sound stream has not brought may be a twin's, and then its signer must halt.
	if s := r.byMember[key.signer]; key.outside && s != nil && s.sound() && !slices.Contains(route.To, s.peer) {
		route.To = append(route.To, s.peer)
	}
	return route
}

// owesBulk reports whether it falls to us to send bulk data to a neighbour that needs
// it. The neighbour's own word cannot make it so, or a faulty member could have
// every block sent to it by everyone.
func (r *Router) owesBulk(n neighbour, key routeKey) bool {
	if key.own {
		return r.byPeer[n.Peer] == nil
	}
	reaches := func(s *stream) bool {
		if theirs := r.byPeer[n.Peer]; theirs != nil {
			return s.reaches(theirs)
		}
		return s.claims.has(n.tag)
	}
	if signer := r.byMember[key.signer]; signer != nil && reaches(signer) {
		return false
	}
	if !key.direct { // the other members may not have it
		return true
	}
	ahead, ownRank := 0, rank(r.own, key.signer, n.tag)
	for _, s := range r.streams {
		if s.sound() && reaches(s) && s.claims.has(key.signer) && compareKeys(rank(s.member, key.signer, n.tag), ownRank) < 0 {
			ahead++
		}
	}
	return ahead < bulkForwarders
}

// rank orders the members that could forward a signer's bulk data to a peer, in the same way for all of them.
func rank(forwarder, signer, to Key) Key {
	sum := sha256.Sum256(slices.Concat(forwarder[:], signer[:], to[:]))
	return Key(sum[:])
}

// Detour says who gets, on the topic, an answer for a member that has no direct stream:
// that member's carrier, and one other neighbour in case the carrier is faulty.
// Beyond a small rate it returns nobody.
func (r *Router) Detour(now time.Duration, carrier Peer, bytes int) (to []Peer) {
	var others []Peer
	for _, n := range r.audience() {
		if n.Peer != carrier {
			others = append(others, n.Peer)
		}
	}
	if slices.ContainsFunc(r.neighbours, func(n neighbour) bool { return n.Peer == carrier }) {
		to = append(to, carrier)
	}
	to = append(to, choose(r.random, others, 1)...)
	if !r.detours.take(now, bytes*len(to)) {
		return nil
	}
	return to
}

// A bucket lets through detourRate, in bursts of detourBurst.
type bucket struct{ fullAt time.Duration }

func (b *bucket) take(now time.Duration, bytes int) bool {
	fullAt := max(b.fullAt, now) + time.Duration(bytes)*time.Second/detourRate
	if fullAt-now > detourBurst*time.Second/detourRate {
		return false
	}
	b.fullAt = fullAt
	return true
}
