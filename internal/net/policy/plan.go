package policy

import "slices"

// A planKey is what an envelope's route depends on, but for its number.
type planKey struct {
	signer    Key
	bulk, own bool
	direct    bool // it came from the signer's own peer
	outside   bool // it came from a peer that has no direct stream
}

// A plan is the route of all such envelopes, and the peers that get only those which fall to us.
type plan struct {
	Route
	turns []turn
}

// A turn is our place among the members that could forward a signer's envelopes to a
// peer. Those members all have the same reports, and so share the work without a word.
// The peer's own report plays no part, or it could have everything sent by everyone.
type turn struct {
	to           neighbour
	place, count int
}

// isOurs reports whether we are among the forwarders that a number picks.
func (t turn) isOurs(number uint64, forwarders int) bool {
	return (number+uint64(t.to.tag[0])+uint64(t.place))%uint64(t.count) < uint64(forwarders)
}

func (r *Router) plan(key planKey) plan {
	needy := slices.DeleteFunc(r.audience(), func(n neighbour) bool { return !r.Needs(n.Peer, key.signer) })
	switch {
	case len(r.streams) == 0: // no member is spared, so offers cost nothing, and they serve peers that join later
		return plan{Route: Route{To: peersOf(needy), Gossip: true}}
	case key.bulk:
		return plan{Route: Route{To: r.planBulk(key, needy)}}
	case key.own:
		return plan{Route: Route{To: peersOf(needy), Gossip: r.outsiders(r.neighbours) > r.outsiders(needy)}}
	}
	return r.planVotes(key, needy)
}

func peersOf(neighbours []neighbour) (peers []Peer) {
	for _, n := range neighbours {
		peers = append(peers, n.Peer)
	}
	return peers
}

// outsiders counts those that have no direct stream.
func (r *Router) outsiders(neighbours []neighbour) (count int) {
	for _, n := range neighbours {
		if r.byPeer[n.Peer] == nil {
			count++
		}
	}
	return count
}

// planVotes forwards another member's votes. Members take turns to serve a member, so
// faulty ones among them cost it only some envelopes, which repair brings again. Nobody
// can tell whether any other peer gets what it is sent, so all its neighbours serve it.
func (r *Router) planVotes(key planKey, needy []neighbour) (p plan) {
	p.Gossip = r.outsiders(r.neighbours) > maxPushed
	signer := r.byMember[key.signer]
	holders := r.holders(key)
	for _, n := range needy {
		member := r.byPeer[n.Peer] != nil
		if member && key.direct {
			p.turns = append(p.turns, r.turnFor(n, holders))
		} else if member || !p.Gossip {
			p.To = append(p.To, n.Peer)
		}
	}
	// News from outside that a sound stream has not brought may be a twin's, and then its signer must halt.
	if key.outside && signer != nil && signer.sound() && !slices.Contains(p.To, signer.peer) {
		p.To = append(p.To, signer.peer)
	}
	return p
}

// planBulk leaves out whom the signer serves, and does without gossip: whoever misses a block fetches it.
func (r *Router) planBulk(key planKey, needy []neighbour) (to []Peer) {
	signer := r.byMember[key.signer]
	holders := r.holders(key)
	for _, n := range needy {
		var owed bool
		switch {
		case key.own:
			owed = r.byPeer[n.Peer] == nil
		case signer == nil || !r.reaches(signer, n):
			owed = r.turnFor(n, holders).isOurs(uint64(key.signer[0]), bulkForwarders)
		}
		if owed {
			to = append(to, n.Peer)
		}
	}
	return to
}

// holders are the other members that get the signer's envelopes directly. What
// came to us by another way, they may not have.
func (r *Router) holders(key planKey) (holders []*stream) {
	if !key.direct {
		return nil
	}
	for _, s := range r.streams {
		if s.sound() && s.reaches(r.byMember[key.signer]) {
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
