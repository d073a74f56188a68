package policy

import "slices"

// A planKey is what an envelope's route depends on, but for its number and size.
type planKey struct {
	signer  Key
	from    Peer
	bulk    bool
	byTopic bool
}

// A plan is the route of all such envelopes, and the peers that get only those which fall to us.
type plan struct {
	Route
	turns []turn
}

// A turn is our place among the members that could forward an envelope to a peer.
// Those members all have the same reports, and so share the work without a word.
// The peer cannot add to that work, or it could have everything sent by everyone.
type turn struct {
	to           neighbour
	place, count int
	forwarders   int // how many of them send each envelope
}

// isOurs reports whether we are among the forwarders that a number picks.
func (t turn) isOurs(number uint64) bool {
	return (number+uint64(t.to.tag[0])+uint64(t.place))%uint64(t.count) < uint64(t.forwarders)
}

func (r *Router) plan(key planKey) plan {
	needs := func(n neighbour) bool { return n.Peer != key.from && r.Needs(n.Peer, key.signer) }
	needy := keep(r.audience(), needs)
	beyondAudience := len(keep(r.neighbours, needs)) > len(needy)
	switch {
	case len(r.streams) == 0 && !r.SparesAny(key.signer): // offers cost nothing then, and they serve peers that join later
		return plan{Route: Route{To: peersOf(needy), Gossip: true}}
	case key.bulk:
		return plan{Route: Route{To: r.planBulk(key, needy)}}
	case key.from == r.self:
		return plan{Route: Route{To: peersOf(needy), Gossip: beyondAudience}}
	}
	p := r.planVotes(key, needy)
	if len(p.To) > maxPushed || beyondAudience {
		p.Route = Route{Gossip: true}
	}
	p.To = append(p.To, r.twinWitnesses(key, p.To)...)
	return p
}

func keep(neighbours []neighbour, wanted func(neighbour) bool) (kept []neighbour) {
	for _, n := range neighbours {
		if wanted(n) {
			kept = append(kept, n)
		}
	}
	return kept
}

func peersOf(neighbours []neighbour) (peers []Peer) {
	for _, n := range neighbours {
		peers = append(peers, n.Peer)
	}
	return peers
}

// planVotes forwards another member's votes. Members take turns to serve a peer, so
// faulty ones among them cost it only some envelopes, which repair brings again.
func (r *Router) planVotes(key planKey, needy []neighbour) (p plan) {
	signer := r.byMember[key.signer]
	if signer == nil || signer.bypassed {
		return plan{Route: Route{To: peersOf(needy)}}
	}
	if signer.peer != key.from || key.byTopic { // a member is served by those who got it first-hand
		return plan{Route: Route{To: peersOf(keep(needy, r.hasNoStream))}}
	}
	holders := r.holders(key.from)
	for _, n := range needy {
		switch t := r.turnFor(n, holders, voteForwarders); {
		case r.isBystander(n) && r.reaches(signer, n):
		case r.hasNoStream(n) && t.count == 1:
			p.To = append(p.To, n.Peer)
		default:
			p.turns = append(p.turns, t)
		}
	}
	return p
}

func (r *Router) hasNoStream(n neighbour) bool { return r.byPeer[n.Peer] == nil }

// isBystander reports whether no member depends on a neighbour. One copy is enough for such a peer.
func (r *Router) isBystander(n neighbour) bool { return r.hasNoStream(n) && !n.Carrier && !n.Validator }

// twinWitnesses are those who get a vote although they hear its signer directly. Its source
// has no direct stream, and may be or serve a twin, for which the signer must halt.
func (r *Router) twinWitnesses(key planKey, served []Peer) (witnesses []Peer) {
	if s := r.byMember[key.signer]; s != nil && s.sound() && r.byPeer[key.from] == nil {
		witnesses = append(witnesses, s.peer)
	}
	if r.isIsolated(key.from) {
		waived := func(n neighbour) bool { return n.Peer != key.from && r.waivers[n.Peer].heard.has(key.signer) }
		witnesses = append(witnesses, peersOf(keep(r.audience(), waived))...)
	}
	return slices.DeleteFunc(witnesses, func(p Peer) bool { return slices.Contains(served, p) })
}

// planBulk leaves out whom the source serves, and does without gossip: whoever misses a block fetches it.
func (r *Router) planBulk(key planKey, needy []neighbour) []Peer {
	if key.from == r.self {
		return peersOf(keep(needy, r.hasNoStream))
	}
	source := r.byPeer[key.from]
	holders := r.holders(key.from)
	if key.byTopic && source != nil && source.member == key.signer { // a detour, which the others have not got
		holders = nil
	}
	sourceTag := key.from.tag()
	return peersOf(keep(needy, func(n neighbour) bool {
		theirs := r.byPeer[n.Peer]
		served := (source != nil && r.reaches(source, n)) || (source == nil && theirs != nil && theirs.claims.has(sourceTag))
		return !served && r.turnFor(n, holders, bulkForwarders).isOurs(uint64(key.signer[0]))
	}))
}

// holders are the other members that reach a source, and so should have what it has sent us.
func (r *Router) holders(source Peer) (holders []*stream) {
	n := neighbour{Neighbour{Peer: source}, source.tag()}
	for _, s := range r.streams {
		if s.peer != source && s.sound() && r.reaches(s, n) {
			holders = append(holders, s)
		}
	}
	return holders
}

func (r *Router) turnFor(n neighbour, holders []*stream, forwarders int) turn {
	t := turn{to: n, count: 1, forwarders: forwarders}
	if r.isBystander(n) {
		t.forwarders = 1
	}
	for _, s := range holders {
		if s.peer == n.Peer || !r.reaches(s, n) {
			continue
		}
		t.count++
		if compareKeys(s.member, r.own) < 0 {
			t.place++
		}
	}
	return t
}

// reaches reports whether a member claims to send a neighbour its own bulk data.
func (r *Router) reaches(s *stream, n neighbour) bool {
	if theirs := r.byPeer[n.Peer]; theirs != nil {
		return s.reaches(theirs)
	}
	return s.claims.has(n.tag)
}
