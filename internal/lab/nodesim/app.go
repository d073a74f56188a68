package nodesim

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/ccpeer/ccpeer/internal/core"
	"github.com/ccpeer/ccpeer/internal/core/agreement"
	"github.com/ccpeer/ccpeer/internal/core/errs"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// app is a node's application. Its inputs come late, out of order or never, and
// after a restart they are different ones.
type app struct {
	n       *node
	w       *world
	checker checker
	calls   []*call
	inTurn  bool // each input waits until the one before has been taken
	retires bool

	tickets   agreement.Ticket
	pending   map[agreement.Ticket]func(agreement.Reply)
	installed []bool // by epoch, in this run
	retired   []bool
}

// call is the application's business with one instance.
type call struct {
	*task
	gives bool // it has an input, and does not only wait
	state callState
	// A good input is durable two flushes after it was taken, and need not be given again.
	durableAt int
	durable   bool
}

type callState uint8

const (
	unmade callState = iota
	awaitingOutcome
	awaitingBlock
	awaitingProof
	served
	withdrawn
	toldPruned
)

func (c *call) open() bool { return c.state < served }

func newApp(n *node) *app {
	w := n.w
	a := &app{n: n, w: w, checker: checker{n: n}, inTurn: w.oneIn(3), retires: !w.oneIn(5), retired: make([]bool, len(w.epochs))}
	forgetful := w.oneIn(6)
	for _, t := range w.tasks {
		member := w.epochs[t.key.Epoch].member(n.id) >= 0
		if !t.lonely || n.id == 0 && member {
			a.calls = append(a.calls, &call{task: t, gives: member && (t.lonely || !forgetful || !w.oneIn(3))})
		}
	}
	switch w.IntN(3) {
	case 0:
		w.Shuffle(len(a.calls), func(i, j int) { a.calls[i], a.calls[j] = a.calls[j], a.calls[i] })
	case 1:
		slices.Reverse(a.calls)
	}
	return a
}

func (a *app) ticket(then func(agreement.Reply)) agreement.Ticket {
	a.tickets++
	a.pending[a.tickets] = then
	return a.tickets
}

func (a *app) take(effects *core.Effects) {
	for _, reply := range effects.Replies {
		a.n.later(0, func() { a.replied(reply) })
	}
	if a.checker.take(effects); a.n.honest {
		a.w.referee.saw(a.n, effects)
	}
}

func (*app) inspect() {}

func (a *app) replied(reply agreement.Reply) {
	then := a.pending[reply.Ticket]
	if delete(a.pending, reply.Ticket); then == nil {
		a.w.fail("one reply", nil, fmt.Sprintf("%s answered a call twice: %v", a.n, reply.Err))
		return
	}
	then(reply)
}

func (a *app) find(key wire.Key) *call {
	if i := slices.IndexFunc(a.calls, func(c *call) bool { return c.key == key }); i >= 0 {
		return a.calls[i]
	}
	return nil
}

// untilCalm returns a delay that ends within the storm.
func (a *app) untilCalm() time.Duration { return a.w.upTo(max(0, a.w.storm-a.w.now)) }

func (a *app) start() {
	a.pending, a.installed = map[agreement.Ticket]func(agreement.Reply){}, make([]bool, len(a.w.epochs))
	a.checker.running = nil
	for _, c := range a.calls {
		c.durable, c.durableAt = c.durable || c.durableAt > 0 && c.durableAt <= a.n.flushes, 0
		if c.state != withdrawn {
			c.state = unmade
		}
	}
	for _, r := range a.w.epochs {
		a.n.later(time.Duration(r.Epoch)*a.untilCalm(), func() {
			a.n.install(r, a.ticket(func(reply agreement.Reply) { a.begin(r, reply.Err) }))
		})
	}
}

func (a *app) begin(r *roll, err error) {
	if a.retired[r.Epoch] = errors.Is(err, errs.ErrPruned); err != nil {
		return
	}
	a.installed[r.Epoch] = true
	if r.retire && a.retires && !a.w.calm() {
		a.n.later(a.untilCalm(), func() {
			a.w.note(nil, func() string { return fmt.Sprintf("%s retires epoch %d", a.n, r.Epoch) })
			a.retired[r.Epoch] = true
			a.n.step(core.Retire{Ticket: a.ticket(func(agreement.Reply) { a.w.referee.retired(a.n, r) }), Epoch: r.Epoch})
		})
	}
	var queue []*call
	spread := pick(a.w.dice, 0, a.untilCalm()/20, a.untilCalm())
	for i, c := range a.calls {
		switch {
		case c.key.Epoch != r.Epoch:
		case a.inTurn && !c.lonely:
			queue = append(queue, c)
		default:
			a.n.later(spread*time.Duration(i)/time.Duration(len(a.calls)), func() { a.make(c, func() {}) })
		}
	}
	a.makeInTurn(queue)
}

