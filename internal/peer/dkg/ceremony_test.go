package dkg

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/coin"
	"github.com/ccpeer/ccpeer/internal/testkit"
	"github.com/ccpeer/ccpeer/protocol"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// gathering is a committee whose members are a, b, c and so on.
type gathering struct {
	network *config.Network
	keys    []*config.Key
	members []*ceremony
}

func gather(weights ...uint64) *gathering {
	g := &gathering{network: &config.Network{Name: "test", Algorithm: protocol.Byz3}}
	for i, weight := range weights {
		g.keys = append(g.keys, must(config.GenerateKey()))
		g.network.Members = append(g.network.Members, config.Member{Name: string(rune('a' + i)), Key: g.keys[i].PublicKey(), Weight: weight})
	}
	for member := range weights {
		g.members = append(g.members, g.start(member, 100))
	}
	return g
}

func (g *gathering) start(member int, second int64) *ceremony {
	return must(newCeremony(g.network, g.keys[member], time.Unix(second, 0)))
}

func (g *gathering) boards() (boards []board) {
	for _, c := range g.members {
		boards = append(boards, c)
	}
	return boards
}

func tell(t testing.TB, to board, messages []*message) {
	t.Helper()
	for _, m := range messages {
		if err := to.receive(m.raw); err != nil {
			t.Fatal(err)
		}
	}
}

// settle relays between all pairs, in a random order, until nothing is new.
func settle(t testing.TB, boards []board) {
	t.Helper()
	random := rand.New(rand.NewPCG(testkit.Seed(t), 0))
	for news := true; news; {
		news = false
		for _, pair := range random.Perm(len(boards) * len(boards)) {
			from, to := boards[pair/len(boards)], boards[pair%len(boards)]
			before := hashOf(to.messages())
			tell(t, to, from.messages())
			news = news || hashOf(to.messages()) != before
		}
	}
}

// wantOneCoin checks that the results are shares of one coin that works.
func wantOneCoin(t *testing.T, network *config.Network, results []*Result) {
	t.Helper()
	shares := map[int][]byte{}
	for member, result := range results {
		if result == nil || !reflect.DeepEqual(result.Coin, results[0].Coin) {
			t.Fatalf("member %d has the result %v", member, result)
		}
		shares[member] = must(must(coin.New(coin.Public(*result.Coin), member, result.Share.Secrets)).Share([]byte("flip")))
	}
	withCoin := *network
	withCoin.Coin = results[0].Coin
	_, bad, ok := must(coin.New(coin.Public(*withCoin.Coin), -1, nil)).Combine([]byte("flip"), shares)
	if err := withCoin.Validate(); err != nil || !ok || bad != nil {
		t.Errorf("the coin does not work: error %v, bad %v, ok %v", err, bad, ok)
	}
}

func (g *gathering) wantOneCoin(t *testing.T) {
	t.Helper()
	var results []*Result
	for _, c := range g.members {
		if s := c.status(); !s.allLeft || s.failure != nil {
			t.Fatalf("member %d stands at %+v", c.self, s)
		}
		results = append(results, c.status().result)
	}
	wantOneCoin(t, g.network, results)
}

func TestAllEndWithSharesOfOneCoin(t *testing.T) {
	for _, weights := range [][]uint64{{1}, {1, 1}, {1, 1, 1, 1}, {13, 13, 37, 37}, {1 << 63, 1 << 62, 1 << 61, 1}} {
		g := gather(weights...)
		settle(t, g.boards())
		g.wantOneCoin(t)
	}
}

func TestAMemberMayStartOverEvenWithItsClockSetBack(t *testing.T) {
	for _, second := range []int64{200, 50} {
		g := gather(1, 1, 1, 1)
		for _, c := range g.members {
			tell(t, g.members[0], c.messages())
		}
		if g.members[0].session == nil {
			t.Fatal("a has not dealt")
		}
		g.members[3] = g.start(3, second)
		settle(t, g.boards())
		g.wantOneCoin(t)
	}
}

