package abci

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	cmtproto "github.com/cometbft/cometbft/proto/tendermint/types"
	"github.com/cometbft/cometbft/types"
	"github.com/libp2p/go-libp2p"
	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	"github.com/multiformats/go-multiaddr"

	"github.com/ccpeer/ccpeer/abci/internal/peers"
	"github.com/ccpeer/ccpeer/abci/internal/precommits"
	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/p2p"
)

// links is what nodes say to each other beside ccpeer's own protocols.
type links struct {
	host   host.Host
	router *pubsub.PubSub
	prefix string

	precommits                    *precommits.Pool
	precommitTopic, evidenceTopic *pubsub.Topic
	// A node asks for the precommits that it missed, for a signed header, for
	// a block that CometBFT made, and for the network in which ccpeer took over.
	askPrecommits, askHeader, askOldBlock, askOrigin peers.Route
	origin                                           originBoard
}

func (n *Node) startLinks() (err error) {
	l := &n.links
	configured, err := peers.Parse(n.home.P2P.PersistentPeers + "," + n.home.P2P.Seeds)
	if err != nil {
		return fmt.Errorf("persistent_peers or seeds: %w", err)
	}
	if l.host, err = n.newHost(); err != nil {
		return err
	}
	n.onClose(l.host.Close)
	routing, stopRouting := context.WithCancel(context.Background())
	n.onClose(func() error { stopRouting(); return nil })
	if l.router, err = p2p.NewPubSub(routing, l.host, p2p.PubSubConfig{Scoring: true}); err != nil {
		return err
	}
	l.prefix = fmt.Sprintf("/ccpeer-abci/%.8x/", sha256.Sum256([]byte(n.home.Genesis.ChainID)))
	l.precommits = precommits.New(n.home.Genesis.ChainID, n.stores.evidence.ReportConflictingVotes)
	if l.precommitTopic, err = l.join("precommits/1", l.hearPrecommit); err != nil {
		return err
	}
	if l.evidenceTopic, err = l.join("evidence/1", n.hearEvidence); err != nil {
		return err
	}
	l.askPrecommits = l.serve("precommits/1", 16<<20, 5*time.Second, n.servePrecommits)
	l.askHeader = l.serve("header/1", 1<<20, 5*time.Second, n.serveHeader)
	l.askOrigin = l.serve("origin/1", 1<<20, 5*time.Second, l.origin.serve)
	l.askOldBlock = l.serve("old-block/1", maxOldBlock, time.Minute, n.serveOldBlock)
	for _, address := range configured {
		n.tasks.Go(func() { address.Keep(n.life, l.host, n.log) })
	}
	return nil
}

func (n *Node) newHost() (host.Host, error) {
	settings := n.home.P2P
	listen, err := peers.Multiaddr(settings.ListenAddress)
	if err != nil {
		return nil, fmt.Errorf("p2p.laddr: %w", err)
	}
	c := p2p.HostConfig{Identity: n.home.NodeKey.PrivKey.Bytes(), Listen: []string{listen.String()}}
	switch {
	case !settings.PexReactor: // A validator behind sentries has no address to tell.
		c.Options = append(c.Options, libp2p.AddrsFactory(func([]multiaddr.Multiaddr) []multiaddr.Multiaddr { return nil }))
	case settings.ExternalAddress != "":
		external, err := peers.Multiaddr(settings.ExternalAddress)
		if err != nil {
			return nil, fmt.Errorf("p2p.external_address: %w", err)
		}
		c.Announce = []string{external.String()}
	}
	return p2p.NewHost(c)
}

