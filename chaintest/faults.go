package chaintest

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"iter"
	"time"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/core/committee"
	"github.com/ccpeer/ccpeer/internal/net/loopback"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/p2p"
	"github.com/ccpeer/ccpeer/protocol"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// SetDistance puts the node so much further from all others, each way, also once it restarts.
func (n *Node) SetDistance(oneWay time.Duration) {
	n.distance = oneWay
	n.cluster.setDelays()
}

// SetClockOffset puts the node's wall clock so far ahead, or behind if the offset is
// negative, also once it restarts. Give all nodes the same to let block time leap.
func (n *Node) SetClockOffset(offset time.Duration) { n.clockOffset.Store(int64(offset)) }

func (n *Node) now() time.Time { return time.Now().Add(time.Duration(n.clockOffset.Load())) }

// DoubleSign has the node's key sign two votes for one step, as a second machine
// with that key would, and returns once another node holds the evidence.
//
// The node is stopped first, since it would halt on meeting a vote of its key that
// it does not remember. If it is started again, it halts as a real one does.
func (n *Node) DoubleSign() {
	c := n.cluster
	c.t.Helper()
	n.Stop()
	witness := c.anyRunning()
	twin, err := loopback.Start()
	c.must(err)
	defer twin.Close()
	for _, other := range c.running() {
		c.must(c.connect(twin.Host, other.Host))
	}
	topic, err := twin.PubSub.Join(p2p.TopicName(c.Network.ID()))
	c.must(err)
	c.Await("the twin has joined the network", func() bool { return len(topic.ListPeers()) == len(c.running()) })

	// It offends again only if nobody has noticed, as when the epoch ended meanwhile.
	const noticedWithin = 5 * time.Second
	var offendedAt time.Time
	before := witness.Status().Counters.Equivocations
	c.Await(n.Member.Name+" is caught", func() bool {
		if time.Since(offendedAt) > noticedWithin {
			offendedAt = time.Now()
			for _, sealed := range n.conflictingVotes(witness) {
				c.must(topic.Publish(c.t.Context(), sealed))
			}
		}
		return witness.Status().Counters.Equivocations > before
	})
}

// conflictingVotes returns two envelopes for the slot after the one that a witness is deciding.
func (n *Node) conflictingVotes(witness *Node) (sealed [][]byte) {
	c := n.cluster
	c.t.Helper()
	status := witness.ChainStatus()
	network, err := witness.Chain.Network(status.Epoch)
	c.must(err)
	sender, isMember := network.IndexOf(n.Member.Key)
	if !isMember {
		c.t.Fatalf("chaintest: %s cannot sign twice, as it is no member in epoch %d", n.Member.Name, status.Epoch)
	}
	signers := wire.SignersOf(network.ID(), network.Committee())
	number := uint64(time.Now().UnixNano()) // above the node's own, as after a restart
	for i, value := range []protocol.Value{chain.Skip, chain.Pass} {
		vote := wire.Vote{Ref: wire.Slot(status.Slot + 1), Ballot: wire.Ballot{Kinds: wire.KindsOf(protocol.Offer), Value: value}}
		envelope := wire.Envelope{Epoch: status.Epoch, Sender: sender, Number: number + uint64(i), Coin: committee.NoCoin, Votes: []wire.Vote{vote}}
		one, err := signers.Seal(&envelope, n.Key)
		c.must(err)
		sealed = append(sealed, one)
	}
	return sealed
}

// diverging is an application on a release with a bug, which shows in its state root.
// It passes on the optional interfaces that the application has.
type diverging struct {
	ccpeer.App
	from, height uint64
	first        []config.Member
}

func (d *diverging) Commit(ctx context.Context, b ccpeer.Block) error {
	d.height = b.Height
	return d.App.Commit(ctx, b)
}

func (d *diverging) StateRoot(ctx context.Context) (root []byte, err error) {
	if app, ok := d.App.(ccpeer.Stateful); ok {
		root, err = app.StateRoot(ctx)
	}
	if d.height < d.from {
		return root, err
	}
	wrong := sha256.Sum256(fmt.Appendf(nil, "diverged from %x", root))
	return wrong[:], err
}

func (d *diverging) Committee(ctx context.Context) ([]config.Member, error) {
	if app, ok := d.App.(ccpeer.Governor); ok {
		return app.Committee(ctx)
	}
	return d.first, nil
}

var errNoSnapshots = errors.New("the application has no snapshots")

func (d *diverging) Snapshots(ctx context.Context) ([]ccpeer.Snapshot, error) {
	if app, ok := d.App.(ccpeer.Snapshotter); ok {
		return app.Snapshots(ctx)
	}
	return nil, nil
}

func (d *diverging) Chunk(ctx context.Context, s ccpeer.Snapshot, index int) ([]byte, error) {
	if app, ok := d.App.(ccpeer.Snapshotter); ok {
		return app.Chunk(ctx, s, index)
	}
	return nil, errNoSnapshots
}

func (d *diverging) Restore(ctx context.Context, s ccpeer.Snapshot, chunks iter.Seq2[[]byte, error]) error {
	if app, ok := d.App.(ccpeer.Snapshotter); ok {
		d.height = s.Height
		return app.Restore(ctx, s, chunks)
	}
	return errNoSnapshots
}
