package instance

import (
	"context"
	"time"

	"github.com/ccpeer/ccpeer/internal/core"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

type proposalKey struct{}

// Proposal returns the block that a call of Build is for, without its payload, or nil. It must not be changed.
func Proposal(ctx context.Context) *chain.Block {
	b, _ := ctx.Value(proposalKey{}).(*chain.Block)
	return b
}

func withProposal(ctx context.Context, b *chain.Block) context.Context {
	return context.WithValue(ctx, proposalKey{}, b)
}

// clockInterval is how soon a chain notices that the wall clock has been set.
const clockInterval = 250 * time.Millisecond

func (c *Chain) followClock() {
	m := c.manager
	for {
		select {
		case <-m.config.Clock.After(clockInterval):
			m.report(c.running, m.readClock(&c.config))
		case <-c.running.Done():
			return
		}
	}
}

// readClock tells the core how its steady time stands to the wall clock, which may be set at any moment.
func (m *Manager) readClock(config *ChainConfig) core.Clock {
	steady := m.config.Clock.Now()
	wall := steady
	if config.WallClock != nil {
		wall = config.WallClock()
	}
	return core.Clock{AtZero: wall.UnixNano() - int64(steady.Sub(m.started))}
}
