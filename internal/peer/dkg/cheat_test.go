package dkg

import (
	"crypto/ecdh"
	"crypto/rand"
	"slices"
	"testing"
)

// A trick gives the messages that a cheat sends in place of one of its own.
type trick func(c *ceremony, m message) []message

// cheat is a member whose own messages go through a trick on their way out.
type cheat struct {
	*ceremony
	trick trick
	sent  map[digest][]*message
}

func (g *gathering) boardsWithCheat(trick trick) []board {
	boards := g.boards()
	last := len(boards) - 1
	boards[last] = &cheat{ceremony: g.members[last], trick: trick, sent: map[digest][]*message{}}
	return boards
}

func (c *cheat) messages() (sent []*message) {
	held := c.ceremony.messages()
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, m := range held {
		if m.author != c.self {
			continue
		}
		if c.sent[m.digest] == nil {
			honest := *m
			honest.body = slices.Clone(m.body)
			for _, forged := range c.trick(c.ceremony, honest) {
				c.sent[m.digest] = append(c.sent[m.digest], must(c.sign(c.key, forged)))
			}
		}
		sent = append(sent, c.sent[m.digest]...)
	}
	return sent
}

// receive keeps the cheat's honest half from hearing of the forgeries.
func (c *cheat) receive(raw []byte) error {
	if m := must(c.parse(raw)); m.author == c.self {
		return nil
	}
	return c.ceremony.receive(raw)
}

func on(k kind, change func(c *ceremony, m *message)) trick {
	return func(c *ceremony, m message) []message {
		if m.kind == k {
			change(c, &m)
		}
		return []message{m}
	}
}

func without(k kind) trick {
	return func(_ *ceremony, m message) []message {
		return slices.DeleteFunc([]message{m}, func(m message) bool { return m.kind == k })
	}
}

func anotherDeal(c *ceremony) []byte { return must(c.newDeal(c.session.id, c.self, c.hellos)) }

// wrongShareForB decrypts well, but lies on another polynomial.
var wrongShareForB = on(deal, func(c *ceremony, m *message) {
	copy(m.body[c.parcelOffset(1):c.parcelOffset(2)], anotherDeal(c)[c.parcelOffset(1):])
})

// twoDeals never confirms. If it did, and everyone had seen the same deal first,
// they would rightly keep that coin.
func twoDeals(c *ceremony, m message) []message {
	if m.kind != deal {
		return without(confirm)(c, m)
	}
	other := m
	other.body = anotherDeal(c)
	return []message{m, other}
}

func accuseA(key func(c *ceremony) *ecdh.PrivateKey) trick {
	return on(confirm, func(c *ceremony, m *message) {
		m.kind, m.body = complaint, slices.Concat(c.session.from(0, deal)[0].digest[:], key(c).Bytes())
	})
}

func wantFailure(t *testing.T, members []*ceremony, want ...string) {
	t.Helper()
	for _, c := range members {
		if s := c.status(); s.result != nil || s.failure == nil || !slices.Contains(want, s.failure.Error()) {
			t.Errorf("member %d stands at %+v, want %q", c.self, s, want)
		}
	}
}

func TestEveryoneNamesTheCheat(t *testing.T) {
	const at = "d is at fault: it "
	badForAnyone := []string{at + "dealt a bad share to a", at + "dealt a bad share to b", at + "dealt a bad share to c"}
	for name, c := range map[string]struct {
		trick trick
		want  []string
	}{
		"wrong share":       {wrongShareForB, badForAnyone[1:2]},
		"unreadable share":  {on(deal, func(c *ceremony, m *message) { m.body[c.parcelOffset(2)+40] ^= 1 }), badForAnyone[2:]},
		"no point":          {on(deal, func(_ *ceremony, m *message) { m.body[20] ^= 1 }), badForAnyone},
		"other commitments": {on(deal, func(c *ceremony, m *message) { copy(m.body, anotherDeal(c)[:c.parcelOffset(0)]) }), badForAnyone},
		"two deals":         {twoDeals, []string{at + "signed two different deals"}},
		"false complaint":   {accuseA(func(c *ceremony) *ecdh.PrivateKey { return c.oneTime }), []string{at + "complained falsely about a"}},
		"complaint with a wrong key": {
			accuseA(func(*ceremony) *ecdh.PrivateKey { return must(ecdh.X25519().GenerateKey(rand.Reader)) }),
			[]string{at + "complained falsely about a"},
		},
	} {
		t.Run(name, func(t *testing.T) {
			g := gather(2, 3, 2, 2)
			settle(t, g.boardsWithCheat(c.trick))
			wantFailure(t, g.members[:3], c.want...)
			if !g.members[0].status().allLeft {
				t.Error("a still waits for the others")
			}
		})
	}
}

func TestADealerWhoTellsMembersDifferentThingsIsNamed(t *testing.T) {
	g := gather(1, 1, 1, 1)
	settle(t, g.boardsWithCheat(without(deal)))
	d := g.members[3]
	for _, c := range g.members[:3] {
		tell(t, c, []*message{must(d.sign(d.key, message{kind: deal, author: 3, session: d.session.id, body: anotherDeal(d)}))})
		if c.result == nil {
			t.Fatal("a good deal was refused")
		}
	}
	settle(t, g.boards()[:3])
	wantFailure(t, g.members[:3], "d is at fault: it signed two different deals")
}

func TestNobodyKeepsACoinWhileOneMemberIsMissing(t *testing.T) {
	for _, c := range []struct {
		trick trick
		want  string
	}{
		{without(hello), "d to join"},
		{on(hello, func(_ *ceremony, m *message) { clear(m.body[timeSize:]) }), "d to join"},
		{without(deal), "d to deal"},
		{without(confirm), "d to confirm the same key"},
		{on(confirm, func(_ *ceremony, m *message) { m.body[0] ^= 1 }), "d to confirm the same key"},
	} {
		g := gather(1, 1, 1, 1)
		settle(t, g.boardsWithCheat(c.trick))
		for _, member := range g.members[:3] {
			if s := member.status(); s.result != nil || s.awaited != c.want {
				t.Errorf("member %d stands at %+v, want %q", member.self, s, c.want)
			}
		}
	}
}
