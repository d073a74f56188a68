package daemon

import (
	"cmp"
	"context"
	"crypto/rand"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"

	"github.com/ccpeer/ccpeer/internal/peer/api"
)

func (d *Daemon) reserveAPI(_ context.Context, o Options) (err error) {
	if o.Settings.API == "" {
		return nil
	}
	if d.home.Dir != "" {
		if err := d.lockHome(); err != nil {
			return err
		}
	}
	if d.server, err = api.Listen(o.Settings.API, d.budget.api); err != nil {
		return err
	}
	d.onClose(d.server.Close)
	d.metrics = prometheus.NewRegistry()
	d.metrics.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return nil
}

func (d *Daemon) serveAPI(_ context.Context, o Options) error {
	if d.server == nil {
		return nil
	}
	token := cmp.Or(o.Token, d.home.Token)
	if token == "" {
		token = rand.Text()
		d.madeUpToken = token
	}
	d.server.Serve(api.Backend{
		Node: d.Node, Token: token, Metrics: d.metrics, Status: d.status, Ready: d.ready, Quorum: d.quorum,
		Chain: d.follower.current, FirstEpoch: d.Network.Epoch,
	})
	// Again, so that requests end before the node does.
	d.onClose(d.server.Close)
	if d.home.Dir == "" {
		return nil
	}
	return d.publishAPIAddr()
}
