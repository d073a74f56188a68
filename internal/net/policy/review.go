package policy

import (
	"cmp"
	"maps"
	"slices"
	"time"
)

// claims are what our reports say.
type claims struct {
	heard  keySet // the members whose envelopes we do not need from the topic
	all    keySet // those, and the tags of the peers that get our bulk data from us
	digest digest // of all
}

// Review judges the streams. It reports to the peers when a beat is due or our claims have changed.
func (r *Router) Review(now time.Duration) (actions []Action) {
	maps.DeleteFunc(r.wary, func(_ Key, until time.Duration) bool { return now > until })
	r.judge(now)
	own := r.claims()
	r.heard = own.heard
	r.unbeaten += SurveyInterval
	due := r.unbeaten >= r.beat
	for _, s := range r.streams {
		if s.silence > deadBeats*r.beat {
			actions = append(actions, Action{Peer: s.peer, HangUp: ErrSilent})
		} else if due || !slices.Equal(s.told, own.all) {
			actions = append(actions, Action{Peer: s.peer, Frame: s.report(now, own)})
		}
	}
	if due {
		r.unbeaten = 0
		actions = append(actions, r.offer()...)
	}
	return actions
}

func (r *Router) judge(now time.Duration) {
	usualLag := median(r.streams, func(s *stream) time.Duration { return now - s.echo })
	usualBytes := median(r.streams, func(s *stream) int { return s.brought })
	for _, s := range r.streams {
		was := s.sound()
		s.judge(now, r.beat, usualLag)
		s.refill(usualBytes)
		if s.sound() != was {
			clear(r.plans)
		}
	}
	for _, s := range r.streams {
		bypassed := s.unsoundFor > bypassBeats*r.beat && !r.troubleIsThePeers(s)
		if bypassed != s.bypassed {
			s.bypassed = bypassed
			clear(r.plans)
		}
	}
}

// median returns the lower one, or zero without any streams.
func median[T cmp.Ordered](streams []*stream, measure func(*stream) T) (middle T) {
	all := make([]T, 0, len(streams))
	for _, s := range streams {
		all = append(all, measure(s))
	}
	if len(all) == 0 {
		return middle
	}
	slices.Sort(all)
	return all[(len(all)-1)/2]
}

// troubleIsThePeers reports whether we hear other members well, and none of them
// reaches this peer either. The peer is then overloaded or dead, and no path is better.
func (r *Router) troubleIsThePeers(troubled *stream) bool {
	witnessed := false
	for _, s := range r.streams {
		if s.sound() && s.reaches(troubled) {
			return false
		}
		witnessed = witnessed || s.sound()
	}
	return witnessed
}

func (r *Router) claims() claims {
	heard := []Key{r.own}
	var reached []Key
	for _, s := range r.streams {
		if _, wary := r.wary[s.member]; !wary && !s.bypassed {
			heard = append(heard, s.member)
		}
		if s.sound() {
			reached = append(reached, s.tag)
		}
	}
	for _, n := range r.audience() {
		if r.byPeer[n.Peer] == nil {
			reached = append(reached, n.tag)
		}
	}
	all := newKeySet(slices.Concat(heard, reached))
	return claims{heard: newKeySet(heard), all: all, digest: all.digest()}
}
