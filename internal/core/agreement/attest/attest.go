// Package attest gathers members' signatures on an outcome, for a certificate.
package attest

import (
	"time"

	"github.com/ccpeer/ccpeer/internal/core/agreement/outbox"
	"github.com/ccpeer/ccpeer/internal/core/agreement/peers"
	"github.com/ccpeer/ccpeer/internal/core/agreement/voting"
	"github.com/ccpeer/ccpeer/internal/core/committee"
	"github.com/ccpeer/ccpeer/internal/core/ordered"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// Proof is signatures of n−f weight, by member, and the grade that they prove.
type Proof struct {
	Ref    wire.Ref
	Signed map[int]wire.Attestation
	Grade  int
}

// Gatherer collects the proofs of one epoch.
//
// After a commit every correct validator holds the value, but perhaps only at
// grade 1. The signatures prove grade 2 if more than f weight holds it, so the
// gatherer waits a little for that.
type Gatherer struct {
	Committee *committee.Committee
	Pace      *peers.Pace
	Outbox    *outbox.Outbox

	open     ordered.Map[wire.Ref, *gathering]
	finished []Proof
}

type gathering struct {
	own    wire.Attestation // unsigned
	heard  map[int]bool     // each member costs one signature check at most
	signed map[int]wire.Attestation

	weight, commits  uint64 // of the signers, and of those with grade 2
	tries, lastTries int    // the latter with a quorum, in the hope of more commits
	dueAt            time.Duration
}

const maxLastTries = 2

// Begin starts on an exact outcome or a commit, unless that has begun.
func (g *Gatherer) Begin(outcome voting.Outcome) {
	if ref := outcome.Key.Ref; !g.open.Has(ref) {
		own := wire.Attestation{Ref: ref, Grade: uint8(outcome.Grade), Value: outcome.Value}
		g.open.Set(ref, &gathering{own: own, heard: map[int]bool{}, signed: map[int]wire.Attestation{}})
	}
}

// Stop undoes Begin.
func (g *Gatherer) Stop(ref wire.Ref) { g.open.Take(ref) }

// Receive takes a member's signature, our own included.
func (g *Gatherer) Receive(from int, a *wire.Attestation) {
	c, one := g.Committee, g.open.Get(a.Ref)
	if one == nil || one.heard[from] {
		return
	}
	one.heard[from] = true
	graded := one.own.Grade > 0
	if a.Value != one.own.Value || graded != (a.Grade > 0) || !c.Verifier.Attested(from, a) {
		return
	}
	one.signed[from] = *a
	one.weight += c.Weights[from]
	if a.Grade == 2 {
		one.commits += c.Weights[from]
	}
	if one.weight >= c.Quorum() && (!graded || one.commits > c.MaxFaulty || one.weight == c.Total) {
		g.finish(one)
	}
}

func (g *Gatherer) finish(one *gathering) {
	proof := Proof{one.own.Ref, one.signed, int(one.own.Grade)}
	if one.commits <= g.Committee.MaxFaulty {
		proof.Grade = min(proof.Grade, 1)
	}
	g.finished = append(g.finished, proof)
	g.Stop(proof.Ref)
}

// Requests returns the instances to ask about now. It has our own signature
// made along with the next envelope's.
func (g *Gatherer) Requests(now time.Duration) (refs []wire.Ref) {
	for ref, one := range g.open.All {
		if now < one.dueAt || len(refs) == wire.MaxAttestations {
			continue
		}
		if one.weight >= g.Committee.Quorum() {
			one.lastTries++
			if one.lastTries > maxLastTries {
				g.finish(one)
				continue
			}
		}
		if g.Committee.Votes() && !one.heard[g.Committee.Self] {
			next := g.Outbox.Say()
			next.Attestations = append(next.Attestations, one.own)
		}
		refs = append(refs, ref)
		one.dueAt = now + g.Pace.Backoff(one.tries)
		one.tries++
	}
	return refs
}

// TakeFinished returns the proofs that are complete.
func (g *Gatherer) TakeFinished() (proofs []Proof) {
	proofs = g.finished
	g.finished = nil
	return proofs
}
