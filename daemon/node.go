package daemon

import (
	"context"
	"time"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/p2p"
)

const (
	// haltReminder is how often a halted node repeats why.
	haltReminder = time.Minute
	// memoryRetention is the default for an observer that has no disk to keep outcomes on.
	memoryRetention = 10_000
)

func (d *Daemon) startNode(_ context.Context, o Options) error {
	h := d.Host
	if o.WrapHost != nil {
		h = o.WrapHost(h)
	}
	ctx, stop := context.WithCancel(context.Background())
	d.onClose(func() error { stop(); return nil })
	var err error
	d.router, err = p2p.NewPubSub(ctx, h, p2p.PubSubConfig{Signed: d.Network.SignedGossip, Scoring: true, Options: o.PubSub})
	if err != nil {
		return err
	}
	if d.Node, err = ccpeer.New(h, d.router, d.Network, append(d.nodeOptions(o.Settings), o.Node...)...); err != nil {
		return err
	}
	d.onClose(d.Node.Close)
	return nil
}

func (d *Daemon) nodeOptions(s config.Settings) []ccpeer.Option {
	options := []ccpeer.Option{ccpeer.WithPeerScoring()}
	add := func(wanted bool, option ccpeer.Option) {
		if wanted {
			options = append(options, option)
		}
	}
	if d.dataDir == "" && s.Retention == 0 && s.RetainBytes == 0 && d.home.Key == nil {
		s.Retention = memoryRetention
	}
	add(d.home.Key != nil, ccpeer.WithSigner(d.home.Key))
	add(d.home.CoinShare != nil, ccpeer.WithCoinShare(d.home.CoinShare))
	add(d.metrics != nil, ccpeer.WithMetrics(d.metrics))
	add(d.dataDir != "", ccpeer.WithDataDir(d.dataDir))
	add(s.Retention > 0, ccpeer.WithRetention(s.Retention))
	add(s.RetainBytes > 0, ccpeer.WithRetentionBytes(s.RetainBytes))
	add(s.MaxOpen > 0, ccpeer.WithMaxOpen(s.MaxOpen))
	add(s.BlockTimeout > 0, ccpeer.WithBlockTimeout(s.BlockTimeout))
	return options
}

// watchNode installs the home's later epochs, now and as they appear, and reports a halt.
func (d *Daemon) watchNode(context.Context, Options) error {
	d.background(d.recallHalt)
	d.epochs = newEpochWatcher(d.home, d.Network, d.Node)
	if d.home.Dir != "" {
		d.epochs.scan()
		d.background(d.epochs.keepScanning)
	}
	return nil
}

// recallHalt keeps saying that the node has stopped voting, which the node
// itself logs once. The process stays up, so that a supervisor does not restart
// it into the same fault and the operator can still ask it questions.
func (d *Daemon) recallHalt(ctx context.Context) {
	select {
	case <-ctx.Done():
		return
	case <-d.Node.Halted():
	}
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(haltReminder):
			log.Errorf("still HALTED: %v", d.Node.Err())
		}
	}
}
