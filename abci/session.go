package abci

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/cometbft/cometbft/consensus"
	"github.com/cometbft/cometbft/proxy"
	sm "github.com/cometbft/cometbft/state"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/abci/internal/app"
)

// farewell is how long the application has to finish a call when the node stops.
const farewell = 20 * time.Second

// drive runs the chain on one run of the application, until either ends.
func drive(n *Node, conn *app.Conn) error {
	ctx, cancel := context.WithCancel(n.life)
	defer cancel()
	defer context.AfterFunc(conn.Life(), cancel)()
	defer context.AfterFunc(n.life, func() { time.AfterFunc(farewell, conn.Close) })()

	d := newDriver(ctx, n, conn)
	if err := caught(d.begin); err != nil {
		return err
	}
	n.driver.Store(d)
	engine := n.engine.Load()
	select {
	case <-ctx.Done():
	case <-d.chain.Done():
	case <-engine.Halted():
	}
	n.driver.Store(nil)
	err := cmp.Or(d.chain.Err(), engine.Err(), d.chain.Close())
	cancel()
	d.mu.Lock() // The call that is under way is the last.
	defer d.mu.Unlock()
	if errors.Is(err, ccpeer.ErrDiverged) {
		return fmt.Errorf("wrong app hash: after block %d this node has app hash %X and results hash %X, and has signed nothing for them; "+
			"mend the application, roll it back and start again: %w", d.state.LastBlockHeight, d.state.AppHash, d.state.LastResultsHash, err)
	}
	return err
}

// begin brings the application level with the stores, finds the network, and starts the chain.
func (d *driver) begin() (err error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	n := d.node
	if d.state, err = n.stores.states.LoadFromDBOrGenesisDoc(n.home.Genesis); err != nil {
		return err
	}
	if d.state.ChainID != n.home.Genesis.ChainID {
		return fmt.Errorf("the data in %s is of chain %q, and the genesis file of %q: restore the right file", n.home.DBDir(), d.state.ChainID, n.home.Genesis.ChainID)
	}
	d.restoring = d.needsSnapshot()
	if !d.restoring {
		if err := caught(d.handshake); err != nil {
			return d.explainHandshake(err)
		}
	}
	if n.network == nil {
		network, err := d.findNetwork()
		if err != nil {
			return err
		}
		if err := n.startEngine(network); err != nil {
			return err
		}
	}
	settings := n.home.Consensus
	c := ccpeer.ChainConfig{
		Applied: max(uint64(nextHeight(d.state)), n.network.FirstHeight) - 1, Timeout: settings.TimeoutPropose,
		StateSync: d.restoring, CertifyEach: true,
	}
	if !settings.SkipTimeoutCommit {
		c.Interval = settings.TimeoutCommit
	}
	if wait := time.Until(n.home.Genesis.GenesisTime); wait > 0 {
		n.log.Info("Waiting for the genesis time", "time", n.home.Genesis.GenesisTime)
		if !pause(d.life, wait) {
			return d.life.Err()
		}
	}
	d.chain, err = n.engine.Load().StartChain(d, c)
	return err
}

// handshake calls InitChain, or replays the blocks that the application lacks.
func (d *driver) handshake() error {
	n := d.node
	shaker := consensus.NewHandshaker(n.stores.states, d.state, n.stores.blocks, n.home.Genesis)
	shaker.SetLogger(n.log.With("module", "consensus"))
	shaker.SetEventBus(n.events)
	if err := shaker.HandshakeWithContext(d.life, handshakeConns{app: d.app}); err != nil {
		return err
	}
	state, err := n.stores.states.Load()
	if err != nil {
		return err
	}
	if state.IsEmpty() {
		return fmt.Errorf("the application has blocks, but %s has none: reset both, or restore both", n.home.DBDir())
	}
	d.reach(state)
	return errors.Join(n.stores.mend(state), n.stores.own.Delete(executingKey))
}

// explainHandshake waits for the application's next run if this one may hold a block that it has not committed.
func (d *driver) explainHandshake(cause error) error {
	if interrupted, err := d.node.stores.own.Has(executingKey); interrupted && err == nil {
		d.app.Abandon(fmt.Errorf("restart the application, which was executing a block when this node stopped: %w", cause))
	}
	return fmt.Errorf("the handshake with the application failed; if its app hash is wrong, mend it and roll it back: %w", cause)
}

// reach moves to the state after a block.
func (d *driver) reach(state sm.State) {
	d.state = state
	d.node.links.precommits.Advance(nextHeight(state), state)
	d.node.mempool.limit(withSizeLimit(state))
}

// handshakeConns has the two connections that a handshake uses.
type handshakeConns struct {
	proxy.AppConns
	app *consensusConn
}

func (c handshakeConns) Consensus() proxy.AppConnConsensus { return c.app }

func (c handshakeConns) Query() proxy.AppConnQuery { return c.app }
