package instance

import (
	"context"
	"fmt"

	"github.com/ccpeer/ccpeer/internal/core"
	"github.com/ccpeer/ccpeer/internal/core/agreement"
	"github.com/ccpeer/ccpeer/internal/core/chain"
)

// apply carries out effects. It needs mu, and never blocks.
func (m *Manager) apply(effects *core.Effects) *core.Effects {
	m.tell(&effects.Effects)
	m.startWork(&effects.Effects)
	m.applyChain(&effects.Chain)
	if effects.Halt != nil {
		m.stop(effects.Halt)
		if m.Err() != nil {
			close(m.halted)
		}
	}
	if effects.Due {
		signal(m.flushDue)
	}
	return effects
}

// tell gives callers, the log and the transport their news.
func (m *Manager) tell(effects *agreement.Effects) {
	for _, reply := range effects.Replies {
		if caller := m.calls[reply.Ticket]; caller != nil {
			caller <- reply
			delete(m.calls, reply.Ticket)
		}
	}
	if len(effects.Outcomes) > 0 {
		for s := range m.subscribers {
			s.push(effects.Outcomes)
		}
	}
	for _, notice := range effects.Notices {
		log.Warn(notice)
	}
	for _, request := range effects.Asks {
		m.config.Transport.Ask(request)
	}
	for _, transfer := range effects.Recalled {
		m.transfers.recall(transfer)
	}
	if effects.NewSigners {
		m.publishCommittees()
	}
}

func (m *Manager) startWork(effects *agreement.Effects) {
	for _, job := range effects.Tosses {
		m.toss(job, m.coins[job.Key.Epoch])
	}
	for _, job := range effects.Checks {
		check := func(ctx context.Context) error { return m.config.CheckBlock(ctx, Key(job.Key), job.Block) }
		m.jobs.start(m.running, jobKey{checkJob, uint64(job.ID)}, "the block check", check, func(err error) {
			m.report(m.running, core.Checked{Job: job, Accepted: err == nil})
		})
	}
	for _, id := range effects.Cancelled {
		m.jobs.cancel(jobKey{checkJob, uint64(id)})
	}
	for _, ev := range effects.Evidence {
		if tell := m.config.OnEvidence; tell != nil {
			goShielded("the evidence handler", func() error { tell(evidenceOf(ev)); return nil }, func(error) {})
		}
	}
}

func (m *Manager) toss(job agreement.CoinJob, coin Coin) {
	tossed := core.Tossed{Job: job}
	m.jobs.start(m.running, jobKey{kind: ownJob}, "the coin", func(context.Context) (err error) {
		if result := &tossed.Result; job.Shares == nil {
			result.Share, err = coin.Share(job.Name)
		} else {
			result.Value, result.Bad, result.Known = coin.Combine(job.Name, job.Shares)
		}
		return err
	}, func(err error) {
		tossed.Err = err
		m.report(m.running, tossed)
	})
}

// applyChain goes on after a chain has stopped, as it then winds down and is still served.
func (m *Manager) applyChain(effects *chain.Effects) {
	for _, warning := range effects.Warnings {
		log.Error(warning)
	}
	for _, note := range effects.Notes {
		log.Info(note)
	}
	for _, work := range effects.Work {
		m.do(work)
	}
	if m.chain != nil {
		m.chain.apply(effects)
	}
}

func (m *Manager) do(work chain.Work) {
	var done chain.Done
	m.jobs.start(m.running, jobKey{kind: ownJob}, "work on a block", func(context.Context) error {
		return m.archive.withStore(func(store Store) { done = work.Do(store) })
	}, func(err error) {
		if err != nil {
			m.report(m.running, core.Failed{Err: fmt.Errorf("%w; restart the node", err)})
		} else {
			m.report(m.running, core.Worked{Done: done})
		}
	})
}

// report drops what comes once a context has ended, as that is our own doing and no verdict.
func (m *Manager) report(while context.Context, event core.Event) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if while.Err() == nil {
		m.apply(m.core.Step(m.now(), event))
	}
}
