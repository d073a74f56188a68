package snapshots_test

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"hash"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/chain/snapshots"
	"github.com/ccpeer/ccpeer/internal/core/chain/syncer"
	"github.com/ccpeer/ccpeer/internal/testkit"
	"github.com/ccpeer/ccpeer/internal/wire"
)

const (
	step   = 50 * time.Millisecond
	chunks = 40
)

func chunkOf(height uint64, index int) []byte { return fmt.Append(nil, height, "/", index) }

func rootOf(height uint64) []byte {
	sum := sha256.New()
	for i := range chunks {
		sum.Write(chunkOf(height, i))
	}
	return sum.Sum(nil)
}

// prove stands in for a state proof, which holds for the heights up to 100.
func prove(proof []byte) (uint64, []byte, error) {
	height := binary.BigEndian.Uint64(proof)
	if height > 100 {
		return 0, nil, errors.New("not signed")
	}
	return height, rootOf(height), nil
}

// A peer offers one snapshot, with the proof of a height, and sends its chunks.
type peer struct {
	snapshot wire.Snapshot
	proves   uint64
	spoils   bool
	takes    time.Duration // for each chunk, during which it trickles
	silent   bool
	repeats  int // how many more times it lists the snapshot
}

var honest = peer{snapshot: wire.Snapshot{Height: 20, Chunks: chunks}, proves: 20, takes: 2 * step}

var faulty = map[string]peer{
	"spoiler":         {snapshot: honest.snapshot, proves: 20, spoils: true},
	"staller":         {snapshot: honest.snapshot, proves: 20, takes: time.Hour, silent: true},
	"trickler":        {snapshot: honest.snapshot, proves: 20, takes: time.Hour},
	"newer junk":      {snapshot: wire.Snapshot{Height: 90, Chunks: chunks}, proves: 90, spoils: true},
	"newer and slow":  {snapshot: wire.Snapshot{Height: 91, Chunks: chunks}, proves: 91, takes: time.Hour},
	"no chunks":       {snapshot: wire.Snapshot{Height: 92}, proves: 92},
	"unproved":        {snapshot: wire.Snapshot{Height: 500, Chunks: chunks}, proves: 500},
	"another's proof": {snapshot: wire.Snapshot{Height: 500, Chunks: chunks}, proves: 20},
}

// A joiner is a restorer among scripted peers, with an application that hashes what it is given.
type joiner struct {
	*snapshots.Restorer
	t     *testing.T
	now   time.Duration
	peers map[string]peer
	names []syncer.Neighbour
	owed  []owed
	sent  map[string]int

	call     *snapshots.Restore
	waiting  [][]byte
	taken    int
	state    hash.Hash
	slowApp  bool
	failures []string
}

type owed struct {
	snapshots.Request
	at time.Duration
}

func join(t *testing.T) *joiner {
	var lastID uint64
	config := snapshots.Config{Lowest: 1, Highest: 1000, Prove: prove, NewID: func() uint64 { lastID++; return lastID }}
	return &joiner{Restorer: snapshots.New(config), t: t, peers: map[string]peer{}, sent: map[string]int{}}
}

func (j *joiner) meet(name string, p peer, member bool) {
	j.peers[name] = p
	j.names = append(j.names, syncer.Neighbour{Name: name, Member: member})
	j.SetNeighbours(j.names)
}

func (j *joiner) run(limit time.Duration) {
	for end := j.now + limit; j.now < end && j.Height() == 0; j.now += step {
		j.owed = slices.DeleteFunc(j.owed, j.answer)
		j.apply(j.Advance(j.now))
		j.restore()
		if held := len(j.waiting); held > snapshots.Window || len(j.owed) > 2*snapshots.Window+4 {
			j.t.Fatalf("%d chunks wait, and %d requests are out", held, len(j.owed))
		}
	}
}

func (j *joiner) answer(o owed) (answered bool) {
	p := j.peers[o.Peer]
	var answer wire.SnapshotAnswer
	switch {
	case o.Snapshot == wire.Digest{}:
		answer.Offers = []wire.SnapshotOffer{{Snapshot: p.snapshot, Proof: binary.BigEndian.AppendUint64(nil, p.proves)}}
		answer.Offers = slices.Repeat(answer.Offers, 1+p.repeats)
	case j.now < o.at+p.takes:
		if !p.silent {
			j.Receiving(o.ID, int((j.now-o.at)*1e6/p.takes))
		}
		return false
	case p.spoils:
		answer.Chunk = []byte("junk")
	default:
		answer.Chunk = chunkOf(p.snapshot.Height, o.Index)
		j.sent[o.Peer]++
	}
	decoded, err := wire.DecodeSnapshotAnswer(answer.Encode())
	if err != nil {
		j.t.Fatal(err)
	}
	j.Answered(j.now, o.Check(&decoded))
	return true
}

