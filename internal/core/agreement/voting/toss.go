package voting

import (
	"encoding/binary"
	"maps"
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

var shareOnly = wire.KindsOf(wire.Share)

// toss is one use of the common coin. It exists only once our share may leave
// and someone needs the value. Sending a share is how one asks for the others',
// so an instance that needs no coin touches no pairing.
type toss struct {
	stage   wire.Stage
	begunAt time.Duration
	shares  map[int][]byte
	state   tossState
	untried bool // a share has come since the last try to combine
	value   [32]byte
}

type tossState uint8

const (
	sharing tossState = iota // our share is being made
	collecting
	combining
	known
)

// CoinWork is a pairing to be done outside the core.
type CoinWork struct {
	Stage wire.Stage
	Name  []byte
	// Shares are to be combined. If there are none, our own share is to be made.
	Shares map[int][]byte
}

// CoinResult is what came of it.
type CoinResult struct {
	Share []byte
	Value [32]byte
	Known bool
	Bad   []int // members whose shares were not genuine
}

func newToss(t turn, stage wire.Stage) *toss {
	c := &toss{stage: stage, begunAt: t.Now, shares: map[int][]byte{}, state: collecting}
	if _, released := t.ownVote(stage, wire.Share); !released && t.Committee.Coin != nil {
		c.ask(t, sharing)
	}
	return c
}

func (c *toss) ask(t turn, state tossState) {
	c.state = state
	t.Tosses = append(t.Tosses, Toss{t.in.Ref, c.stage})
}

func (c *toss) name(t turn) []byte {
	name := t.Committee.Statement("ccpeer/coin/1", t.in.Ref)
	return append(binary.BigEndian.AppendUint32(name, c.stage.Attempt), c.stage.Round)
}

func (c *toss) receive(t turn, from int, share protocol.Value) {
	if _, repeat := c.shares[from]; repeat || c.state == known {
		return
	}
	if len(share) != t.Committee.Coin.ShareSize(from) {
		distrust(t, from)
		return
	}
	c.shares[from] = []byte(share)
	c.untried = true
	t.in.movedAt = t.Now
}

// bit returns the coin of a round, of whichever kind the epoch has, if it is known.
func (c *toss) bit(t turn) (bit, ok bool) {
	if t.Committee.UsesStewards() {
		return stewardsBit(t, c.stage, c.begunAt)
	}
	value, ok := c.result(t)
	return value[0]&1 == 1, ok
}

// result returns the threshold coin if it is known, and otherwise works towards it.
func (c *toss) result(t turn) (value [32]byte, ok bool) {
	if c.untried && c.state == collecting {
		c.untried = false
		if t.Committee.Coin.Enough(slices.Sorted(maps.Keys(c.shares))) {
			c.ask(t, combining)
		}
	}
	return c.value, c.state == known
}

// CoinWork returns what a toss has asked for, unless it no longer needs it.
func (in *Instance) CoinWork(env *Env, stage wire.Stage) (CoinWork, bool) {
	t, c := turn{env, in}, in.liveToss(stage)
	if c == nil || (c.state != sharing && c.state != combining) {
		return CoinWork{}, false
	}
	work := CoinWork{Stage: stage, Name: c.name(t)}
	if c.state == combining {
		work.Shares = maps.Clone(c.shares)
		maps.DeleteFunc(work.Shares, func(member int, _ []byte) bool { return !usable(t, member) })
	}
	return work, true
}

// CoinDone takes the result of [Instance.CoinWork].
func (in *Instance) CoinDone(env *Env, work CoinWork, result CoinResult) {
	t, c := turn{env, in}, in.liveToss(work.Stage)
	switch {
	case c == nil:
		return
	case c.state == sharing && work.Shares == nil:
		c.state = collecting
		in.Record.Coin = env.Committee.CoinID
		t.cast(c.stage, protocol.Vote{Kind: wire.Share, Value: protocol.Value(result.Share)})
	case c.state == combining && result.Known:
		c.state = known
		c.value = result.Value
	case c.state == combining && work.Shares != nil:
		c.state = collecting
	}
	for _, member := range result.Bad {
		distrust(t, member)
		delete(c.shares, member)
	}
	in.Advance(env)
}

func (in *Instance) liveToss(stage wire.Stage) *toss {
	if in.op == nil || in.life == Settled {
		return nil
	}
	return in.op.tossAt(stage)
}

// usable reports whether a member's shares are worth a pairing.
func usable(t turn, member int) bool {
	return t.Committee.Coin != nil && !t.accounts[member].badCoin && !t.Roster.OtherCoin(member)
}

// distrust spares us the cost of ever checking a member's shares again. It
// signed a bad one, so it is among the faulty, and the others' suffice.
func distrust(t turn, member int) {
	t.Counters.BadShares++
	t.accounts[member].badCoin = true
}
