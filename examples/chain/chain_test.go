package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p"
	pubsub "github.com/libp2p/go-libp2p-pubsub"
	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"github.com/libp2p/go-libp2p/core/peer"
	"golang.org/x/sync/errgroup"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/lab/link"
	"github.com/ccpeer/ccpeer/internal/peer/localnet"
	"github.com/ccpeer/ccpeer/internal/testkit"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// Validator 2 hands its seat to validator 4 halfway. Both follow the rest.
const (
	restarted = 0
	malicious = 3
)

var committees = [][]int{{0, 1, 2, malicious}, {0, 1, 4, malicious}}

// machine is a validator with all that outlives its process.
type machine struct {
	*validator
	home   *config.Home
	terms  []term
	host   *link.Host
	router *pubsub.PubSub
}

func TestSameChainThroughMaliceARestartAndANewCommittee(t *testing.T) {
	blocks := uint64(200)
	if testing.Short() {
		blocks = 24
	}
	ctx, cancel := context.WithTimeout(t.Context(), testkit.Patience)
	defer cancel()
	machines := newMachines(t, blocks/2)
	machines[malicious].equivocate()

	var honest, villain errgroup.Group
	for i, m := range machines {
		switch i {
		case malicious:
			must(t, m.start(ccpeer.WithBlockValidator(func(context.Context, ccpeer.ID, []byte) error { return nil })))
			villain.Go(func() error { return m.grow(ctx, blocks, func(b *block) { b.Parent = []byte("forged") }) })
		case restarted:
			must(t, m.start())
			honest.Go(func() error {
				return errors.Join(m.grow(ctx, blocks/4, nil), m.close(), m.start(), m.grow(ctx, blocks, nil))
			})
		default:
			must(t, m.start())
			honest.Go(func() error { return m.grow(ctx, blocks, nil) })
		}
	}
	err := honest.Wait()
	cancel()
	_ = villain.Wait() // it may be cut short
	must(t, err)

	for i, m := range machines {
		if i != malicious && !slices.EqualFunc(m.ledger.hashes, machines[0].ledger.hashes, bytes.Equal) {
			t.Errorf("validator %d has another chain", i)
		}
	}
	first := machines[1]
	if got := first.ledger.height(); got != blocks || len(first.ledger.included) == 0 {
		t.Errorf("the chain has %d blocks and %d transactions", got, len(first.ledger.included))
	}
	if evidence := first.node.Evidence(); len(evidence) == 0 || evidence[0].Member != "node3" {
		t.Errorf("the malicious validator was not caught: %d pieces of evidence", len(evidence))
	}
}

func newMachines(t *testing.T, handover uint64) (machines []*machine) {
	seed := testkit.Seed(t)
	homes, err := localnet.New(localnet.Options{Validators: 5, Dir: t.TempDir()})
	must(t, err)
	for _, home := range homes {
		h, err := libp2p.New(libp2p.ListenAddrStrings("/ip4/127.0.0.1/tcp/0"))
		must(t, err)
		m := &machine{home: home, host: link.Wrap(h, seed)}
		t.Cleanup(func() { must(t, errors.Join(m.node.Close(), h.Close())) })
		m.router, err = pubsub.NewGossipSub(t.Context(), m.host, pubsub.WithMessageSignaturePolicy(pubsub.StrictNoSign),
			pubsub.WithFloodPublish(true), pubsub.WithNoAuthor(), pubsub.WithMessageIdFn(func(m *pb.Message) string { return string(m.GetData()) }))
		must(t, err)
		for _, other := range machines {
			must(t, h.Connect(t.Context(), peer.AddrInfo{ID: other.host.ID(), Addrs: other.host.Addrs()}))
		}
		machines = append(machines, m)
	}
	planTerms(t, machines, handover)
	return machines
}

func planTerms(t *testing.T, machines []*machine, handover uint64) {
	var network *config.Network
	for epoch, seats := range committees {
		var members []config.Member
		for _, i := range seats {
			members = append(members, machines[i].home.Network.Members[i])
		}
		if epoch == 0 {
			network = &config.Network{Name: "chain", Algorithm: protocol.Byz3, Members: members}
		} else {
			network = network.Next(members)
		}
		shares, err := config.DealCoin(network)
		must(t, err)
		for i, m := range machines {
			next := term{from: uint64(epoch) * handover, network: network}
			if seat := slices.Index(seats, i); seat >= 0 {
				next.share = shares[seat]
			}
			m.terms = append(m.terms, next)
		}
	}
}

func (m *machine) start(more ...ccpeer.Option) error {
	options := []ccpeer.Option{ccpeer.WithSigner(m.home.Key), ccpeer.WithDataDir(m.home.Dir), ccpeer.WithBlockTimeout(200 * time.Millisecond)}
	v, err := newValidator(m.host, m.router, m.terms, append(options, more...)...)
	if err == nil {
		m.validator = v
	}
	return err
}

// grow builds the chain up to a height, sending a transaction for each block.
func (m *machine) grow(ctx context.Context, height uint64, spoil func(*block)) error {
	for m.ledger.height() < height {
		candidate := m.ledger.candidate()
		if spoil != nil {
			spoil(&candidate)
		}
		if err := m.transactions.Publish(ctx, fmt.Appendf(nil, "%s at %d", m.host.ID(), candidate.Height)); err != nil {
			return err
		}
		if _, err := m.extend(ctx, candidate); err != nil {
			return fmt.Errorf("block %d: %w; stalled: %+v", candidate.Height, err, m.node.Stalled(1))
		}
	}
	return nil
}

// equivocate follows each of the machine's inputs with a contradicting one, and
// hides that from its own node, which would halt.
func (m *machine) equivocate() {
	m.host.Rewrite(func(_ peer.ID, data []byte) [][]byte {
		committee, v := m.open(data)
		if v == nil || v.Sender != malicious {
			return [][]byte{data}
		}
		for i, vote := range v.Votes {
			if vote.Kinds.Has(protocol.Input) {
				v.Votes[i].Value = "another block"
			}
		}
		forged, _ := committee.Seal(&v.Envelope, m.home.Key)
		return [][]byte{data, forged}
	})
	m.host.Filter(func(_ peer.ID, data []byte) bool {
		_, v := m.open(data)
		return v == nil || v.Sender != malicious && len(v.Quotes) == 0
	})
}

func (m *machine) open(data []byte) (*wire.Committee, *wire.Verified) {
	epoch, _, err := wire.Header(data)
	if err != nil {
		return nil, nil
	}
	network := m.terms[epoch].network
	committee := &wire.Committee{Network: network.ID(), Epoch: epoch, Hash: network.CommitteeHash()}
	for _, member := range network.Members {
		committee.Keys = append(committee.Keys, member.Key)
	}
	v, _ := committee.Open(data)
	return committee, v
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
