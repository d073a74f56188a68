package votes

import (
	"slices"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
)

const (
	// A mismatch about a peer's messages is named once it has lasted for settleTime,
	// as peers never install an epoch at the same instant. It ends mismatchLife after
	// the last such message, or as soon as its cause is gone.
	settleTime   = 2 * time.Second
	mismatchLife = time.Minute
	// silentTooLong is how long we hear no member before we say so.
	silentTooLong = 20 * time.Second
	// logPause keeps a peer that changes its story from filling the log.
	logPause = time.Minute
)

// A kind is one way for a node to be out of step with its peers.
type kind int

const (
	smallMessages kind = iota
	namesAuthor
	otherStyle
	otherCommittee
	missingEpoch
	newerVersion
	nobodyHeard
	kinds
)

// A mismatch is a mismatch. Whose mistake it is, nobody can prove.
type mismatch struct {
	kind  kind
	epoch uint64
	ours  [32]byte // for otherCommittee, the hash of ours
	style style    // for otherStyle, theirs
}

// settled reports whether we have since installed or replaced the epoch.
func (d mismatch) settled(committeeOf committees) bool {
	committee := committeeOf(d.epoch)
	return (d.kind == missingEpoch && committee != nil) || (d.kind == otherCommittee && (committee == nil || committee.Hash != d.ours))
}

// mismatches turn what the intake could not open, and what the survey shows, into
// warnings. They hold one mismatch of each kind for each neighbour.
type mismatches struct {
	own      settings
	logged   [kinds]string // only review uses these two
	loggedAt [kinds]time.Time

	mu       sync.Mutex
	open     map[suspect]*sighting
	warnings []string
}

type suspect struct {
	peer peer.ID
	kind kind
}

type sighting struct {
	mismatch
	first, last time.Time
	backed      bool // another peer has since shown that it shares our committee
}

func newMismatches(own settings) *mismatches {
	return &mismatches{own: own, open: map[suspect]*sighting{}}
}

// raise notes a message that did not open. Of several epochs, the earliest is kept.
func (d *mismatches) raise(from peer.ID, what mismatch, now time.Time) {
	d.mu.Lock()
	defer d.mu.Unlock()
	switch s := d.open[suspect{from, what.kind}]; {
	case s == nil || what.epoch < s.epoch:
		d.open[suspect{from, what.kind}] = &sighting{mismatch: what, first: now, last: now}
	case s.mismatch == what:
		s.last = now
	}
}

// confirm notes that a peer has our committee for an epoch.
func (d *mismatches) confirm(from peer.ID, epoch uint64) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for who, s := range d.open {
		switch {
		case s.kind != otherCommittee || s.epoch != epoch:
		case who.peer == from:
			delete(d.open, who)
		default:
			s.backed = true
		}
	}
}

func (d *mismatches) current() []string {
	d.mu.Lock()
	defer d.mu.Unlock()
	return slices.Clone(d.warnings)
}

// review renews the warnings, and logs those that are new.
func (d *mismatches) review(now time.Time, neighbours []neighbour, heard attendance, committeeOf committees) {
	var found findings
	found.addSettings(d.own, neighbours)
	d.addSightings(&found, now, neighbours, committeeOf)
	found.addSilence(heard, neighbours)

	var warnings []string
	for kind, f := range found {
		if f == nil {
			d.logged[kind] = ""
			continue
		}
		text := f.explain(d.own)
		warnings = append(warnings, text)
		if text != d.logged[kind] && now.Sub(d.loggedAt[kind]) > logPause {
			log.Warn(text)
			d.logged[kind] = text
			d.loggedAt[kind] = now
		}
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.warnings = warnings
}

// addSightings keeps the mismatches that still stand, and reports those that have lasted.
func (d *mismatches) addSightings(found *findings, now time.Time, neighbours []neighbour, committeeOf committees) {
	d.mu.Lock()
	defer d.mu.Unlock()
	standing := map[suspect]*sighting{}
	for _, n := range neighbours {
		for kind := range kinds {
			s := d.open[suspect{n.id, kind}]
			if s == nil || now.Sub(s.last) > mismatchLife || s.settled(committeeOf) {
				continue
			}
			standing[suspect{n.id, kind}] = s
			if s.last.Sub(s.first) >= settleTime {
				found.add(s.mismatch, n, s.backed)
			}
		}
	}
	d.open = standing
}
