package policy

import "time"

// All in beats.
const (
	// soundBeats is how long a stream may be silent, or lag beyond twice the usual.
	soundBeats = 5
	// bypassBeats is how long it must then stay unsound before the topic is used. In that
	// time the other members report whether they have the same trouble with its peer.
	bypassBeats = 2
	deadBeats   = 60 // of silence
)

// Votes that come on a signer's own stream are forwarded by turns at forwardShare times the rate at which
// the median member sends, and forwardRate more. What comes by the topic, bulk data, and
// what goes to a follower of ours alone are bounded only by the core's rate for a member.
const (
	forwardShare = 4
	forwardRate  = 16 << 10 // bytes a second
	forwardBurst = 256 << 10
)

// A stream is what we know of the direct stream to one member.
type stream struct {
	peer   Peer
	tag    Key
	member Key
	legacy bool // it speaks /direct/1
	opened time.Duration

	// Spans are counted in reviews, which are rarer when we ourselves are starved.
	silence    time.Duration // since the last bytes
	bulkPause  time.Duration // since the last bulk data or receipt
	unsoundFor time.Duration
	bypassed   bool // the topic is used beside it

	clock time.Duration // the latest that the peer has told us of its own
	echo  time.Duration // the latest of ours that it has told back

	epoch, number uint64 // of the member's latest envelope, other than bulk
	size          int    // of that envelope
	brought       int    // bytes of such envelopes since the last review
	forwarded     int    // bytes of them, less those that its rate has paid for

	// claims are the members whose envelopes the peer does not need from the
	// topic, and the tags of the peers that it reaches.
	claims       keySet
	claimsDigest digest
	lostTrack    bool   // of its claims
	told         keySet // our own claims, as the peer should know them
	mustRepeat   bool   // the peer has lost track of those
	mayWant      bool   // we have made it an offer, and it has not yet answered
}

func (s *stream) sound() bool { return s.unsoundFor == 0 }

// judge counts one review. A stream that is merely late stays sound, unless it is
// far later than the others, and not for the bulk data that it carries.
func (s *stream) judge(now, beat, usualLag time.Duration) {
	s.silence += SurveyInterval
	s.bulkPause += SurveyInterval
	silent := s.silence > soundBeats*beat
	late := now-s.echo > soundBeats*beat+2*usualLag
	if silent || (late && s.bulkPause > soundBeats*beat) {
		s.unsoundFor += SurveyInterval
	} else {
		s.unsoundFor = 0
	}
}

// charge reports whether the member's latest envelope may be forwarded to members.
func (s *stream) charge() bool {
	if s.forwarded >= forwardBurst {
		return false
	}
	s.forwarded += s.size
	return true
}

// refill counts one review, given what the median member has sent since the last.
func (s *stream) refill(usual int) {
	s.forwarded = max(s.forwarded-forwardShare*usual-int(forwardRate*SurveyInterval/time.Second), 0)
	s.brought = 0
}

// passed reports whether an envelope of the member's should have come by now, as a stream keeps order.
func (s *stream) passed(e Envelope) bool { return e.Epoch == s.epoch && e.Number <= s.number }

// reaches reports whether the peer claims a sound stream to another's.
func (s *stream) reaches(other *stream) bool {
	if s.legacy {
		return s.claims.has(other.member)
	}
	return s.claims.has(other.tag)
}

// apply takes the peer's report, and says whether its claims have changed. If a
// report has been lost, the claims stay as they were until a whole one comes.
func (s *stream) apply(now time.Duration, r report) (changed bool) {
	s.clock = r.clock
	s.echo = min(max(r.echo, s.echo), now)
	s.mustRepeat = r.flags&flagRepeat != 0
	s.lostTrack = false
	if r.digest == s.claimsDigest {
		return false
	}
	claims := r.changes
	if r.flags&flagWhole == 0 {
		claims = s.claims.toggle(r.changes)
	}
	if len(claims) > maxClaims || claims.digest() != r.digest {
		s.lostTrack = true
		return false
	}
	s.claims = claims
	s.claimsDigest = r.digest
	return true
}

// report returns the frame that tells the peer our claims.
func (s *stream) report(now time.Duration, own claims) []byte {
	r := report{clocks: clocks{now, s.clock}, digest: own.digest}
	if s.legacy {
		s.told = own.all
		return encodeLegacyReport(r.clocks, own.heard)
	}
	if s.lostTrack {
		r.flags |= flagRepeat
	}
	if s.mustRepeat {
		r.flags |= flagWhole
		s.told = nil
		s.mustRepeat = false
	}
	r.changes = s.told.toggle(own.all)
	s.told = own.all
	return r.encode()
}
