package policy

import (
	"errors"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
)

const (
	// SurveyInterval is how often a [Router] expects its Review.
	SurveyInterval = 500 * time.Millisecond
	// membersPerSurvey makes beats rarer in large committees, as each costs a frame on every stream.
	membersPerSurvey = 20
	// waryBeats is how long we ask for a member's envelopes on the topic too, once
	// its stream has left one out, or has ended.
	waryBeats = 20
	// MaxStreams is how many direct streams a node has at most.
	MaxStreams = wire.MaxMembers
)

// Why a stream is refused or ended, beside [ErrBadFrame].
var (
	ErrNoRoom = errors.New("the member has a direct stream already, or there are too many")
	ErrSilent = errors.New("the peer has been silent for too long")
)

// A Router decides where envelopes go. A member's own go on all its direct streams.
// Each beat, a report tells every peer whom we hear that way, so that it keeps those
// members' envelopes from us on the topic.
type Router struct {
	self   Peer
	own    Key
	beat   time.Duration
	random *rand.Rand

	streams  []*stream // oldest first
	byPeer   map[Peer]*stream
	byMember map[Key]*stream
	wary     map[Key]time.Duration // until when
	unbeaten time.Duration         // since the last beat

	heard          keySet // as of the latest review
	neighbours     []neighbour
	waivers, given map[Peer]waiver  // by the neighbours, and to them
	plans          map[planKey]plan // those made since the last change
	detours        bucket

	seen    seen
	samples samples
}

// An Envelope is what a router needs to know of one. Signer and Number are zero if it did not open.
type Envelope struct {
	ID            EnvelopeID
	Signer        Key
	Epoch, Number uint64
	Bulk          bool
	Sealed        []byte
}

// An Action is a frame to send on a peer's direct stream, or else a reason to end that stream.
type Action struct {
	Peer   Peer
	Frame  []byte
	HangUp error
}

// NewRouter returns the router of a peer that has no neighbours yet.
func NewRouter(self Peer, seed uint64) *Router {
	return &Router{
		self:     self,
		beat:     SurveyInterval,
		random:   rand.New(rand.NewPCG(seed, 0)),
		byPeer:   map[Peer]*stream{},
		byMember: map[Key]*stream{},
		wary:     map[Key]time.Duration{},
		waivers:  map[Peer]waiver{},
		given:    map[Peer]waiver{},
		plans:    map[planKey]plan{},
	}
}

// Seat says which member we are, in a committee of which size.
func (r *Router) Seat(own Key, members int) {
	r.own = own
	clear(r.plans)
	r.beat = SurveyInterval * time.Duration(1+members/membersPerSurvey)
}

// Opened notes a stream to a proven member, in place of any earlier one to that peer.
// A second peer with one key gets no stream, and so twins are heard on the topic.
func (r *Router) Opened(now time.Duration, p Peer, member Key, legacy bool) error {
	taken := r.byMember[member] != nil && r.byMember[member].peer != p
	full := r.byPeer[p] == nil && len(r.streams) >= MaxStreams
	if member == r.own || taken || full {
		return ErrNoRoom
	}
	r.Closed(now, p)
	s := &stream{peer: p, tag: p.tag(), member: member, legacy: legacy, opened: now, echo: now, bulkPause: time.Hour}
	r.streams = append(r.streams, s)
	r.byPeer[p] = s
	r.byMember[member] = s
	clear(r.plans)
	return nil
}

// Closed notes that a peer's stream has ended.
func (r *Router) Closed(now time.Duration, p Peer) {
	s := r.byPeer[p]
	if s == nil {
		return
	}
	r.streams = slices.DeleteFunc(r.streams, func(other *stream) bool { return other == s })
	delete(r.byPeer, p)
	delete(r.byMember, s.member)
	r.wary[s.member] = now + waryBeats*r.beat
	clear(r.plans)
}

// Moved notes that bulk data, or a receipt for some, has come from a peer.
func (r *Router) Moved(_ time.Duration, p Peer) {
	if s := r.byPeer[p]; s != nil {
		s.silence = 0
		s.bulkPause = 0
	}
}

// Busy notes that a peer's stream is waiting for us, so that its silence is not the peer's.
func (r *Router) Busy(p Peer) {
	if s := r.byPeer[p]; s != nil {
		s.silence = 0
	}
}

// Received notes an envelope that came on a direct stream. Call it before
// [Router.Remember] for the same envelope.
func (r *Router) Received(now time.Duration, from Peer, e Envelope) {
	s := r.byPeer[from]
	if s == nil {
		return
	}
	s.silence = 0
	if e.Bulk || e.Number == 0 { // bulk data may be overtaken or dropped, so its absence shows nothing
		return
	}
	r.samples.add(r.random, e)
	if e.Signer == s.member {
		s.epoch = e.Epoch
		s.number = e.Number
		s.size = len(e.Sealed)
		s.brought += s.size
	} else if !r.seen.has(e.ID) {
		r.suspect(now, e)
	}
}

// suspect judges the signer of an envelope that another member had to bring.
func (r *Router) suspect(now time.Duration, e Envelope) {
	s := r.byMember[e.Signer]
	if s != nil && s.passed(e) && now-s.opened > soundBeats*r.beat { // or the envelope is from before the stream
		r.wary[s.member] = now + waryBeats*r.beat
	}
}

// Remember notes an envelope, whichever way it came, and whether it was taken for news.
func (r *Router) Remember(id EnvelopeID, taken bool) { r.seen.add(id, taken) }

// Taken reports whether a recent envelope was taken for news, so that a copy need not be opened.
func (r *Router) Taken(id EnvelopeID) bool { return r.seen.taken(id) }

// Control takes a control frame, and returns the frames that answer it. An error should end the stream.
func (r *Router) Control(now time.Duration, from Peer, frame []byte) (replies [][]byte, err error) {
	s := r.byPeer[from]
	if s == nil {
		return nil, nil
	}
	if len(frame) < controlSize {
		return nil, ErrBadFrame
	}
	s.silence = 0
	decode := decodeReport
	switch frame[1] {
	case offerFrame:
		return r.answerOffer(frame[controlSize:])
	case wantFrame:
		return r.answerWant(s, frame[controlSize:])
	case legacyReportFrame:
		decode = decodeLegacyReport
	case reportFrame:
	default:
		return nil, ErrBadFrame
	}
	reported, err := decode(frame[controlSize:])
	if err == nil && s.apply(now, reported) {
		clear(r.plans)
	}
	return nil, err
}
