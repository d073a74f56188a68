package votes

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
	// waryBeats is how long we ask for a member's envelopes on the topic too, once
	// its line has left one out, or has ended.
	waryBeats = 20
	// witnesses is how many peers get each offer.
	witnesses = 3
	// maxWanted is how much of an offer we ask for. One envelope shows a fault, and
	// when many are missing they are probably only late.
	maxWanted = 8
	// A line waits for an epoch so many times, and so long each time.
	epochPolls = 125
	epochPoll  = 2 * time.Millisecond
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
func (all *lines) broadcast(sealed []byte, from seat, committee *wire.Committee) {
	all.mu.Lock()
	defer all.mu.Unlock()
	if all.seat.Swap(&from) == nil {
		all.own = idOfKey(committee.Keys[from.member])
		close(all.seated)
	}
	all.beat = surveyInterval * time.Duration(1+len(committee.Keys)/membersPerSurvey)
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
	l.health.echo = l.opened.Sub(all.began)
	return nil
}

// listen reads a line until it ends.
func (all *lines) listen(l *line) error {
	defer all.remove(l)
	for {
		frame, err := readFrame(l.in, wire.MaxEnvelopeSize)
		l.health.work(true)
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
		l.health.work(false)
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
	all.awaitEpoch(l, sealed)
	e, first, err := all.gate.fromLine(l.peer, sealed)
	switch {
	case e.Verified == nil:
	case e.signer() == l.key:
		l.health.brought(e.Epoch, e.Number)
	case first:
		all.suspect(e)
	}
	return err
}

// awaitEpoch pauses a line, once, when its member is first in the next epoch. In a
// chain we are about to follow, and repair would take far longer than that.
func (all *lines) awaitEpoch(l *line, sealed []byte) {
	epoch, _, err := wire.Header(sealed)
	if err != nil || epoch <= l.awaited || all.gate.receiver.Committee(epoch-1) == nil {
		return
	}
	l.awaited = epoch
	for range epochPolls {
		if all.gate.receiver.Committee(epoch) != nil || !sleep(all.gate.joined, epochPoll) {
			return
		}
	}
}

// suspect judges the signer of an envelope that another member had to bring.
func (all *lines) suspect(e opened) {
	all.mu.Lock()
	defer all.mu.Unlock()
	own := all.open[e.signer()]
	if own != nil && own.health.passed(e.Epoch, e.Number) && time.Since(own.opened) > soundBeats*all.beat { // or it is from before the line
		all.wary[own.key] = time.Now().Add(waryBeats * all.beat)
	}
}

func (all *lines) obey(l *line, kind byte, body []byte) error {
	if kind == reportFrame {
		r, err := decodeReport(body)
		if err == nil {
			l.health.reported(r, time.Since(all.began))
			all.demand.note(l, r.hears)
		}
		return err
	}
	ids, err := decodeIDs[envelopeID](body, maxSamples)
	switch {
	case err != nil:
	case kind == offerFrame:
		if ids = slices.DeleteFunc(ids, all.gate.seen.has); len(ids) > 0 {
			l.send(control(wantFrame, appendIDs(nil, choose(ids, maxWanted))))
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
	readings, beat, hears := all.inspect(now)
	all.surveys++
	due := time.Duration(all.surveys)*surveyInterval >= beat
	if due || !slices.Equal(hears, all.reported) {
		all.reported = hears
		for _, r := range readings {
			r.line.send(report{now.Sub(all.began), r.clock, hears}.encode())
		}
	}
	if due {
		all.surveys = 0
		all.offer(readings)
	}
}

// inspect judges each line, and returns the members that are heard on sound ones.
func (all *lines) inspect(now time.Time) (readings []reading, beat time.Duration, hears []keyID) {
	all.mu.Lock()
	defer all.mu.Unlock()
	maps.DeleteFunc(all.wary, func(_ keyID, until time.Time) bool { return now.After(until) })
	for _, l := range all.open {
		r := l.health.read(now.Sub(all.began))
		r.line = l
		readings = append(readings, r)
	}
	usualLag, hears := medianLag(readings), []keyID{all.own}
	for _, r := range readings {
		sound := r.sound(all.beat, usualLag)
		all.demand.trust(r.line, sound)
		if _, wary := all.wary[r.line.key]; sound && !wary {
			hears = append(hears, r.line.key)
		}
		if r.lag > deadBeats*all.beat {
			r.line.hangUp(errNoEcho)
		} else if all.isFormerMember(r.line, now) {
			r.line.hangUp(errFormerMember)
		}
	}
	slices.SortFunc(hears, compareKeys)
	return readings, all.beat, hears
}

func (all *lines) isFormerMember(l *line, now time.Time) bool {
	quiet := min(now.Sub(l.opened), now.Sub(all.gate.roster.lastHeard(l.member)))
	return quiet > formerMemberLife && all.gate.receiver.Committee(l.epoch) == nil
}

// offer lets a few peers check that their lines have brought what ours have.
func (all *lines) offer(readings []reading) {
	ids := all.gate.samples.turn(len(readings))
	if len(ids) == 0 {
		return
	}
	frame := control(offerFrame, appendIDs(nil, ids))
	for _, r := range choose(readings, witnesses) {
		r.line.mayAsk.Store(true)
		r.line.send(frame)
	}
}

// choose shuffles items, and returns up to count of them.
func choose[T any](items []T, count int) []T {
	rand.Shuffle(len(items), func(i, j int) { items[i], items[j] = items[j], items[i] })
	return items[:min(len(items), count)]
}
