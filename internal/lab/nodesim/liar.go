package nodesim

import (
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/agreement"
	"github.com/ccpeer/ccpeer/internal/core/chain/archive"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// liar is a faulty member. It runs a real core, or two, and tells each node its
// own version of what they say. It has one way of lying about votes and several
// about repair, and it keeps them up in the calm.
type liar struct {
	w       *world
	id      int
	votes   voteLie
	repair  []repairLie
	chain   chainLie
	cores   []*node
	salt    uint64
	diesAt  time.Duration
	numbers map[link]numbering
	heard   []*wire.Verified // some of the correct nodes' envelopes
}

type link struct {
	epoch uint64
	to    int
}

// numbering has each node see the liar's envelopes without a gap.
type numbering struct {
	latest  uint64
	bulkRun uint32
}

func (n numbering) stamp(e *wire.Envelope) numbering {
	e.Number = n.latest + 1
	if e.Bulk {
		return numbering{e.Number, n.bulkRun + 1}
	}
	e.BulkBefore = n.bulkRun
	return numbering{latest: e.Number}
}

func newLiar(w *world, id int) *liar {
	l := &liar{w: w, id: id, votes: pick(w.dice, voteLies...), salt: w.Uint64(), diesAt: 1 << 62, numbers: map[link]numbering{}}
	if len(w.liars) > 0 && (w.theme == lure || !w.oneIn(3)) { // they work together
		l.votes, l.salt = w.liars[0].votes, w.liars[0].salt
	}
	switch {
	case w.theme == lure:
		l.votes = luring
	case w.theme == coinRounds && !w.oneIn(4):
		l.votes = chasing
	case !w.algorithm.Byzantine():
		l.votes = crashing
	}
	if l.votes.name == crashing.name {
		l.diesAt = w.upTo(w.storm) / time.Duration(1+w.IntN(50))
	}
	for _, lie := range repairLies {
		if w.algorithm.Byzantine() && w.oneIn(4) || w.theme == straggler && lie.name == "floors" {
			l.repair = append(l.repair, lie)
		}
	}
	if w.chain != nil {
		l.drawChainLie()
	}
	for side := range l.votes.cores {
		l.startCore(side)
	}
	w.network.listen(id, l.hear)
	l.meddleOn()
	l.repeat()
	return l
}

// drawChainLie leaves an attack the honest votes that it counts on.
func (l *liar) drawChainLie() {
	w := l.w
	attack := w.chain.attack
	if attack != nil {
		l.chain = *attack
		l.repair = nil
	} else {
		l.chain = pick(w.dice, chainLies...)
	}
	if attack != nil || w.oneIn(3) {
		l.votes = voteLie{name: "honest votes", cores: 1}
		l.diesAt = 1 << 62
	}
	if attack != nil && len(w.liars) > 0 {
		l.salt = w.liars[0].salt
	}
}

func (l *liar) repeat() {
	if l.chain.every != nil {
		l.chain.every(l)
		l.w.after(200*time.Millisecond, l.repeat)
	}
}

// serve answers one who catches up, from what the liar's own cores have stored.
func (l *liar) serve(request wire.SyncRequest) *wire.SyncAnswer {
	if len(l.cores) == 0 || l.w.now >= l.diesAt {
		return nil
	}
	if request.States {
		return spoilStates(l.w, serveStates(pick(l.w.dice, l.cores...), request.From))
	}
	own, _ := archive.Archive{Source: pick(l.w.dice, l.cores...).disk}.Serve(request)
	if l.chain.serve != nil {
		return l.chain.serve(l, request, own)
	}
	return spoilAnswer(l, request, own)
}

func (l *liar) String() string {
	names := []string{l.votes.name}
	if l.w.chain != nil {
		names = append(names, l.chain.name)
	}
	for _, lie := range l.repair {
		names = append(names, lie.name)
	}
	return fmt.Sprintf("v%d lies: %v", l.id, names)
}

func (l *liar) startCore(side int) {
	n := newNode(l.w, l.id, func(v *wire.Verified, a address) {
		for to := range l.w.faulty {
			addressed := to != l.id && (a.to == everyone || a.to == to)
			if addressed && (l.votes.cores == 1 || to%2 == side) {
				l.relay(to, v.Envelope)
			}
		}
	})
	n.run, n.limits.Retention, n.limits.MaxOpen = side, 0, 0 // the sides get different inputs
	l.w.network.listen(l.id, func(v *wire.Verified) {
		if l.w.epochs[v.Epoch].nodes[v.Sender] != l.id {
			n.hear(v)
		}
	})
	l.cores = append(l.cores, n)
	if l.w.trial == nil {
		n.start()
	}
	l.w.at(l.diesAt, func() { n.core = nil })
}

// relay tells one node its version of what the liar's core has said.
func (l *liar) relay(to int, envelope wire.Envelope) {
	if l.votes.edit != nil {
		envelope.Votes = l.votes.edit(l, to, slices.Clone(envelope.Votes))
	}
	if l.chain.edit != nil {
		l.chain.edit(l, to, &envelope)
	}
	l.tell(to, envelope)
}

func (l *liar) hear(v *wire.Verified) {
	from := l.w.epochs[v.Epoch].nodes[v.Sender]
	if !l.w.faulty[from] && l.chain.hear != nil {
		l.chain.hear(l, from, v)
	}
	if l.w.faulty[from] || len(v.Votes) == 0 {
		return
	}
	if len(l.heard) < 32 {
		l.heard = append(l.heard, v)
	}
	if l.votes.react != nil {
		l.votes.react(l, from, v)
	}
}

func (l *liar) meddleOn() {
	if len(l.repair) == 0 {
		return
	}
	l.w.after(100*time.Millisecond+l.w.upTo(time.Second), func() {
		t := pick(l.w.dice, l.w.tasks...)
		envelope := wire.Envelope{Epoch: t.key.Epoch}
		for _, lie := range l.repair {
			if lie.add != nil {
				lie.add(l, t.key, &envelope)
			}
		}
		l.tellAll(envelope)
		l.meddleOn()
	})
}

func (l *liar) tellAll(envelope wire.Envelope) {
	for _, n := range l.w.nodes {
		l.tell(n.id, envelope)
	}
}

func (l *liar) tell(to int, envelope wire.Envelope) {
	r := l.w.epochs[envelope.Epoch]
	if envelope.Sender = r.member(l.id); envelope.Sender < 0 || l.w.now >= l.diesAt {
		return
	}
	l.numbers[link{r.Epoch, to}] = l.numbers[link{r.Epoch, to}].stamp(&envelope)
	envelope.Uptime = l.w.now
	envelope.Coin = l.w.coins[l.id]
	for _, lie := range l.repair {
		if lie.edit != nil {
			lie.edit(l, &envelope)
		}
	}
	if v, err := seal(agreement.Outgoing{Committee: &r.Committee, Envelope: &envelope}); err == nil {
		l.w.noteVotes(l.id, "v"+strconv.Itoa(to), v)
		l.w.network.send(l.id, to, v)
	}
}

// choice is a number that all liars with the same salt agree on.
func (l *liar) choice(ref wire.Ref, purpose, among int) int {
	n := (l.salt + ref.Seq*31 + uint64(ref.Lane.Op)*977 + uint64(purpose)*7919) * 0x9e3779b97f4a7c15
	return int(n>>33) % among
}