// startDiscovery does the work of CometBFT's peer exchange. It could give away
// the address of a private peer, so a node that has any keeps out of it.
func (n *Node) startDiscovery(id config.NetworkID) error {
	if !n.home.P2P.PexReactor {
		return nil
	}
	if n.home.P2P.PrivatePeerIDs != "" {
		n.log.Info("This node does not look for peers or tell of them, as private_peer_ids is set")
		return nil
	}
	if err := os.MkdirAll(n.home.OwnDir(), 0o700); err != nil {
		return err
	}
	h := n.links.host
	c := p2p.DiscoveryConfig{Network: id, AddressFile: filepath.Join(n.home.OwnDir(), "addresses"), Router: n.links.router}
	discovery, err := p2p.StartDiscovery(h, c)
	if err == nil {
		n.onClose(discovery.Close)
	}
	return err
}

// join relays the messages on a topic that hear accepts. Our own have been taken in before they are published.
func (l *links) join(name string, hear func([]byte) pubsub.ValidationResult) (*pubsub.Topic, error) {
	validate := func(_ context.Context, from peer.ID, m *pubsub.Message) pubsub.ValidationResult {
		if from == l.host.ID() {
			return pubsub.ValidationAccept
		}
		return hear(m.Data)
	}
	if err := l.router.RegisterTopicValidator(l.prefix+name, validate); err != nil {
		return nil, err
	}
	topic, err := l.router.Join(l.prefix + name)
	if err != nil {
		return nil, err
	}
	_, err = topic.Relay()
	return topic, errors.Join(err, topic.SetScoreParams(p2p.TopicScoreParams()))
}

func (l *links) serve(name string, maxAnswer int64, patience time.Duration, answer func(height int64) []byte) peers.Route {
	route := peers.Route{Host: l.host, ID: protocol.ID(l.prefix + name), MaxAnswer: maxAnswer, Patience: patience}
	route.Serve(func(height int64) (reply []byte) {
		_ = caught(func() error { // A store panics once it is closed.
			reply = answer(height)
			return nil
		})
		return reply
	})
	return route
}

func (l *links) hearPrecommit(message []byte) pubsub.ValidationResult {
	switch err := l.precommits.AddEncoded(message); {
	case err == nil:
		return pubsub.ValidationAccept
	case errors.Is(err, precommits.ErrStale):
		return pubsub.ValidationIgnore
	}
	return pubsub.ValidationReject
}

func (n *Node) servePrecommits(height int64) []byte {
	if commit := n.stores.commit(height); commit != nil {
		return precommits.Encode(precommits.Of(commit)...)
	}
	votes, _ := n.links.precommits.Votes(height)
	return precommits.Encode(votes...)
}

func (n *Node) serveHeader(height int64) []byte {
	meta := n.stores.blocks.LoadBlockMeta(height)
	commit := n.stores.blocks.LoadSeenCommit(height)
	if meta == nil || commit == nil {
		return nil
	}
	encoded, _ := (&types.SignedHeader{Header: &meta.Header, Commit: commit}).ToProto().Marshal() // Nil says that we have none.
	return encoded
}

func (n *Node) hearEvidence(message []byte) pubsub.ValidationResult {
	var decoded cmtproto.Evidence
	if decoded.Unmarshal(message) != nil {
		return pubsub.ValidationReject
	}
	before := n.stores.evidence.Size()
	err := caught(func() error {
		evidence, err := types.EvidenceFromProto(&decoded)
		if err != nil {
			return err
		}
		return n.stores.evidence.AddEvidence(evidence)
	})
	if err != nil || n.stores.evidence.Size() <= before {
		return pubsub.ValidationIgnore // It may be known, or about a block that we lack.
	}
	return pubsub.ValidationAccept
}

// publishEvidence takes evidence in, and sends it to every node.
func (n *Node) publishEvidence(evidence types.Evidence) error {
	if err := n.stores.evidence.AddEvidence(evidence); err != nil {
		return err
	}
	message, err := types.EvidenceToProto(evidence)
	if err != nil {
		return err
	}
	encoded, err := message.Marshal()
	if err != nil {
		return err
	}
	return n.links.evidenceTopic.Publish(n.life, encoded)
}
