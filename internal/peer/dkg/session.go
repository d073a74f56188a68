package dkg

import (
	"bytes"
	"slices"
)

// maxVersions is how many messages of one kind are kept from one member. The
// second proves that it told members different things.
const maxVersions = 2

// session holds what has been said under one set of hellos.
type session struct {
	id    digest
	slots map[slot][]*message
	// log is in order of arrival, so it relays a message after those it refers to.
	log []*message
}

type slot struct {
	kind   kind
	author int
}

func newSession(hellos []*message) *session {
	return &session{id: hashOf(hellos), slots: map[slot][]*message{}}
}

func (s *session) from(author int, k kind) []*message { return s.slots[slot{k, author}] }

func (s *session) wants(m *message) bool {
	held := s.from(m.author, m.kind)
	repeated := slices.ContainsFunc(held, func(other *message) bool { return other.digest == m.digest })
	if m.session != s.id || repeated || len(held) == maxVersions {
		return false
	}
	return m.kind != complaint || s.accused(m) != nil
}

func (s *session) add(m *message) {
	at := slot{m.kind, m.author}
	s.slots[at] = append(s.slots[at], m)
	s.log = append(s.log, m)
}

// accused returns the deal that a complaint is about, or nil.
func (s *session) accused(complaint *message) *message {
	for _, m := range s.log {
		if m.kind == deal && bytes.HasPrefix(complaint.body, m.digest[:]) {
			return m
		}
	}
	return nil
}
