package dkg

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// faultError names a member whose own signatures show that it broke the rules.
type faultError struct {
	member     int
	name, deed string
}

func (e *faultError) Error() string { return fmt.Sprintf("%s is at fault: it %s", e.name, e.deed) }

// status is where a ceremony stands.
type status struct {
	// result is set once all have confirmed it. It outranks a failure, which a
	// cheat could show to some members while the others keep the coin.
	result  *Result
	failure error
	awaited string // whose messages are missing
	allLeft bool   // nobody, a culprit apart, still needs this member to relay
}

func (c *ceremony) status() status {
	c.mu.Lock()
	defer c.mu.Unlock()
	s := status{failure: c.failure, awaited: c.awaited()}
	if c.complete() {
		s.result = c.result
	}
	staying := c.silent(leave)
	if fault, ok := errors.AsType[*faultError](c.failure); ok {
		staying = slices.DeleteFunc(staying, func(member int) bool { return member == fault.member })
	}
	s.allLeft = len(staying) == 0
	return s
}

func (c *ceremony) complete() bool { return c.result != nil && len(c.where(c.unconfirmed)) == 0 }

func (c *ceremony) unconfirmed(member int) bool {
	own := c.session.from(c.self, confirm)[0]
	return !slices.ContainsFunc(c.session.from(member, confirm), func(m *message) bool { return bytes.Equal(m.body, own.body) })
}

func (c *ceremony) awaited() string {
	switch {
	case c.session == nil:
		return c.names(c.where(func(member int) bool { return c.hellos[member] == nil })) + " to join"
	case c.result == nil:
		return c.names(c.silent(deal)) + " to deal"
	}
	return c.names(c.where(c.unconfirmed)) + " to confirm the same key"
}

// silent lists the members from whom the session has no message of a kind.
func (c *ceremony) silent(k kind) []int {
	return c.where(func(member int) bool { return c.session == nil || c.session.from(member, k) == nil })
}

func (c *ceremony) where(holds func(member int) bool) (members []int) {
	for member := range c.members {
		if holds(member) {
			members = append(members, member)
		}
	}
	return members
}

func (c *ceremony) names(members []int) string {
	names := make([]string, len(members))
	for i, member := range members {
		names[i] = c.members[member].Name
	}
	return strings.Join(names, ", ")
}
