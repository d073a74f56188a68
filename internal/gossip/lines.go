package gossip

import (
	"errors"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ccpeer/ccpeer/internal/wire"
)

const (
	maxLines = wire.MaxMembers
	// membersPerSurvey makes beats rarer in large committees, as each costs a frame on every line.
	membersPerSurvey = 20
	// A line is sound while the peer has echoed one of our last soundBeats
	// reports. After deadBeats we hang up.
	soundBeats = 4
	deadBeats  = 20
	// waryBeats is how long we ask for a member's envelopes on the topic too, once
	// its line has missed one, or has ended.
	waryBeats = 20
	// witnesses is how many peers get each offer.
	witnesses = 3
	// formerMemberLife is how long a line outlasts its member's epoch and last envelope.
	formerMemberLife = time.Minute
)

var (
	errNoRoom       = errors.New("the member has a line already, or there are too many")
	errReplaced     = errors.New("the peer has opened a new line")
	errNoEcho       = errors.New("the peer does not answer our reports")
	errFormerMember = errors.New("the peer is no longer a member")
)

// lines are the open lines, at most one for each member. Our envelopes go out on
// all of them. Each beat, a report tells every peer whom we hear on a sound
// line, so that it keeps those members' envelopes from us on the topic. What a
// peer reports changes only what that peer is sent.
type lines struct {
	gate   *gate
	demand *demand
	began  time.Time // the zero of our clock in reports

	seat   atomic.Pointer[seat] // of our latest envelope
	own    keyID                // it is set before seated closes
	seated chan struct{}

	surveys  int     // since the last beat; only review uses these two
	reported []keyID // in order

	mu   sync.Mutex
	open map[keyID]*line
	beat time.Duration
	wary map[keyID]time.Time // until when
}

func newLines(g *gate, d *demand) *lines {
	return &lines{
		gate: g, demand: d, began: time.Now(), seated: make(chan struct{}),
		open: map[keyID]*line{}, beat: surveyInterval, wary: map[keyID]time.Time{},
	}
}

// broadcast sends one of our own envelopes.
func (all *lines) broadcast(sealed []byte, from seat, key keyID) {
	all.mu.Lock()
	defer all.mu.Unlock()
	if all.seat.Swap(&from) == nil {
		all.own = key
		close(all.seated)
	}
	if len(all.open) == 0 {
		return
	}
	frame := framed(sealed)
	for _, l := range all.open {
		l.send(frame)
	}
}

func (all *lines) reach(p peer.ID) bool {
	all.mu.Lock()
	defer all.mu.Unlock()
	for _, l := range all.open {
		if l.peer == p {
			return true
		}
	}
	return false
}

// add sends first, if there is one, ahead of all else. A second peer with one
// key gets no line, and so twins are heard on the topic.
func (all *lines) add(l *line, first []byte) error {
	all.mu.Lock()
	defer all.mu.Unlock()
	old := all.open[l.key]
	if l.key == all.own || old != nil && old.peer != l.peer || old == nil && len(all.open) >= maxLines {
		return errNoRoom
	}
	if old != nil {
		old.hangUp(errReplaced)
	}
	if first != nil {
		l.send(first)
	}
	l.opened, all.open[l.key] = time.Now(), l
	l.echo.Store(int64(l.opened.Sub(all.began)))
	return nil
}

// listen reads a line until it ends.
func (all *lines) listen(l *line) error {
	defer all.remove(l)
	for {
		frame, err := readFrame(l.in, wire.MaxEnvelopeSize)
		switch {
		case err != nil:
		case frame[0] == 0:
			err = all.obey(l, frame[1], frame[controlSize:])
		default:
			err = all.take(l, frame)
		}
		if err != nil {
			return err
		}
	}
}

func (all *lines) remove(l *line) {
	all.demand.forget(l)
	all.mu.Lock()
	defer all.mu.Unlock()
	if all.open[l.key] == l {
		delete(all.open, l.key)
	}
	all.wary[l.key] = time.Now().Add(waryBeats * all.beat)
}

