package repair

import (
	"time"

	"github.com/ccpeer/ccpeer/internal/core/agreement/blocks"
	"github.com/ccpeer/ccpeer/internal/core/agreement/lanes"
	"github.com/ccpeer/ccpeer/internal/core/agreement/outbox"
	"github.com/ccpeer/ccpeer/internal/core/agreement/peers"
	"github.com/ccpeer/ccpeer/internal/core/agreement/voting"
	"github.com/ccpeer/ccpeer/internal/core/committee"
	"github.com/ccpeer/ccpeer/internal/core/disk"
	"github.com/ccpeer/ccpeer/internal/core/limits"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// Responder answers requests from what an epoch holds. It changes no instance.
type Responder struct {
	Committee *committee.Committee
	Roster    *peers.Roster
	Lanes     *lanes.Table
	Outbox    *outbox.Outbox
	Pending   *blocks.Pending
	Disk      *disk.Reader
	Counters  *limits.Counters
	DrivenOp  wire.Op // whose blocks and attestations are the driver's business

	resends resends
}

// maxPendingAnswers stops answers from piling up behind a slow disk or network.
const maxPendingAnswers = 8 * wire.MaxVotes

// answer serves one request.
type answer struct {
	*Responder
	now       time.Duration
	allowance *limits.Allowance
	into      *wire.Envelope
	seen      wire.Range // of our envelopes
	stuck     []wire.Ref
	parts     []wire.Part
}

// Member answers a member through the outbox. It returns the instances that the
// member is stuck in and wants us to go on voting in, and the parts that are for it alone.
func (r *Responder) Member(now time.Duration, from int, request *wire.Request) (stuck []wire.Ref, parts []wire.Part) {
	if request.Empty() || !r.Committee.Votes() || len(request.Seen) != r.Committee.Size() {
		return nil, nil
	}
	a := answer{Responder: r, now: now, allowance: r.Roster.Answers(from), into: r.Outbox.Say(), seen: request.Seen[r.Committee.Self]}
	a.serve(request, true)
	return a.stuck, a.parts
}

// Observer returns the answer to an observer, who gets only outcomes, blocks and attestations.
func (r *Responder) Observer(now time.Duration, allowance *limits.Allowance, request *wire.Request) (reply wire.Envelope) {
	a := answer{Responder: r, now: now, allowance: allowance, into: &reply}
	a.serve(request, false)
	reply.Parts = a.parts
	return reply
}

func (a *answer) mayGoOn() bool {
	pending := len(a.into.Votes) + len(a.into.Attestations)*limits.UnitsToSign + (len(a.parts)*wire.PartSize+a.Outbox.PartBytes())/limits.BytesPerUnit
	return pending < maxPendingAnswers && a.allowance.Left(a.now, limits.RepairRate) && a.Disk.Err() == nil
}

func (a *answer) serve(request *wire.Request, withVotes bool) {
	if !a.mayGoOn() {
		return
	}
	a.allowance.Spend(limits.UnitsToSign)
	for _, ref := range request.Attest {
		a.attest(ref)
	}
	for _, want := range request.Blocks {
		a.sendBlock(want)
	}
	for _, want := range request.Wants {
		if want.Need != wire.NeedOutcome && withVotes {
			a.sendVotes(want)
		} else {
			a.sendOutcomes(want)
		}
	}
}

func (a *answer) record(ref wire.Ref) (wire.Record, bool) {
	if _, in := a.Lanes.Find(ref); in != nil {
		return in.Record, true
	}
	record, ok := a.Disk.Record(wire.Key{Epoch: a.Committee.Epoch, Ref: ref})
	record.KeepSharesOf(a.Committee.CoinID)
	return record, ok
}

// storedOutcome returns our Done vote, if it is on disk.
func (a *answer) storedOutcome(ref wire.Ref) (wire.Ballot, bool) {
	if !a.Lanes.Get(ref.Lane).Decided().Has(ref.Seq) {
		return wire.Ballot{}, false
	}
	record, _ := a.record(ref)
	return record.Outcome()
}

func (a *answer) sendOutcomes(want wire.Want) {
	for _, ranges := range [][]wire.Range{want.Seqs, want.Spans} {
		for _, r := range ranges {
			for seq := range a.Lanes.Get(want.Lane).Decided().Within(r) {
				ref := wire.Ref{Lane: want.Lane, Seq: seq}
				if !a.mayGoOn() {
					return
				}
				if done, ok := a.storedOutcome(ref); ok {
					a.send(ref, done)
				}
			}
		}
	}
}

func (a *answer) sendVotes(want wire.Want) {
	l := a.Lanes.Get(want.Lane)
	for _, seqs := range want.Seqs {
		for seq := range seqs.All {
			if !a.mayGoOn() {
				return
			}
			ref := wire.Ref{Lane: want.Lane, Seq: seq}
			switch place, in := l.Find(seq); place {
			case lanes.InMemory:
				a.resendOpen(in, want.Need)
			case lanes.Parked, lanes.Stored:
				a.resendStored(ref, want.Need)
			case lanes.Unknown, lanes.Pruned:
			}
			if want.Need == wire.NeedAwake {
				a.stuck = append(a.stuck, ref)
			}
		}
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
		a.allowance.Spend(1 + len(b.Value)/limits.BytesPerUnit)
		a.Counters.VotesResent += uint64(b.Kinds.Len())
	}
}

// lacks reports whether the asker may have lost votes that we sent from the
// given envelope on. If they may instead be on their way, one empty envelope
// settles it: either they arrive before it, or it shows the gap.
func (a *answer) lacks(sentAt uint64, need wire.Need) bool {
	if sentAt <= a.seen.First || (need == wire.NeedAll && sentAt <= a.seen.Last) {
		return true
	}
	if a.seen.Last < a.Outbox.Next()-1 && a.now-a.Outbox.SentAt() >= a.Roster.Patience()/2 {
		a.Outbox.Beat()
	}
	return false
}

func (a *answer) resendOpen(in *voting.Instance, need wire.Need) {
	if sentAt := in.Record.SentAt; sentAt != 0 && !in.Resending() && a.lacks(sentAt, need) {
		a.charge(in.Record.Ballots)
		a.Outbox.Resend(&in.Journal)
	}
}

func (a *answer) resendStored(ref wire.Ref, need wire.Need) {
	a.allowance.Spend(1)
	if record, ok := a.record(ref); ok && a.lacks(max(record.SentAt, a.resends.latest(ref)), need) {
		a.send(ref, record.Ballots...)
		a.resends.note(ref, a.Outbox.Next())
	}
}

func (a *answer) sendBlock(want wire.BlockWant) {
	if want.Holder != a.Committee.Self || want.Ref.Lane.Op == a.DrivenOp || !a.mayGoOn() {
		return
	}
	key := blocks.Key{Ref: want.Ref, Digest: want.Digest}
	block := a.Pending.Get(key)
	// Reading the block is work too, but much less than sending it.
	a.allowance.Spend(1 + len(block)/limits.BytesPerUnit/8)
	for _, part := range wire.Split(want.Ref, want.Digest, block, want.Have) {
		a.allowance.Spend(1 + len(part.Data)/limits.BytesPerUnit)
		a.parts = append(a.parts, part)
	}
}

func (a *answer) attest(ref wire.Ref) {
	if ref.Lane.Op == a.DrivenOp || !a.mayGoOn() {
		return
	}
	if done, ok := a.storedOutcome(ref); ok {
		a.allowance.Spend(limits.UnitsToSign)
		a.into.Attestations = append(a.into.Attestations, wire.Attestation{Ref: ref, Grade: done.Grade, Value: done.Value})
	}
}
