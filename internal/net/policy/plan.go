package policy

import "slices"

// A planKey is what an envelope's route depends on, but for its number and size.
type planKey struct {
	signer  Key
	from    Peer
	bulk    bool
	byTopic bool
}

// A plan is the route of all such envelopes, and the members that get only those which fall to us.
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
}

// isOurs reports whether we are among the forwarders that a number picks.
func (t turn) isOurs(number uint64, forwarders int) bool {
	return (number+uint64(t.to.tag[0])+uint64(t.place))%uint64(t.count) < uint64(forwarders)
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

// planVotes forwards another member's votes. Members take turns to serve a member, so
// faulty ones among them cost it only some envelopes, which repair brings again. Nobody
// can tell whether any other peer gets what it is sent, so all its neighbours serve it.
func (r *Router) planVotes(key planKey, needy []neighbour) (p plan) {
	signer := r.byMember[key.signer]
	firstHand := signer != nil && signer.peer == key.from && !key.byTopic
	holders := r.holders(key.from)
	for _, n := range needy {
		switch {
		case r.byPeer[n.Peer] == nil || signer == nil || signer.bypassed:
			p.To = append(p.To, n.Peer)
		case firstHand: // what the signer kept from us is the turn of those who got it
			p.turns = append(p.turns, r.turnFor(n, holders))
		}
	}
	return p
}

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
		return peersOf(keep(needy, func(n neighbour) bool { return r.byPeer[n.Peer] == nil }))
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
		return !served && r.turnFor(n, holders).isOurs(uint64(key.signer[0]), bulkForwarders)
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

func (r *Router) turnFor(n neighbour, holders []*stream) turn {
	t := turn{to: n, count: 1}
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
