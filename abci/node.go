package abci

import (
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	cmtconfig "github.com/cometbft/cometbft/config"
	"github.com/cometbft/cometbft/libs/cli/flags"
	"github.com/cometbft/cometbft/libs/log"
	"github.com/cometbft/cometbft/proxy"
	"github.com/cometbft/cometbft/types"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/abci/internal/app"
	"github.com/ccpeer/ccpeer/abci/internal/home"
	"github.com/ccpeer/ccpeer/config"
)

const (
	// redial is how often an application that is not there is looked for.
	redial = 250 * time.Millisecond
	// reminder is how often a node that waits says what for.
	reminder = 10 * time.Second
)

// Options say how to start a [Node]. Only Home is needed.
type Options struct {
	// Home is a directory with CometBFT's config and data folders.
	Home string
	// Application is one in this process, such as proxy.NewLocalClientCreator(app). Nil means the one at proxy_app.
	Application proxy.ClientCreator
	// Configure may change the settings that were read from config.toml.
	Configure func(*cmtconfig.Config)
	// Logger takes the place of one that writes to standard error at log_level.
	Logger log.Logger
}

// Node is a validator or a full node of an ABCI chain.
type Node struct {
	home    *home.Home
	local   proxy.ClientCreator
	log     log.Logger
	metrics *prometheus.Registry

	stores  stores
	events  *types.EventBus
	links   links
	mempool *txPool

	// These are set once the network is known.
	engine  atomic.Pointer[ccpeer.Node]
	network *config.Network
	// conn is the latest connection to the application, and driver is set while a chain runs on it.
	conn   atomic.Pointer[app.Conn]
	driver atomic.Pointer[driver]

	life     context.Context
	stop     context.CancelFunc
	tasks    sync.WaitGroup
	cleanups []func() error
	done     chan struct{}
	err      error
}

// Start opens a home and listens on its addresses. The node then waits for the application, and
// for it again whenever it goes away, until [Node.Close] or a fault that needs the operator.
func Start(o Options) (*Node, error) {
	h, err := home.Load(o.Home, o.Configure)
	if err != nil {
		return nil, err
	}
	n := &Node{home: h, local: o.Application, log: o.Logger, metrics: prometheus.NewRegistry(), done: make(chan struct{})}
	if n.log == nil {
		n.log = loggerFor(h.Config)
	}
	if len(h.Ignored) > 0 {
		n.log.Info("These settings in config.toml have no effect", "ignored", h.Ignored)
	}
	n.life, n.stop = context.WithCancel(context.Background())
	n.mempool = newTxPool(n)
	for _, step := range []func() error{n.openStores, n.startEvents, n.startLinks, n.serveRPC, n.serveMetrics, n.serveProfiles} {
		if err := caught(step); err != nil {
			return nil, errors.Join(err, n.cleanUp())
		}
	}
	go func() {
		defer close(n.done)
		n.err = errors.Join(n.run(), n.cleanUp())
	}()
	return n, nil
}

func loggerFor(c *cmtconfig.Config) log.Logger {
	logger := log.NewTMLogger(log.NewSyncWriter(os.Stderr))
	if c.LogFormat == cmtconfig.LogFormatJSON {
		logger = log.NewTMJSONLogger(log.NewSyncWriter(os.Stderr))
	}
	filtered, err := flags.ParseLogLevel(c.LogLevel, logger, cmtconfig.DefaultLogLevel)
	if err != nil { // The Cosmos SDK has further levels, such as warn.
		logger.Info("Logging errors only, as log_level is not one of CometBFT's", "log_level", c.LogLevel)
		return log.NewFilter(logger, log.AllowError())
	}
	return filtered
}

// Done is closed when the node has stopped, and has closed its files.
func (n *Node) Done() <-chan struct{} { return n.done }

// Close lets the application finish the block that it is executing, and stops the node. If the node
// had stopped by itself, the error says why; it wraps [ccpeer.ErrDiverged] after a wrong app hash.
func (n *Node) Close() error {
	n.stop()
	<-n.done
	return n.err
}

func (n *Node) onClose(cleanup func() error) { n.cleanups = append(n.cleanups, cleanup) }

func (n *Node) cleanUp() (err error) {
	n.stop()
	n.tasks.Wait()
	for _, cleanup := range slices.Backward(n.cleanups) {
		err = errors.Join(err, cleanup())
	}
	return err
}

// run drives each run of the application in turn. A halt height or an upgrade is an error
// from FinalizeBlock: the block is stored by then, and the next handshake replays it.
func (n *Node) run() error {
	for {
		conn := n.awaitApplication()
		if conn == nil {
			return nil
		}
		n.conn.Store(conn)
		err := drive(n, conn)
		lost := conn.Error()
		conn.Close()
		switch {
		case n.life.Err() != nil:
			return nil
		case lost == nil:
			return err
		}
		n.log.Error("The application has stopped or failed; nothing is lost, and the chain goes on here once it is back", "err", lost)
		pause(n.life, time.Second)
	}
}

// awaitApplication returns nil if the node is closed first.
func (n *Node) awaitApplication() *app.Conn {
	var said time.Time
	for n.life.Err() == nil {
		conn, err := n.connect()
		if err == nil {
			return conn
		}
		if time.Since(said) > reminder {
			said = time.Now()
			n.log.Error("Waiting for the application", "proxy_app", n.home.ProxyApp, "abci", n.home.ABCI, "err", err)
		}
		pause(n.life, redial)
	}
	return nil
}

func (n *Node) connect() (*app.Conn, error) {
	if n.local == nil && slices.Contains([]string{"kvstore", "persistent_kvstore", "noop"}, n.home.ProxyApp) {
		n.local = proxy.DefaultClientCreator(n.home.ProxyApp, n.home.ABCI, n.home.DBDir())
	}
	if n.local != nil {
		return app.Open(n.local)
	}
	return app.Dial(n.life, n.home.ProxyApp, n.home.ABCI)
}

// startEngine makes the ccpeer node, which outlasts the application's runs.
func (n *Node) startEngine(network *config.Network) error {
	engine, err := ccpeer.New(n.links.host, n.links.router, network,
		ccpeer.WithSigner(n.signer()), ccpeer.WithDataDir(filepath.Join(n.home.OwnDir(), fmt.Sprintf("%.16s", network.ID().String()))),
		ccpeer.WithRetention(config.Unlimited), ccpeer.WithPeerScoring(), ccpeer.WithMetrics(n.metrics))
	if err != nil {
		return err
	}
	n.onClose(engine.Close)
	n.network = network
	n.engine.Store(engine)
	if err := n.mempool.start(engine); err != nil {
		return err
	}
	return n.startDiscovery(network.ID())
}

// signer signs ccpeer's messages with the validator's key. None of them can be read as a CometBFT vote.
type signer ed25519.PrivateKey

func (n *Node) signer() signer { return n.home.Validator.Key.PrivKey.Bytes() }

func (s signer) PublicKey() ed25519.PublicKey {
	return ed25519.PublicKey(s[ed25519.SeedSize:])
}

func (s signer) Sign(message []byte) ([]byte, error) {
	return ed25519.Sign(ed25519.PrivateKey(s), message), nil
}

// caught turns a panic, which is how CometBFT's stores and handshake report a fault, into an error.
func caught(step func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%.400v", fmt.Sprint(cause))
		}
	}()
	return step()
}

// pause reports whether the context outlasts a wait.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
	return ctx.Err() == nil
}
