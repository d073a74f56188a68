package instance

import (
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
)

// allowance limits the work that one asker can cause. It may be overdrawn by
// one item, so that an item larger than what is left cannot starve.
type allowance struct {
	spent float64
	at    time.Duration
}

func (a *allowance) left(now time.Duration) bool {
	a.spent, a.at = max(0, a.spent-(now-a.at).Seconds()*repairPerSecond), now
	return a.spent < repairBurst
}

func (a *allowance) spend(units int) { a.spent += float64(units) }

// maxPendingAnswers stops answers from piling up behind a slow disk or network.
const maxPendingAnswers = 8 * wire.MaxVotes

// answer serves one request.
type answer struct {
	*epoch
	allowance *allowance
	into      *wire.Envelope
	asker     *member    // nil for an observer, who gets only outcomes, blocks and attestations
	seen      wire.Range // of our envelopes
}

func (e *epoch) serveMember(from *member, request *wire.Request) {
	if request.Empty() || !e.votes() || len(request.Seen) != len(e.peers) {
		return
	}
	a := answer{e, &from.allowance, &e.outbox.extra, from, request.Seen[e.self]}
	a.serve(request)
	signal(e.m.flushDue)
}

func (a *answer) mayGoOn() bool {
	pending := len(a.into.Votes) + len(a.into.Attestations)*unitsToSign + len(a.into.Parts)*wire.PartSize/bytesPerUnit
	return pending < maxPendingAnswers && a.allowance.left(a.m.now) && a.m.stopped() == nil
}

func (a *answer) serve(request *wire.Request) {
	if !a.mayGoOn() {
		return
	}
	a.allowance.spend(unitsToSign)
	for _, ref := range request.Attest {
		a.attest(ref)
	}
	for _, want := range request.Blocks {
		a.sendBlock(want)
	}
	for _, want := range request.Wants {
		a.serveWant(want)
	}
}

func (a *answer) serveWant(want wire.Want) {
	l := a.lanes[want.Lane]
	if l == nil {
		return
	}
	for _, seqs := range want.Seqs {
		for seq := range seqs.All {
			if !a.mayGoOn() {
				return
			}
			ref := wire.Ref{Lane: l.name, Seq: seq}
			if want.Need == wire.NeedOutcome || a.asker == nil {
				a.sendOutcome(ref)
			} else if in := l.instance(seq); in != nil {
				a.resendOpen(in, want.Need)
			} else if l.stored(seq) {
				a.resendStored(ref, want.Need)
			}
		}
	}
}

// storedOutcome returns our Done vote, if it is on disk.
func (a *answer) storedOutcome(ref wire.Ref) (wire.Ballot, bool) {
	if !a.lanes[ref.Lane].stored(ref.Seq) {
		return wire.Ballot{}, false
	}
	record, _ := a.ownRecord(ref) // a failure has halted the manager
	return record.Outcome()
}

func (a *answer) sendOutcome(ref wire.Ref) {
	if done, ok := a.storedOutcome(ref); ok {
		a.send(ref, done)
	}
}

func (a *answer) send(ref wire.Ref, ballots ...wire.Ballot) {
	a.charge(ballots)
	for _, b := range ballots {
		a.into.Votes = append(a.into.Votes, wire.Vote{Ref: ref, Ballot: b})
	}
}

func (a *answer) charge(ballots []wire.Ballot) {
	for _, b := range ballots {
		a.allowance.spend(1 + len(b.Value)/bytesPerUnit)
		a.m.counters.VotesResent += uint64(b.Kinds.Len())
	}
}

// lacks reports whether the asker may have lost votes that we sent from the
// given envelope on. If they may instead be on their way, one empty envelope
// settles it: either they arrive before it, or it shows the gap.
func (a *answer) lacks(sentAt uint64, need wire.Need) bool {
	if sentAt <= a.seen.First || need == wire.NeedAll && sentAt <= a.seen.Last {
		return true
	}
	o := &a.outbox
	if a.seen.Last < o.next-1 && a.m.now-o.sentAt >= a.repair.patience()/2 {
		o.beat = true
	}
	return false
}

func (a *answer) resendOpen(in *instance, need wire.Need) {
	if need == wire.NeedAwake && in.decided && in.op != nil {
		in.needed = true
	}
	if sentAt := in.record.SentAt; sentAt != 0 && !in.resend && a.lacks(sentAt, need) {
		a.charge(in.record.Ballots)
		in.resend = true
		in.setPressing(true)
		in.enqueue()
	}
}

func (a *answer) resendStored(ref wire.Ref, need wire.Need) {
	record, err := a.readRecord(ref)
	if err != nil {
		return
	}
	if a.lacks(max(record.SentAt, a.resends.latest(ref)), need) {
		a.send(ref, record.Ballots...)
		a.resends.note(ref, a.outbox.next)
	} else {
		a.allowance.spend(1)
	}
	if need == wire.NeedAwake && hasVoted(record) && !a.lanes[ref.Lane].settled.has(ref.Seq) && a.asker.woken < maxWoken {
		in := a.resume(ref, record)
		in.needed, in.waker = true, a.asker
		a.asker.woken++
		a.m.admission.woken++
		in.advance()
	}
}

func (a *answer) sendBlock(want wire.BlockWant) {
	if want.Holder != a.self || !a.mayGoOn() {
		return
	}
	key := blockKey{want.Ref, want.Digest}
	block, err := a.m.config.Store.Get(storedBlockKey(a.Epoch, key))
	if err != nil {
		a.m.haltOnStore(err)
		return
	}
	// Reading the block is work too, but much less than sending it.
	a.allowance.spend(1 + len(block)/bytesPerUnit/8)
	for _, part := range appendParts(nil, key, block, want.Have) {
		a.allowance.spend(1 + len(part.Data)/bytesPerUnit)
		a.into.Parts = append(a.into.Parts, part)
	}
}

func (a *answer) attest(ref wire.Ref) {
	if !a.mayGoOn() {
		return
	}
	if done, ok := a.storedOutcome(ref); ok {
		a.allowance.spend(unitsToSign)
		a.into.Attestations = append(a.into.Attestations, wire.Attestation{Ref: ref, Grade: done.Grade, Value: done.Value})
	}
}
