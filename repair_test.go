package ccpeer_test

import (
	"bytes"
	"testing"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/internal/lab/link"
	"github.com/ccpeer/ccpeer/internal/testkit"
)

func TestBurstOnDefaultQueues(t *testing.T) {
	members, instances := 16, uint64(10_000)
	if testing.Short() {
		members, instances = 4, 1000
	}
	validators := startValidators(t, newHomes(t, members))
	connectAll(t, validators...)
	commitMany(t, validators, 0, instances)
}

func TestLossThenPartitionOverRealGossip(t *testing.T) {
	validators := startValidators(t, newHomes(t, 4))
	for _, v := range validators {
		v.host.SetAll(link.Conditions{Loss: 0.3})
	}
	connectAll(t, validators...)
	commitMany(t, validators[:3], 0, 300)

	for i, v := range validators {
		for j, other := range validators {
			v.host.Set(other.host.ID(), link.Conditions{Cut: i/2 != j/2})
		}
	}
	asked := validators[0].Status().Counters.RepairRequests
	for _, v := range validators {
		must(t, v.Propose(t.Context(), ccpeer.OpGraded, idAt(300), valueOf(300)))
	}
	testkit.Eventually(t, "the halves get stuck", func() bool { return validators[0].Status().Counters.RepairRequests > asked+1 })
	if got, err := validators[0].Outcome(ccpeer.OpGraded, idAt(300)); err == nil {
		t.Fatalf("half of the committee decided %+v", got)
	}
	for _, v := range validators {
		v.host.SetAll(link.Conditions{})
	}
	commitMany(t, validators, 0, 301)
}

// The relay is a bare pubsub peer that has never heard of ccpeer.
func TestRepairBlocksAndCertificatesThroughALossyRelay(t *testing.T) {
	homes := newHomes(t, 4)
	validators, relay := startValidators(t, homes[:3]), newEmbedder(t, testkit.Seed(t))
	relay.relay(t, homes[0].Network)
	relay.host.SetAll(link.Conditions{Loss: 0.2})
	for _, v := range validators {
		connect(t, v.host, relay.host)
	}
	commitMany(t, validators, 0, 200)

	ctx := testkit.Patient(t)
	allEqual(t, onEach(t, validators, func(i int, n *ccpeer.Node) ([]byte, error) {
		return n.NextBlock(ctx, idAt(0), bytes.Repeat([]byte{byte(i)}, 1<<20+1))
	}))
	certificate, err := validators[0].Certificate(ctx, ccpeer.OpBlock, idAt(0))
	must(t, err)
	must(t, certificate.Verify(homes[0].Network))
	if peers := validators[0].host.Network().Peers(); len(peers) != 1 {
		t.Fatalf("a validator has %d peers, not just the relay", len(peers))
	}
}
