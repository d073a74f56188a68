package instance

import (
	"context"
	"fmt"
	"maps"
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// gathering collects members' signatures on their outcomes of one instance.
type gathering struct {
	value    protocol.Value
	graded   bool
	users    int
	heard    map[int]bool // each member costs one signature check at most
	signed   map[int]wire.Attestation
	weight   uint64
	topGrade uint64 // the part of weight that holds grade 2

	tries     int
	lastTries int // spent with a quorum, in the hope of more commits
	dueAt     time.Duration
	finished  bool
	done      chan struct{}
}

const maxLastTries = 2

// Attestations gathers signatures of n−f weight, by member, on the value of an
// exact outcome or a commit, and says which grade they prove.
//
// After a commit every correct validator holds the value, but perhaps only at
// grade 1. The signatures prove grade 2 if more than f weight holds it, so
// Attestations waits a little for that.
func (m *Manager) Attestations(ctx context.Context, key Key) (signed map[int]wire.Attestation, grade int, err error) {
	m.lock()
	defer m.mu.Unlock()
	outcome, err := m.outcome(key)
	if err != nil {
		return nil, 0, err
	}
	if !key.Lane.Op.Exact() && outcome.Grade != 2 {
		return nil, 0, fmt.Errorf("%w: %s has grade %d here, and only exact outcomes and commits are sure to have one", ErrNoCertificate, key.Ref, outcome.Grade)
	}
	e := m.epochs[key.Epoch]
	g := e.joinGathering(outcome)
	defer e.leaveGathering(key.Ref, g)
	if e.votes() {
		own := wire.Attestation{Ref: key.Ref, Grade: uint8(outcome.Grade), Value: outcome.Value}
		m.mu.Unlock()
		err = e.Attest(&own, m.config.Signer)
		m.lock()
		if err != nil {
			return nil, 0, err
		}
		e.receiveAttestation(e.self, &own)
	}
	if err := e.awaitPeers(ctx, key.Ref, g.done); err != nil {
		return nil, 0, err
	}
	if g.graded && g.topGrade <= e.MaxFaulty {
		outcome.Grade = 1
	}
	return maps.Clone(g.signed), outcome.Grade, nil
}

func (e *epoch) joinGathering(outcome Outcome) *gathering {
	g := e.gathers[outcome.Key.Ref]
	if g == nil {
		g = &gathering{
			value:  outcome.Value,
			graded: !outcome.Key.Lane.Op.Exact(),
			heard:  map[int]bool{},
			signed: map[int]wire.Attestation{},
			done:   make(chan struct{}),
		}
		e.gathers[outcome.Key.Ref] = g
	}
	g.users++
	return g
}

func (e *epoch) leaveGathering(ref wire.Ref, g *gathering) {
	if g.users--; g.users == 0 {
		delete(e.gathers, ref)
	}
}

func (e *epoch) receiveAttestation(from int, a *wire.Attestation) {
	g := e.gathers[a.Ref]
	if g == nil || g.finished || g.heard[from] {
		return
	}
	g.heard[from] = true
	if a.Value != g.value || g.graded != (a.Grade > 0) || !e.Attested(from, a) {
		return
	}
	g.signed[from] = *a
	g.weight += e.Weights[from]
	if a.Grade == 2 {
		g.topGrade += e.Weights[from]
	}
	if g.weight >= e.quorum() && (!g.graded || g.topGrade > e.MaxFaulty || g.weight == e.total) {
		g.finish()
	}
}

func (g *gathering) finish() {
	g.finished = true
	close(g.done)
}

func (e *epoch) requestAttestations(request *wire.Request) {
	for ref, g := range e.gathers {
		if g.finished || e.m.now < g.dueAt || len(request.Attest) == wire.MaxAttestations {
			continue
		}
		if g.weight >= e.quorum() {
			if g.lastTries++; g.lastTries > maxLastTries {
				g.finish()
				continue
			}
		}
		request.Attest = append(request.Attest, ref)
		g.dueAt, g.tries = e.m.now+e.repair.backoff(g.tries), g.tries+1
	}
}
