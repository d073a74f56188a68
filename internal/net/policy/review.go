package policy

import (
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
	usualLag := r.medianLag(now)
	for _, s := range r.streams {
		s.judge(now, r.beat, usualLag)
	}
	for _, s := range r.streams {
		bypassed := s.unsoundFor > bypassBeats*r.beat && !r.troubleIsThePeers(s)
		if bypassed != s.bypassed {
			s.bypassed = bypassed
			clear(r.plans)
		}
	}
}

func (r *Router) medianLag(now time.Duration) time.Duration {
	if len(r.streams) == 0 {
		return 0
	}
	lags := make([]time.Duration, 0, len(r.streams))
	for _, s := range r.streams {
		lags = append(lags, now-s.echo)
	}
	slices.Sort(lags)
	return lags[(len(lags)-1)/2]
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