func (all *lines) take(l *line, sealed []byte) error {
	signer, first, err := all.gate.fromLine(l.peer, sealed)
	if !first || signer == l.key {
		return err
	}
	// The signer's own line should have brought it, unless that is too new to.
	all.mu.Lock()
	defer all.mu.Unlock()
	if missed := all.open[signer]; missed != nil && time.Since(missed.opened) > soundBeats*all.beat {
		all.wary[signer] = time.Now().Add(waryBeats * all.beat)
	}
	return nil
}

func (all *lines) obey(l *line, kind byte, body []byte) error {
	if kind == reportFrame {
		r, err := decodeReport(body)
		if err == nil {
			l.clock.Store(int64(r.clock))
			l.echo.Store(int64(min(max(r.echo, time.Duration(l.echo.Load())), time.Since(all.began))))
			all.demand.note(l, r.hears)
		}
		return err
	}
	ids, err := decodeIDs[envelopeID](body, maxSamples)
	switch {
	case err != nil:
	case kind == offerFrame:
		if ids = slices.DeleteFunc(ids, all.gate.seen.has); len(ids) > 0 {
			l.send(control(wantFrame, appendIDs(nil, ids)))
		}
	case kind != wantFrame:
		err = errBadFrame
	case l.mayAsk.Swap(false):
		for _, sealed := range all.gate.samples.find(ids) {
			l.send(framed(sealed))
		}
	}
	return err
}

// review follows each survey. It reports when a beat is due or there is a change.
func (all *lines) review(now time.Time) {
	open, beat, hears := all.inspect(now)
	all.surveys++
	due := time.Duration(all.surveys)*surveyInterval >= beat
	if due || !slices.Equal(hears, all.reported) {
		all.reported = hears
		for _, l := range open {
			l.send(report{now.Sub(all.began), time.Duration(l.clock.Load()), hears}.encode())
		}
	}
	if due {
		all.surveys = 0
		all.offer(open)
	}
}

// inspect judges each line, and returns the members that are heard on sound ones.
func (all *lines) inspect(now time.Time) (open []*line, beat time.Duration, hears []keyID) {
	all.mu.Lock()
	defer all.mu.Unlock()
	all.beat = surveyInterval * time.Duration(1+len(all.open)/membersPerSurvey)
	maps.DeleteFunc(all.wary, func(_ keyID, until time.Time) bool { return now.After(until) })
	hears = []keyID{all.own}
	for _, l := range all.open {
		unanswered := now.Sub(all.began) - time.Duration(l.echo.Load())
		sound := unanswered < soundBeats*all.beat
		all.demand.trust(l, sound)
		if _, wary := all.wary[l.key]; sound && !wary {
			hears = append(hears, l.key)
		}
		if unanswered > deadBeats*all.beat {
			l.hangUp(errNoEcho)
		} else if all.isFormerMember(l, now) {
			l.hangUp(errFormerMember)
		}
		open = append(open, l)
	}
	slices.SortFunc(hears, compareKeys)
	return open, all.beat, hears
}

func (all *lines) isFormerMember(l *line, now time.Time) bool {
	quiet := min(now.Sub(l.opened), now.Sub(all.gate.roster.lastHeard(l.member)))
	return quiet > formerMemberLife && all.gate.receiver.Committee(l.epoch) == nil
}

// offer lets a few peers check that their lines have brought what ours have.
func (all *lines) offer(open []*line) {
	ids := all.gate.samples.turn(len(open))
	if len(ids) == 0 {
		return
	}
	frame := control(offerFrame, appendIDs(nil, ids))
	rand.Shuffle(len(open), func(i, j int) { open[i], open[j] = open[j], open[i] })
	for _, l := range open[:min(len(open), witnesses)] {
		l.mayAsk.Store(true)
		l.send(frame)
	}
}
