package core

import "slices"

const (
	// maxHops is the most links that a run may cross.
	maxHops = 8
	// maxRoutes bounds what one neighbour can make us remember: two whole committees.
	maxRoutes = 2048
	// doubtPerMiss is how many hops longer a neighbour's routes seem, once a run that it took has missed its block.
	doubtPerMiss = 2
)

// routes knows which neighbour leads to which validator. Neighbours tell each other
// their distances. Only a validator's own presence is proved, so the rest is judged
// by results: a neighbour that claims short routes and loses runs is soon passed over.
type routes struct {
	self      *Member
	greeting  *Hello
	committee []Member
	links     []*Link // oldest first
	labels    uint32
	stale     bool // neighbours may have been told something that no longer holds
}

// Prove gives the pool its validator's key, and the credential that it shows to neighbours.
func (p *Pool) Prove(hello Hello) {
	p.routes.self = &hello.Member
	p.routes.greeting = &hello
	p.routes.stale = true
	for _, link := range p.routes.links {
		p.stir(link)
	}
}

func (r *routes) isSelf(member Member) bool { return r.self != nil && *r.self == member }

func (r *routes) setCommittee(committee []Member) {
	if !slices.Equal(committee, r.committee) {
		r.committee = committee
		r.stale = true
	}
}

// hops is how many links lie between us and a member by way of this one, or 0 if it leads elsewhere.
func (l *Link) hops(member Member) int {
	switch {
	case !l.usable():
		return 0
	case l.isMember(member):
		return 1
	case l.distances[member] > 0:
		return int(l.distances[member]) + 1
	}
	return 0
}

func (r *routes) reaches(member Member) bool {
	return r.isSelf(member) || slices.ContainsFunc(r.links, func(l *Link) bool { return l.hops(member) > 0 })
}

// next returns the link on which to send a run, which is never the one that it came on.
func (r *routes) next(member Member, from *Link) (best *Link) {
	least := 0
	for _, l := range r.links {
		hops := l.hops(member)
		switch {
		case hops == 0 || l == from:
		case hops == 1:
			return l
		case best == nil || hops+l.doubt < least:
			best, least = l, hops+l.doubt
		}
	}
	return best
}

// distance is what we tell neighbours of a member. The neighbour that our shortest
// way leads through is told of the second shortest, which is the one of use to it.
type distance struct {
	via              *Link
	shortest, second int
}

func (r *routes) distance(member Member) (d distance) {
	for _, l := range r.links {
		switch hops := l.hops(member); {
		case hops == 0 || hops >= maxHops:
		case d.via == nil || hops < d.shortest:
			d = distance{l, hops, d.shortest}
		case d.second == 0 || hops < d.second:
			d.second = hops
		}
	}
	return d
}

// advertise works out what each neighbour should be told. Only changes are sent, so a settled network is silent.
func (p *Pool) advertise() {
	r := &p.routes
	if !r.stale {
		return
	}
	r.stale = false
	for _, l := range r.links {
		l.wanted = nil
	}
	for _, member := range r.committee {
		if r.isSelf(member) {
			continue
		}
		d := r.distance(member)
		for _, l := range r.links {
			hops := d.shortest
			if l == d.via {
				hops = d.second
			}
			if hops > 0 && !l.isMember(member) {
				l.wanted = append(l.wanted, Route{member, uint8(hops)})
			}
		}
	}
	for _, l := range r.links {
		if !slices.Equal(l.wanted, l.told) {
			p.stir(l)
		}
	}
}

// changes returns the routes that the neighbour has yet to hear of, withdrawn ones first.
func (l *Link) changes() (changed Routes) {
	if slices.Equal(l.wanted, l.told) {
		return nil
	}
	told, wanted := byMember(l.told), byMember(l.wanted)
	for _, route := range l.told {
		if wanted[route.Member] == 0 {
			changed = append(changed, Route{Member: route.Member})
		}
	}
	for _, route := range l.wanted {
		if told[route.Member] != route.Hops {
			changed = append(changed, route)
		}
	}
	l.told = l.wanted
	return changed
}

func byMember(routes []Route) map[Member]uint8 {
	hops := make(map[Member]uint8, len(routes))
	for _, route := range routes {
		hops[route.Member] = route.Hops
	}
	return hops
}

func (l *Link) learn(changed Routes) {
	for _, route := range changed {
		delete(l.distances, route.Member)
		if route.Hops > 0 && len(l.distances) < maxRoutes {
			l.distances[route.Member] = route.Hops
		}
	}
}