func (a *app) makeInTurn(queue []*call) {
	if len(queue) > 0 {
		a.make(queue[0], func() { a.makeInTurn(queue[1:]) })
	}
}

// make gives a call's input, and runs taken once the node has it.
func (a *app) make(c *call, taken func()) {
	if c.state != unmade {
		taken()
		return
	}
	c.state = awaitingOutcome
	if !c.gives || c.durable && a.w.oneIn(2) {
		taken()
	} else {
		a.propose(c, a.w.checks && !c.durable && !a.w.calm() && a.w.oneIn(6), taken)
	}
	a.await(c)
	if !a.w.calm() && !c.lonely && a.w.oneIn(30) {
		a.n.later(a.untilCalm(), func() { a.withdraw(c) })
	}
}

func (a *app) propose(c *call, spoilt bool, taken func()) {
	p := core.Propose{Input: a.input(c, spoilt)}
	p.Call = agreement.Call{Key: c.key, Ticket: a.ticket(func(reply agreement.Reply) {
		if a.ended(c, reply.Err); !spoilt && reply.Err == nil {
			c.durableAt = a.n.flushes + 2
		}
		taken()
		if spoilt && c.key.Lane.Op == wire.OpBlock { // the application notices, and builds a better one
			a.n.later(a.untilCalm(), func() {
				if c.state == awaitingOutcome {
					a.propose(c, false, func() {})
				}
			})
		}
	})}
	if c.key.Lane.Op == wire.OpBlock {
		p.Digest = sha256.Sum256([]byte(p.Input))
	}
	a.w.referee.given(a.n, c.key, p.Input)
	a.n.step(p)
}

func (a *app) input(c *call, spoilt bool) protocol.Value {
	which := (a.n.id + a.n.run - 1) % c.values
	switch c.key.Lane.Op {
	case wire.OpElect:
		names := a.w.epochs[c.key.Epoch].Names
		return protocol.Value(append([]string{""}, names...)[(which+int(c.key.Seq))%3])
	case wire.OpBlock:
		text := fmt.Sprintf("block %d of %s", c.key.Seq, a.n)
		if a.w.oneIn(300) {
			text += strings.Repeat(".", wire.PartSize)
		}
		if spoilt {
			return protocol.Value("spoilt " + text)
		}
		return protocol.Value(text)
	default:
		return protocol.Value(rune('a' + which))
	}
}

func (a *app) await(c *call) {
	a.n.step(core.Await{Call: a.next(c, func(reply agreement.Reply) {
		a.w.referee.decided(a.n, reply.Outcome)
		switch {
		case c.key.Lane.Op == wire.OpBlock:
			c.state = awaitingBlock
			a.n.step(core.FetchBlock{Call: a.next(c, func(got agreement.Reply) { a.w.referee.fetched(a.n, reply.Outcome, got.Block) })})
		case c.key.Lane.Op.Exact() && a.w.oneIn(4):
			c.state = awaitingProof
			a.n.step(core.Certify{Call: a.next(c, func(got agreement.Reply) { a.w.referee.proved(a.n, reply.Outcome, got.Proof) })})
		}
	})})
}

// next names a call whose good reply serves c, unless then makes another.
func (a *app) next(c *call, then func(agreement.Reply)) agreement.Call {
	return agreement.Call{Key: c.key, Ticket: a.ticket(func(reply agreement.Reply) {
		if a.ended(c, reply.Err); reply.Err == nil && c.open() {
			c.state = served
			then(reply)
		}
	})}
}

func (a *app) ended(c *call, err error) {
	switch {
	case err == nil || !c.open() || !a.n.honest:
	case errors.Is(err, errs.ErrPruned), a.retired[c.key.Epoch]:
		a.w.referee.toldPruned(a.n, c)
		c.state = toldPruned
	default:
		a.w.fail("no error", &c.key, fmt.Sprintf("%s was told: %v", a.n, err))
	}
}

func (a *app) withdraw(c *call) {
	if c.state > awaitingOutcome {
		return
	}
	a.w.note(&c.key, func() string { return fmt.Sprintf("%s withdraws from %s", a.n, c.key.Ref) })
	c.state = withdrawn
	a.n.step(core.Withdraw{Call: agreement.Call{Key: c.key, Ticket: a.ticket(func(agreement.Reply) {})}})
}
