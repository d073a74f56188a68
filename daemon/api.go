package daemon

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"

	"github.com/ccpeer/ccpeer/internal/peer/api"
)

// maxPublicSockets bounds the transactions that the public can have half sent.
const maxPublicSockets = 1024

func (d *Daemon) reserveAPI(_ context.Context, o Options) (err error) {
	if o.Settings.API != "" && d.home.Dir != "" {
		if err := d.lockHome(); err != nil {
			return err
		}
	}
	// The public has sockets of its own, so that it can never crowd out the operator.
	sockets := d.budget.api
	if o.Settings.PublicAPI != "" {
		public := min(sockets*3/4, maxPublicSockets)
		sockets -= public
		if d.publicServer, err = api.Listen(o.Settings.PublicAPI, public); err != nil {
			return err
		}
		d.onClose(d.publicServer.Close)
	}
	if o.Settings.API == "" {
		return nil
	}
	if d.server, err = api.Listen(o.Settings.API, sockets); err != nil {
		return err
	}
	d.onClose(d.server.Close)
	d.metrics = prometheus.NewRegistry()
	d.metrics.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return nil
}

// serveAPI has each server closed a second time, so that requests end before the node does.
func (d *Daemon) serveAPI(_ context.Context, o Options) error {
	backend := api.Backend{
		Node: d.Node, Metrics: d.metrics, Status: d.status, Ready: d.ready, Quorum: d.quorum,
		Chain: d.Chain, FirstEpoch: d.Network.Epoch, Pool: d.service.Pool, Queries: d.service.Queries,
	}
	if d.publicServer != nil {
		d.publicServer.ServePublic(backend, o.Settings.PublicRate)
		d.onClose(d.publicServer.Close)
	}
	if d.server == nil {
		return nil
	}
	backend.Token = cmp.Or(o.Token, d.home.Token)
	backend.ReadToken = cmp.Or(o.ReadToken, d.home.ReadToken)
	if backend.Token == "" {
		backend.Token = rand.Text()
		d.madeUpToken = backend.Token
	}
	if backend.ReadToken == backend.Token {
		return errors.New("the read-only token is the same as the API's token, and so could do everything: write another into read.token")
	}
	if backend.Pool != nil {
		d.metrics.MustRegister(poolCollector{backend.Pool, d.Network.ID().String()})
	}
	d.server.Serve(backend)
	d.onClose(d.server.Close)
	if d.home.Dir == "" {
		return nil
	}
	return d.publishAPIAddr()
}
