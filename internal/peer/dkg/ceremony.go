package dkg

import (
	"bytes"
	"crypto/ecdh"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/ccpeer/ccpeer/config"
)

// maxRestarts bounds how often one member can make everybody deal again.
const maxRestarts = 16

// ceremony is one member's part. It does no I/O, and is safe for concurrent use.
type ceremony struct {
	*committee
	self    int
	key     *config.Key
	oneTime *ecdh.PrivateKey

	mu       sync.Mutex
	hellos   []*message // each member's latest
	restarts []int
	session  *session // nil until everyone has said hello
	result   *Result  // what this member has confirmed: once, and for good
	failure  error    // the first fault; after it this member confirms nothing
}

func newCeremony(network *config.Network, key *config.Key, now time.Time) (*ceremony, error) {
	committee, err := newCommittee(network)
	if err != nil {
		return nil, err
	}
	self, member := network.IndexOf(key.PublicKey())
	if !member {
		return nil, fmt.Errorf("the key %x is not in the committee: only members take part in the ceremony", key.PublicKey())
	}
	oneTime, err := ecdh.X25519().GenerateKey(rand.Reader)
	if err != nil {
		return nil, err
	}
	c := &ceremony{
		committee: committee, self: self, key: key, oneTime: oneTime,
		hellos:   make([]*message, len(network.Members)),
		restarts: make([]int, len(network.Members)),
	}
	c.sayHello(uint64(now.UnixNano()))
	return c, c.failure
}

// messages returns all that there is to relay.
func (c *ceremony) messages() []*message {
	c.mu.Lock()
	defer c.mu.Unlock()
	held := slices.DeleteFunc(slices.Clone(c.hellos), func(m *message) bool { return m == nil })
	if c.session != nil {
		held = append(held, c.session.log...)
	}
	return held
}

// receive takes a message from any peer. An error means that no honest peer
// would have relayed it.
func (c *ceremony) receive(raw []byte) error {
	m, err := c.parse(raw)
	if err != nil {
		return err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.wants(m) {
		return nil
	}
	if !c.authentic(m) {
		return errMalformed
	}
	c.accept(m)
	return nil
}

func (c *ceremony) wants(m *message) bool {
	if m.kind != hello {
		return c.session != nil && c.session.wants(m)
	}
	// A hello starts with its time, so a later one compares greater.
	known := c.hellos[m.author]
	return c.result == nil && c.failure == nil && (known == nil || bytes.Compare(m.body, known.body) > 0)
}

func (c *ceremony) say(k kind, body []byte) {
	m := message{kind: k, author: c.self, body: body}
	if k != hello {
		m.session = c.session.id
	}
	if signed, err := c.sign(c.key, m); err != nil {
		c.fail(err)
	} else {
		c.accept(signed)
	}
}

func (c *ceremony) sayHello(time uint64) {
	c.say(hello, append(binary.BigEndian.AppendUint64(nil, time), c.oneTime.PublicKey().Bytes()...))
}

func (c *ceremony) accept(m *message) {
	if m.kind == hello {
		c.onHello(m)
		return
	}
	c.session.add(m)
	switch m.kind {
	case deal:
		c.onDeal(m)
	case complaint:
		c.onComplaint(m)
	}
	if (c.failure != nil || c.complete()) && c.session.from(c.self, leave) == nil {
		c.say(leave, nil)
	}
}

// onHello starts a session whenever the hellos are complete and have changed.
// So a member may restart, and the replay of an old hello does no lasting harm.
func (c *ceremony) onHello(m *message) {
	key, err := ecdh.X25519().NewPublicKey(m.body[timeSize:])
	if err == nil {
		_, err = c.oneTime.ECDH(key)
	}
	if err != nil {
		return // nothing can be encrypted to this key, so its owner stays missing
	}
	if m.author == c.self && !key.Equal(c.oneTime.PublicKey()) {
		// It is from an earlier attempt, and the clock has gone back since.
		c.sayHello(binary.BigEndian.Uint64(m.body) + 1)
		return
	}
	if c.hellos[m.author] != nil {
		c.restarts[m.author]++
	}
	c.hellos[m.author], c.session = m, nil
	if c.restarts[m.author] > maxRestarts {
		c.blame(m.author, fmt.Sprintf("started over more than %d times, or runs twice", maxRestarts))
	} else if !slices.Contains(c.hellos, nil) {
		c.startSession()
	}
}

func (c *ceremony) startSession() {
	c.session = newSession(c.hellos)
	if body, err := c.newDeal(c.session.id, c.self, c.hellos); err != nil {
		c.fail(err)
	} else {
		c.say(deal, body)
	}
}

func (c *ceremony) onDeal(m *message) {
	if len(c.session.from(m.author, deal)) > 1 {
		c.blame(m.author, "signed two different deals")
	}
	if c.failure != nil || len(c.silent(deal)) > 0 {
		return
	}
	deals := make([]*message, len(c.members))
	for dealer := range deals {
		deals[dealer] = c.session.from(dealer, deal)[0]
	}
	result, err := c.addDeals(deals, c.self, c.oneTime)
	if err != nil {
		c.complain(deals)
		return
	}
	c.result = result
	transcript := hashOf(deals, result.Coin.Commitments...)
	c.say(confirm, transcript[:])
}

// complain gives away this member's secrets. They are worth nothing, as it will
// never confirm, and so nobody will keep the coin.
func (c *ceremony) complain(deals []*message) {
	for _, m := range deals {
		if c.cheats(m, c.self, c.oneTime) {
			c.say(complaint, slices.Concat(m.digest[:], c.oneTime.Bytes()))
			return
		}
	}
	c.fail(errors.New("the deals are good, but their sum is no coin: run the ceremony again"))
}

func (c *ceremony) onComplaint(m *message) {
	if c.failure != nil {
		return
	}
	accused := c.session.accused(m)
	revealed, err := ecdh.X25519().NewPrivateKey(m.body[len(digest{}):])
	genuine := err == nil && bytes.Equal(revealed.PublicKey().Bytes(), c.hellos[m.author].body[timeSize:])
	if genuine && c.cheats(accused, m.author, revealed) {
		c.blame(accused.author, "dealt a bad share to "+c.members[m.author].Name)
	} else {
		c.blame(m.author, "complained falsely about "+c.members[accused.author].Name)
	}
}

func (c *ceremony) blame(member int, deed string) {
	c.fail(&faultError{member: member, name: c.members[member].Name, deed: deed})
}

func (c *ceremony) fail(err error) {
	if c.failure == nil {
		c.failure = err
	}
}
