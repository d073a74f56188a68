package ccpeer_test

import (
	"fmt"
	"io/fs"
	"path/filepath"
	"runtime"
	"testing"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/internal/testkit"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/p2p"
	"github.com/ccpeer/ccpeer/protocol"
)

// These benchmarks measure memory, not time. Run each once: -benchtime 1x.

const megabyte = 1 << 20

// heap returns the bytes in use before a collection, and those that survive it.
func heap() (inUse, live float64) {
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	inUse = float64(stats.HeapInuse)
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return inUse, float64(stats.HeapAlloc)
}

// deliver sends one envelope and waits until it is taken in, so that none is dropped.
func (i *impostor) deliver(b *testing.B, victim *embedder, sealed []byte) {
	before := victim.Status().Counters.EnvelopesReceived
	i.send(b, sealed)
	testkit.Eventually(b, "the envelope arrives", func() bool { return victim.Status().Counters.EnvelopesReceived > before })
}

// BenchmarkMemoryPerOpenInstance holds instances at n=16 one vote short of a
// decision, with nearly every vote that they will ever count.
func BenchmarkMemoryPerOpenInstance(b *testing.B) {
	const instances, batch = 20_000, 2000
	homes := newHomes(b, 16)
	victim := startValidators(b, homes[:1], strictNoSign...)[0]
	peers := newImpostor(b, homes[0].Network, victim)
	commit := func(seq uint64) { must(b, victim.Propose(b.Context(), ccpeer.OpAgree, idAt(seq), valueOf(seq))) }
	_, before := heap()
	for first := uint64(0); first < instances; first += batch {
		for member := 1; member < 15; member++ {
			var votes []wire.Vote
			for seq := first; seq < first+batch; seq++ {
				commit(seq)
				vote := voteAt(seq, protocol.Input, protocol.Value(valueOf(seq)))
				vote.Ref.Lane.Op, vote.Kinds = wire.OpAgree, wire.KindsOf(protocol.Input, protocol.Echo2, protocol.Echo3, protocol.Echo4)
				votes = append(votes, vote)
			}
			peers.deliver(b, victim, peers.seal(b, homes[0].Network, member, homes[member].Key, votes...))
		}
	}
	_, after := heap()
	b.ReportMetric((after-before)/float64(victim.Status().Open), "B/instance")
}

// BenchmarkHeapUnderFlood has one member of four send a gigabyte of instances,
// lanes and values to a validator that has 30,000 instances open.
func BenchmarkHeapUnderFlood(b *testing.B) {
	const open, perEnvelope, envelopes = 30_000, 200, 5000
	homes := newHomes(b, 4)
	victim := newEmbedder(b, 0)
	var err error
	victim.router, err = p2p.NewPubSub(b.Context(), victim.host, p2p.PubSubConfig{})
	must(b, err)
	victim.embed(b, homes[0].Network, asValidator(homes[0])...)
	flooder := newImpostor(b, homes[0].Network, victim)
	for seq := range uint64(open) {
		must(b, victim.Propose(b.Context(), ccpeer.OpGraded, idAt(seq), valueOf(seq)))
	}
	for n := range uint64(envelopes) {
		var votes []wire.Vote
		for seq := n * perEnvelope; seq < (n+1)*perEnvelope; seq++ {
			vote := voteAt(seq/3%open, []protocol.Kind{protocol.Input, protocol.Echo, protocol.Input}[seq%3], protocol.Value(fmt.Sprintf("%01024d", seq)))
			if seq%3 == 2 {
				vote.Ref.Lane.Name = fmt.Sprint("lane", seq)
			}
			votes = append(votes, vote)
		}
		flooder.deliver(b, victim, flooder.seal(b, homes[0].Network, 3, homes[3].Key, votes...))
		if (n+1)%(envelopes/5) == 0 {
			inUse, live := heap()
			b.Logf("after %4d MB: %3.0f MB live, %3.0f MB with garbage", victim.Status().Counters.BytesReceived/megabyte, live/megabyte, inUse/megabyte)
		}
	}
	_, live := heap()
	b.ReportMetric(live/megabyte, "MB-live")
}

// BenchmarkMillionInstances runs four validators with a retention of 10,000.
func BenchmarkMillionInstances(b *testing.B) {
	const instances, batch = 1_000_000, 5000
	homes := newHomes(b, 4)
	var validators []*embedder
	for _, home := range homes {
		e := newEmbedder(b, 0)
		e.embed(b, home.Network, asValidator(home, ccpeer.WithRetention(10_000))...)
		validators = append(validators, e)
	}
	connectAll(b, validators...)
	for done := uint64(batch); done <= instances; done += batch {
		commitMany(b, validators, done-batch, done)
		if done%(instances/5) == 0 {
			_, live := heap()
			b.Logf("after %7d: %2.0f MB live and %2.0f MB on disk for each validator", done, live/megabyte/4, diskUsed(homes[0].Dir)/megabyte)
		}
	}
	b.ReportMetric(diskUsed(homes[0].Dir)/megabyte, "MB-disk")
}

func diskUsed(dir string) (bytes float64) {
	// The store deletes files while we walk, so errors only skip one.
	_ = filepath.Walk(dir, func(_ string, info fs.FileInfo, err error) error {
		if err == nil {
			bytes += float64(info.Size())
		}
		return nil
	})
	return bytes
}