func (j *joiner) apply(effects snapshots.Effects) {
	for _, request := range effects.Requests {
		j.owed = append(j.owed, owed{request, j.now})
	}
	j.owed = slices.DeleteFunc(j.owed, func(o owed) bool { return slices.Contains(effects.Abandoned, o.ID) })
	if effects.Begin != nil {
		j.call, j.waiting, j.taken, j.state = effects.Begin, nil, 0, sha256.New()
	}
	j.waiting = append(j.waiting, effects.Chunks...)
	if effects.Failure != "" {
		j.failures = append(j.failures, effects.Failure)
	}
	if effects.Cancel {
		j.Restored(j.now, j.call.ID, nil, errors.New("cancelled"))
		j.call = nil
	}
}

func (j *joiner) restore() {
	for j.call != nil && len(j.waiting) > 0 && (!j.slowApp || j.now%time.Minute == 0) {
		j.state.Write(j.waiting[0])
		j.waiting = j.waiting[1:]
		j.taken++
		j.Taken(j.call.ID)
	}
	if j.call != nil && j.taken == j.call.Chunks {
		j.Restored(j.now, j.call.ID, j.state.Sum(nil), nil)
		j.call = nil
	}
}

func (j *joiner) wantRestored() {
	j.t.Helper()
	if j.Height() != honest.snapshot.Height || !slices.Equal(j.state.Sum(nil), rootOf(j.Height())) {
		j.t.Fatalf("after %v it is at height %d, having met %v and failed with %q", j.now, j.Height(), j.names, j.failures)
	}
}

func TestChunksComeFromSeveralPeersAndEachOnce(t *testing.T) {
	j := join(t)
	for _, name := range []string{"a", "b", "c"} {
		j.meet(name, honest, false)
	}
	j.run(2 * time.Second)
	j.wantRestored()
	if len(j.sent) != 3 || j.sent["a"]+j.sent["b"]+j.sent["c"] != chunks {
		t.Errorf("the peers sent %v", j.sent)
	}
}

func TestASlowApplicationIsNoPeersFault(t *testing.T) {
	j := join(t)
	j.slowApp = true
	j.meet("a", honest, false)
	j.run(time.Hour)
	j.wantRestored()
	if len(j.failures) > 0 {
		t.Errorf("it failed with %q", j.failures)
	}
}

func TestEachFaultyPeerCostsOnlyItsTurn(t *testing.T) {
	r := rand.New(rand.NewPCG(testkit.Seed(t), 0))
	kinds := make([]string, 0, len(faulty))
	for kind := range faulty {
		kinds = append(kinds, kind)
	}
	slices.Sort(kinds)
	for range 200 {
		j, liars := join(t), 1+r.IntN(6)
		for i, place := range r.Perm(liars + 1) {
			if kind := kinds[r.IntN(len(kinds))]; place > 0 {
				j.meet(fmt.Sprint(kind, i), faulty[kind], r.IntN(2) == 0)
			} else {
				j.meet("honest", honest, r.IntN(2) == 0)
			}
		}
		j.run(time.Duration(2+liars) * 25 * time.Second)
		j.wantRestored()
	}
}

func TestAMemberThatRepeatsItsOfferDoesNotOutvoteTwoOthers(t *testing.T) {
	j := join(t)
	j.meet("dripper", peer{snapshot: wire.Snapshot{Height: 90, Chunks: wire.MaxChunks}, proves: 90, spoils: true, takes: time.Second, repeats: 1}, true)
	j.meet("a", honest, true)
	j.meet("b", honest, true)
	j.run(time.Minute)
	j.wantRestored()
}

func TestItWaitsForAGoodSnapshotAndSaysSo(t *testing.T) {
	j := join(t)
	j.meet("spoiler", faulty["spoiler"], true)
	j.run(time.Minute)
	if j.Height() != 0 || !strings.Contains(j.failures[0], "is certified") {
		t.Fatalf("it is at height %d, and failed with %q", j.Height(), j.failures)
	}
	j.meet("honest", honest, false)
	j.run(10 * time.Second)
	j.wantRestored()

	if text, _, stuck := join(t).Progress(time.Minute); !stuck || !strings.Contains(text, "none of 0 peers") {
		t.Errorf("with no peer it says %q", text)
	}
}

func TestALinkTooNarrowForTheFirstPatienceStillServes(t *testing.T) {
	j, narrow := join(t), honest
	narrow.takes = 50 * time.Second
	j.meet("a", narrow, false)
	j.run(time.Hour)
	j.wantRestored()
}

func TestAnEndlessSnapshotThatDripsHasOnlyItsTurn(t *testing.T) {
	j := join(t)
	j.meet("dripper", peer{snapshot: wire.Snapshot{Height: 90, Chunks: wire.MaxChunks}, proves: 90, spoils: true, takes: 15 * time.Second}, true)
	j.meet("honest", honest, false)
	j.run(16 * time.Minute)
	j.wantRestored()
}
