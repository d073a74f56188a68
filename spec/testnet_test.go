package spec

import (
	"encoding/binary"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/store"
	"github.com/ccpeer/ccpeer/internal/testkit"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
	"github.com/ccpeer/ccpeer/spec/internal/explore"
	"github.com/ccpeer/ccpeer/testnet"
)

func TestMain(m *testing.M) {
	testnet.Main()
	m.Run()
}

// history is what the correct validators' disks hold of one instance.
type history struct {
	votes    []explore.Signed
	outcomes []explore.Vote
}

func (h *history) add(v variant, member int, record wire.Record) {
	for _, ballot := range record.Ballots {
		for kind := range ballot.Kinds.All {
			if kind == wire.Done {
				h.outcomes = append(h.outcomes, v.vertex(protocol.Decision{Value: ballot.Value, Grade: int(ballot.Grade)}))
			} else {
				h.votes = append(h.votes, explore.Signed{Member: member, Vote: voteOf(protocol.Vote{Kind: kind, Value: ballot.Value})})
			}
		}
	}
}

// readRecords returns a stopped validator's records, by their keys in its store.
func readRecords(t *testing.T, dir string) map[string]wire.Record {
	t.Helper()
	home, err := config.LoadHome(dir)
	if err != nil {
		t.Fatal(err)
	}
	disk, err := store.Open(filepath.Join(dir, "data"), store.Identity{Network: home.Network.ID(), Key: home.Key.PublicKey()})
	if err != nil {
		t.Fatal(err)
	}
	defer disk.Close()
	records := map[string]wire.Record{}
	table := append(binary.BigEndian.AppendUint64([]byte{'e'}, home.Network.Epoch), 'r')
	err = disk.Scan(table, func(key, value []byte) (err error) {
		records[string(key)], err = wire.DecodeRecord(slices.Clone(value))
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return records
}

// runTestnet runs four processes, of which v3 lies and v0 restarts. A vote is on
// disk before it is sent, so the disks hold every vote that was cast.
func runTestnet(t *testing.T, v variant, instances int) map[string]*history {
	t.Helper()
	dir := t.TempDir()
	result, err := testnet.Run(t.Context(), testnet.Scenario{
		Seed: testkit.Seed(t), Timeout: testkit.Patience, Algorithm: v.algorithm,
		Validators: 4, Byzantine: []testnet.Attacker{{Behaviour: "equivocate"}},
		Workload: testnet.Workload{Op: ccpeer.OpGraded, Instances: instances, Rate: 100},
		Timeline: []testnet.Step{{At: 150 * time.Millisecond, Action: testnet.Restart, Peers: []int{0}}},
	}, testnet.Options{Dir: dir})
	if err != nil {
		t.Fatal(err)
	}
	if err := result.Err(); err != nil {
		t.Fatal(err)
	}
	histories := map[string]*history{}
	for member := range 3 {
		for key, record := range readRecords(t, filepath.Join(dir, fmt.Sprint("node", member))) {
			if histories[key] == nil {
				histories[key] = &history{}
			}
			histories[key].add(v, member, record)
		}
	}
	return histories
}

// Disks do not say what a validator had heard. So the solver must find an order
// of the votes, and lies of the faulty member, under which the rules allow each.
func TestARealNetworkFollowsTheRules(t *testing.T) {
	if testing.Short() {
		t.Skip("starts a network of processes")
	}
	instances := 30
	if thorough {
		instances = 500
	}
	for _, v := range []variant{graded, expressGraded} {
		t.Run(v.String(), func(t *testing.T) {
			t.Parallel()
			search := explore.Search{Spec: v.load(t), Committee: equals(4, 1), Solver: solver(t)}
			allowed := func(h history) bool {
				trace, err := search.Explain(t.Context(), h.votes, h.outcomes)
				if err != nil {
					t.Fatal(err)
				}
				return trace != nil
			}
			histories, kinds := runTestnet(t, v, instances), map[string]int{}
			if len(histories) < instances {
				t.Fatalf("the disks hold %d instances of %d", len(histories), instances)
			}
			for key, h := range histories {
				if !allowed(*h) {
					t.Errorf("instance %q: no execution has the votes %q and the outcomes %q", key, h.votes, h.outcomes)
				}
				for _, vote := range h.votes {
					kinds[vote.Kind]++
				}
			}
			t.Logf("the rules allow the votes of %d instances: %v", len(histories), kinds)

			forged := *histories[slices.Min(slices.Collect(maps.Keys(histories)))]
			forged.votes = append(forged.votes, signed("Echo", "nobody's input", 1)...)
			if allowed(forged) {
				t.Error("the rules allow a planted Echo")
			}
		})
	}
}
