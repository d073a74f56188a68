package daemon

import (
	"context"
	"errors"
	"slices"
	"sync"

	golog "github.com/ipfs/go-log/v2"
	"github.com/libp2p/go-libp2p"
	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/net/exchange"
	"github.com/ccpeer/ccpeer/internal/peer/api"
	"github.com/ccpeer/ccpeer/p2p"
)

var log = golog.Logger("ccpeer/daemon")

// Options describe a peer.
type Options struct {
	// Home is nil for an observer that takes the network file from a bootstrap peer.
	Home *config.Home
	// Settings are already merged. An empty API means no HTTP server, and an
	// empty DataDir the home's data folder.
	Settings config.Settings
	// PinnedID, if set, is the only network that the peer will run on.
	PinnedID *config.NetworkID
	// Token replaces the home's API token. With neither, one is made up.
	Token string
	// ReadToken replaces the home's read-only token.
	ReadToken string
	// WrapHost changes the host that pubsub and the Node see.
	WrapHost func(host.Host) host.Host
	// Application is nil for a peer that runs none, or whose caller starts a chain itself.
	Application *Application
	// Follow is nil for a peer that follows no chain, or whose caller starts one.
	Follow *Follow

	Libp2p []libp2p.Option
	PubSub []pubsub.Option
	Node   []ccpeer.Option
}

// A Daemon is a running peer.
type Daemon struct {
	Node    *ccpeer.Node
	Host    host.Host
	Network *config.Network

	home             *config.Home
	dataDir          string // empty for memory
	budget           budget
	hostWarnings     []string
	bootstrap        []peer.AddrInfo
	private          bool
	router           *pubsub.PubSub
	discovery        *p2p.Discovery
	epochs           *epochWatcher
	application      *Application // nil unless it runs
	service          Service
	advisesStateSync bool // the application has snapshots, and was not told to use one
	chain            chainState
	neighbours       *exchange.Exchange   // only to list those who have a chain
	server           *api.Server          // nil without an API
	metrics          *prometheus.Registry // likewise
	publicServer     *api.Server          // nil without a public API
	madeUpToken      string

	closers []func() error // in the order of opening
	close   func() error
}

// Start runs a peer until [Daemon.Close]. The context bounds only the start.
func Start(ctx context.Context, o Options) (*Daemon, error) {
	d := &Daemon{home: o.Home, private: o.Settings.Private}
	if d.home == nil {
		d.home = &config.Home{}
	}
	d.dataDir = dataDirOf(d.home, o.Settings)
	d.close = sync.OnceValue(d.closeInReverse)
	for _, step := range []func(context.Context, Options) error{
		d.readBootstrap,
		d.inspectHost,
		d.reserveAPI,
		d.startHost,
		d.learnNetwork,
		d.chooseApplication,
		d.startNode,
		d.watchNode,
		d.openApplication,
		d.runApplication,
		d.followChain,
		d.startDiscovery,
		d.serveAPI,
	} {
		if err := step(ctx, o); err != nil {
			return nil, errors.Join(err, d.Close())
		}
	}
	return d, nil
}

// Addrs returns the addresses at which other peers can join, TCP first.
func (d *Daemon) Addrs() []string {
	addrs := []string{}
	for _, addr := range d.Host.Addrs() {
		addrs = append(addrs, addr.String()+"/p2p/"+d.Host.ID().String())
	}
	slices.Sort(addrs)
	return addrs
}

// Close stops the peer. It may be called again.
func (d *Daemon) Close() error { return d.close() }

func (d *Daemon) onClose(closer func() error) { d.closers = append(d.closers, closer) }

func (d *Daemon) closeInReverse() (err error) {
	for _, closer := range slices.Backward(d.closers) {
		err = errors.Join(err, closer())
	}
	return err
}

// background runs work until the daemon closes.
func (d *Daemon) background(work func(context.Context)) {
	ctx, stop := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { work(ctx) })
	d.onClose(func() error {
		stop()
		running.Wait()
		return nil
	})
}