func TestReplayingAnEarlierCeremonyFramesNobody(t *testing.T) {
	g := gather(1, 1, 1, 1)
	settle(t, g.boards())
	earlier := g.members[0]
	for member := range g.members {
		g.members[member] = g.start(member, 200)
		tell(t, g.members[member], earlier.messages())
	}
	settle(t, g.boards())
	g.wantOneCoin(t)
	if reflect.DeepEqual(g.members[0].result.Coin, earlier.result.Coin) {
		t.Error("the earlier coin came back")
	}
}

func TestAMemberConfirmsOnlyOnce(t *testing.T) {
	g := gather(1, 1, 1, 1)
	settle(t, g.boards())
	tell(t, g.members[0], g.start(3, 200).messages())
	g.wantOneCoin(t)
}

func TestEndlessRestartsAreAFault(t *testing.T) {
	g := gather(1, 1, 1, 1)
	for second := range int64(maxRestarts + 2) {
		if err := g.members[0].status().failure; err != nil {
			t.Fatalf("after %d hellos: %v", second, err)
		}
		tell(t, g.members[0], g.start(3, second).messages())
	}
	wantFailure(t, g.members[:1], "d is at fault: it started over more than 16 times, or runs twice")
}

func TestAFloodIsNotStored(t *testing.T) {
	g := gather(1, 1, 1, 1)
	settle(t, g.boards())
	a, d := g.members[0], g.members[3]
	before := len(a.messages())
	for i := range byte(100) {
		tell(t, a, []*message{must(d.sign(d.key, message{kind: confirm, author: 3, session: d.session.id, body: bytes.Repeat([]byte{i}, 32)}))})
	}
	if grown := len(a.messages()) - before; grown != maxVersions-1 {
		t.Errorf("%d more messages are stored", grown)
	}
}

func TestForgeriesAreRefused(t *testing.T) {
	g := gather(1, 1, 1, 1)
	a, d := g.members[0], g.members[3]
	impersonation := *d.hellos[3]
	impersonation.author = 1
	nextEpoch := must(newCeremony(g.network.Next(g.network.Members), d.key, time.Now()))
	for what, raw := range map[string][]byte{
		"another member's name": must(d.sign(d.key, impersonation)).raw,
		"another epoch":         nextEpoch.hellos[3].raw,
		"no such member":        must(d.sign(d.key, message{kind: leave, author: 4})).raw,
		"no such kind":          must(d.sign(d.key, message{kind: leave + 1, author: 3})).raw,
		"a short deal":          must(d.sign(d.key, message{kind: deal, author: 3, body: []byte{1}})).raw,
	} {
		if err := a.receive(raw); !errors.Is(err, errMalformed) || len(a.messages()) != 1 {
			t.Errorf("%s: error %v, %d messages held", what, err, len(a.messages()))
		}
	}
}

// FuzzReceive signs what it is given, as a member may say anything.
func FuzzReceive(f *testing.F) {
	g := gather(1, 1)
	a, b := g.members[0], g.members[1]
	tell(f, b, a.messages())
	for _, m := range b.messages() {
		f.Add(byte(m.kind), m.body)
		f.Add(byte(m.kind), make([]byte, len(m.body)))
		f.Add(byte(0), m.raw)
	}
	f.Add(byte(complaint), make([]byte, 64))
	f.Fuzz(func(t *testing.T, k byte, body []byte) {
		a := g.start(0, 100)
		tell(t, a, b.hellos[1:])
		if kind(k) == complaint && len(body) >= len(digest{}) {
			body = slices.Concat(a.session.log[0].digest[:], body[len(digest{}):])
		}
		_ = a.receive(body)
		_ = a.receive(must(b.sign(b.key, message{kind: kind(k), author: 1, session: a.session.id, body: body})).raw)
		s := a.status()
		if fault, named := errors.AsType[*faultError](s.failure); s.result != nil || s.failure != nil && (!named || fault.member != 1) {
			t.Errorf("one message from b led to %+v", s)
		}
	})
}
