package nodesim

import (
	"crypto/sha256"
	"math"
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
)

// repairLie is a way of lying about anything but votes.
type repairLie struct {
	name string
	// add puts something about an instance into an envelope of the liar's own making.
	add func(l *liar, key wire.Key, e *wire.Envelope)
	// edit changes every envelope.
	edit func(l *liar, e *wire.Envelope)
}

var repairLies = []repairLie{
	{name: "requests", add: askForEverything},
	{name: "wake-ups", add: wakeEverything},
	{name: "holdings", add: offerWhatIsNot},
	{name: "floors", add: claimFloors, edit: raiseFloors},
	{name: "numbers", edit: misnumber},
	{name: "parts", add: proposeBadBlocks, edit: spoilParts},
	{name: "quotes", add: quoteAndGreet},
	{name: "instances", add: floodInstances},
}

// want claims to have lost everything, and names all instances of a lane.
func want(l *liar, key wire.Key, need wire.Need, e *wire.Envelope) {
	w := wire.Want{Lane: key.Lane, Need: need, Spans: []wire.Range{{Last: math.MaxUint64}}}
	for _, t := range l.w.tasks {
		if t.key.Lane == key.Lane && !l.w.oneIn(3) {
			w.Seqs = append(w.Seqs, wire.Range{First: t.key.Seq, Last: t.key.Seq})
		}
	}
	e.Request.Seen = slices.Repeat([]wire.Range{{First: 1 << 63, Last: 1 << 63}}, len(l.w.epochs[key.Epoch].nodes))
	e.Request.Wants = append(e.Request.Wants, w)
}

func askForEverything(l *liar, key wire.Key, e *wire.Envelope) {
	want(l, key, pick(l.w.dice, wire.NeedOutcome, wire.NeedLost, wire.NeedAll), e)
	e.Request.Attest = []wire.Ref{key.Ref}
	e.Request.Blocks = []wire.BlockWant{{Ref: key.Ref, Holder: l.w.IntN(4)}}
}

func wakeEverything(l *liar, key wire.Key, e *wire.Envelope) { want(l, key, wire.NeedAwake, e) }

func offerWhatIsNot(l *liar, key wire.Key, e *wire.Envelope) {
	all := []wire.Range{{First: key.Seq, Last: key.Seq + 40}}
	e.Holdings = append(e.Holdings, wire.Holding{Lane: key.Lane, Decided: all, Spans: all, SpanSize: l.w.Uint32N(50)})
}

func claimFloors(_ *liar, key wire.Key, e *wire.Envelope) {
	e.Holdings = append(e.Holdings, wire.Holding{Lane: key.Lane})
}

func raiseFloors(l *liar, e *wire.Envelope) {
	e.Holdings, e.Retired = slices.Clone(e.Holdings), l.salt%4 == 0
	for i := range e.Holdings {
		e.Holdings[i].Floor = 1 << 60
	}
}

func misnumber(l *liar, e *wire.Envelope) {
	if w := l.w; w.oneIn(3) {
		e.Number = pick(w.dice, 1, e.Number-1, e.Number+70, e.Number<<24)
		e.Uptime, e.Coin = w.upTo(time.Hour), w.Uint32N(4)
	}
}

// proposeBadBlocks offers, in its own turns, a block that the application will not accept.
func proposeBadBlocks(_ *liar, key wire.Key, e *wire.Envelope) {
	if key.Lane.Op != wire.OpBlock {
		return
	}
	block := []byte("refers to data that never comes")
	digest := wire.Digest(sha256.Sum256(block))
	e.Parts = append(e.Parts, wire.Split(key.Ref, digest, block, 0)...)
	for attempt := range uint32(8) {
		ballot := wire.Ballot{Stage: wire.Stage{Attempt: attempt}, Kinds: wire.KindsOf(wire.Propose), Value: digest.Value()}
		e.Votes = append(e.Votes, wire.Vote{Ref: key.Ref, Ballot: ballot})
	}
}

func spoilParts(l *liar, e *wire.Envelope) {
	if len(e.Parts) > 0 && l.w.oneIn(2) {
		e.Parts = slices.Clone(e.Parts[l.w.IntN(2):])
		for i := range e.Parts {
			e.Parts[i].Data = make([]byte, len(e.Parts[i].Data))
		}
	}
}

// quoteAndGreet shows nodes their old votes, and plays a validator with a new disk.
func quoteAndGreet(l *liar, _ wire.Key, e *wire.Envelope) {
	if e.Greeting = true; len(l.heard) == 0 {
		return
	}
	old := pick(l.w.dice, l.heard...)
	if old.Epoch == e.Epoch && len(old.Sealed) < 1<<10 {
		e.Quotes, e.Receipts = [][]byte{old.Sealed}, []wire.Receipt{{Member: old.Sender, Number: old.Number}}
	}
}

func floodInstances(l *liar, key wire.Key, e *wire.Envelope) {
	for range 12 {
		key.Seq = l.w.Uint64()
		e.Votes = append(e.Votes, wire.Vote{Ref: key.Ref, Ballot: wire.Ballot{Kinds: wire.OnceOnly, Grade: uint8(l.w.IntN(3)), Value: "flood"}})
	}
}
