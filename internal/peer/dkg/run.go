package dkg

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/host"

	"github.com/ccpeer/ccpeer/config"
)

const (
	// maxLinger is how long a member with a result goes on relaying for others.
	maxLinger = 30 * time.Second
	// farewell lets the others fetch the last leave before this member goes.
	farewell       = time.Second
	reportInterval = time.Second
)

// Result is a coin that every member has confirmed, and this member's share.
type Result struct {
	Coin  *config.Coin
	Share *config.CoinShare
}

// Options describe one member's part in a ceremony.
type Options struct {
	Network *config.Network
	Key     *config.Key
	// Waiting is told, now and then, whose messages are missing.
	Waiting func(awaited string)
	// Keep gets the result as soon as there is one, before Run has finished
	// relaying for the others. Its error is Run's.
	Keep func(*Result) error
}

// Run takes part in a ceremony through whichever peers the host is connected
// to, until it ends or ctx does. It returns nil only if Keep did. Otherwise the
// error names the member at fault, or those who were missing.
func Run(ctx context.Context, h host.Host, o Options) error {
	c, err := newCeremony(o.Network, o.Key, time.Now())
	if err != nil {
		return err
	}
	var relaying sync.WaitGroup
	defer relaying.Wait()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	relaying.Go(func() { (&relay{host: h, committee: c.committee, board: c}).run(ctx) })

	s := c.await(ctx, o.Waiting)
	if s.result != nil {
		err = o.Keep(s.result)
		c.linger(ctx, h)
		return err
	}
	c.linger(ctx, h)
	switch s = c.status(); {
	case s.result != nil:
		return o.Keep(s.result)
	case s.failure != nil:
		return s.failure
	case errors.Is(ctx.Err(), context.DeadlineExceeded):
		return fmt.Errorf("time ran out while waiting for %s", s.awaited)
	}
	return fmt.Errorf("stopped while waiting for %s", s.awaited)
}

func (c *ceremony) await(ctx context.Context, waiting func(awaited string)) status {
	var reported string
	var reportedAt time.Time
	for {
		s := c.status()
		if s.result != nil || s.failure != nil {
			return s
		}
		if s.awaited != reported && time.Since(reportedAt) >= reportInterval {
			waiting(s.awaited)
			reported, reportedAt = s.awaited, time.Now()
		}
		if !pause(ctx, pullInterval) {
			return s
		}
	}
}

// linger waits until the other members need nothing more from this one.
func (c *ceremony) linger(ctx context.Context, h host.Host) {
	ctx, cancel := context.WithTimeout(ctx, maxLinger)
	defer cancel()
	for !c.status().allLeft && len(h.Network().Peers()) > 0 {
		if !pause(ctx, pullInterval) {
			return
		}
	}
	pause(ctx, farewell)
}
