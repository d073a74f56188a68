package syncer_test

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/chain/syncer"
	"github.com/ccpeer/ccpeer/internal/core/errs"
	"github.com/ccpeer/ccpeer/internal/testkit"
	"github.com/ccpeer/ccpeer/internal/testkit/ledgers"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

const (
	roundTrip = 50 * time.Millisecond
	// timeout is when the shell gives up on a peer that does not answer.
	timeout = 20 * time.Second
)

// A peer returns nil to stall.
type peer func(wire.SyncRequest) *wire.SyncAnswer

func honest(t *testing.T, source *ledgers.Node) peer {
	return func(request wire.SyncRequest) *wire.SyncAnswer {
		answer, err := source.Archive.Serve(request)
		if err == nil {
			answer, err = wire.DecodeSyncAnswer(answer.Encode())
		}
		if err != nil {
			t.Fatal(err)
		}
		return &answer
	}
}

func (p peer) altered(alter func(*wire.SyncAnswer)) peer {
	return func(request wire.SyncRequest) *wire.SyncAnswer {
		answer := p(request)
		alter(answer)
		return answer
	}
}

// signedBy has a validator of an epoch put its name to the floors in its answers.
func (p peer) signedBy(epoch uint64, member int) peer {
	return p.altered(func(a *wire.SyncAnswer) { a.Signed = ledgers.SignFloor(ledgers.Members(epoch)[member], a.Floor) })
}

func stalling(wire.SyncRequest) *wire.SyncAnswer { return nil }

// A follower is a syncer among scripted peers, on a clock of its own. Those whose names begin with "validator" are members.
type follower struct {
	*ledgers.Node
	*syncer.Syncer
	t      *testing.T
	now    time.Duration
	lastID uint64
	peers  map[string]peer
	owed   []*owed
	asked  map[string]int
	// diskStalls keeps the ledger from being saved.
	diskStalls bool
	// link is the bytes a second that all answers share, if not 0, and carried how many it has brought.
	link, carried int
	// trickles are peers that send so many bytes a second.
	trickles map[string]int
}

type owed struct {
	syncer.Request
	answer         *wire.SyncAnswer
	at             time.Duration
	size, received int
}

func follow(t *testing.T, applied uint64, peers map[string]peer) *follower {
	f := &follower{Node: ledgers.New(t), t: t, peers: peers, asked: map[string]int{}}
	f.restart(applied)
	return f
}

func (f *follower) restart(applied uint64) {
	f.Syncer = syncer.New(f.Ledger, applied, ledgers.Verifier, func() uint64 { f.lastID++; return f.lastID })
	f.owed = nil
}

func (f *follower) tick() {
	f.now += roundTrip
	f.carry()
	if !f.diskStalls {
		f.Save()
		f.Leave(f.Saved.Certified.Epoch)
	}
	var neighbours []syncer.Neighbour
	for _, name := range slices.Sorted(maps.Keys(f.peers)) {
		neighbours = append(neighbours, syncer.Neighbour{Name: name, Member: strings.HasPrefix(name, "validator")})
	}
	f.SetNeighbours(f.now, neighbours)
	for _, request := range f.Requests(f.now, syncer.Behind) {
		o := &owed{Request: request, at: f.now + timeout}
		if p := f.peers[request.Peer]; p != nil {
			o.answer = p(request.SyncRequest)
		}
		if o.answer != nil {
			o.at, o.size = f.now+roundTrip, len(o.answer.Encode())
		}
		f.owed = append(f.owed, o)
		f.asked[request.Peer]++
	}
	abandoned := f.TakeAbandoned()
	f.owed = slices.DeleteFunc(f.owed, func(o *owed) bool { return slices.Contains(abandoned, o.ID) })
}

// carry gives each answer that is on its way its share of the link.
func (f *follower) carry() {
	due := slices.DeleteFunc(slices.Clone(f.owed), func(o *owed) bool { return o.at > f.now })
	for _, o := range due {
		bytes := o.size - o.received
		if rate := cmp.Or(f.trickles[o.Peer], f.link/len(due)); rate > 0 {
			bytes = min(bytes, int(float64(rate)*roundTrip.Seconds()))
		}
		o.received += bytes
		f.carried += bytes
		f.Receiving(o.ID, o.received)
		if o.received == o.size {
			f.Answered(f.now, o.Check(o.answer))
			f.owed = slices.DeleteFunc(f.owed, func(other *owed) bool { return other == o })
		}
	}
}

// err is what would stop a follower's chain.
func (f *follower) err() error { return f.Err(f.now, false) }

// run goes on until something holds, and reports whether it has within a time.
func (f *follower) run(limit time.Duration, holds func() bool) bool {
	for end := f.now + limit; f.now < end; f.tick() {
		if holds() {
			return true
		}
	}
	return false
}

func (f *follower) failed() bool { return f.err() != nil }

// reaches demands the source's position, and its blocks from a height on.
func (f *follower) reaches(source *ledgers.Node, from uint64, limit time.Duration) {
	f.t.Helper()
	f.run(limit, func() bool { return f.failed() || f.Saved.Certified.Slots == source.Certified.Slots })
	if !reflect.DeepEqual(f.Head, source.Head) {
		f.t.Fatalf("after %v it is at height %d of %d: %v", f.now, f.Head.Height, source.Head.Height, f.err())
	}
	for _, want := range source.Blocks[from-1:] {
		if got, err := f.Archive.Block(want.Height); err != nil || got.Hash() != want.Hash() || string(got.Payload) != string(want.Payload) {
			f.t.Fatalf("block %d is %+v, %v", want.Height, got, err)
		}
	}
}

func seeded(t *testing.T) *rand.Rand { return rand.New(rand.NewPCG(testkit.Seed(t), 0)) }

func TestAFollowerCatchesUpThroughRestartsAndServesTheNext(t *testing.T) {
	r := seeded(t)
	source := ledgers.New(t)
	first := follow(t, 0, map[string]peer{"source": honest(t, source)})
	for range 6 {
		source.Grow(r, 100)
		first.run(time.Duration(r.IntN(4))*roundTrip, first.failed)
		first.Restart()
		first.restart(first.Head.Height)
	}
	first.reaches(source, 1, 2*time.Second)
	follow(t, 0, map[string]peer{"first": honest(t, first.Node)}).reaches(source, 1, 2*time.Second)
}

func TestAnIdleChainIsCaughtUpWithOneAnswer(t *testing.T) {
	source := ledgers.New(t).Fill(3, 0)
	for range 50 {
		for range wire.MaxUncertified {
			source.Step(source.Head.Passed(), nil)
		}
		source.Seal()
	}
	follow(t, 0, map[string]peer{"a": honest(t, source)}).reaches(source, 1, 3*roundTrip)
}

func TestALiarIsLeftForAnotherPeer(t *testing.T) {
	source := ledgers.New(t).Fill(5, 8)
	source.Add([]byte("last"), ledgers.Members(1)...)
	source.Seal()
	source.Fill(5, 8)
	first := func(alter func(*wire.Stretch)) func(*wire.SyncAnswer) {
		return func(a *wire.SyncAnswer) {
			if len(a.Stretches) > 0 {
				alter(&a.Stretches[0])
			}
		}
	}
	for name, lie := range map[string]func(*wire.SyncAnswer){
		"another header":            first(func(s *wire.Stretch) { s.Headers[1].Proposer = "liar" }),
		"another committee":         first(func(s *wire.Stretch) { s.Headers[5].Next = ledgers.Members(9) }),
		"a hidden hand-over":        first(func(s *wire.Stretch) { s.Headers = nil }),
		"a gap":                     first(func(s *wire.Stretch) { s.Headers = s.Headers[1:] }),
		"a false bench":             first(func(s *wire.Stretch) { s.Certificate.Seats[0].Out = 4 }),
		"a later slot":              first(func(s *wire.Stretch) { s.Certificate.Slots++ }),
		"too few signatures":        first(func(s *wire.Stretch) { s.Certificate.Signatures = s.Certificate.Signatures[1:] }),
		"its own signatures":        first(func(s *wire.Stretch) { ledgers.Sign(&chain.Committee{Members: ledgers.Members(9)}, &s.Certificate) }),
		"a skipped epoch":           func(a *wire.SyncAnswer) { a.Stretches = a.Stretches[len(a.Stretches)/2:] },
		"a floor below the request": func(a *wire.SyncAnswer) { a.Stretches, a.Floor = nil, 1 },
		"payloads, reordered":       func(a *wire.SyncAnswer) { slices.Reverse(a.Payloads) },
		"no seats, signed": first(func(s *wire.Stretch) {
			s.Certificate.Seats = nil
			ledgers.Sign(ledgers.First(), &s.Certificate)
		}),
	} {
		t.Run(name, func(t *testing.T) {
			f := follow(t, 0, map[string]peer{"liar": honest(t, source).altered(lie)})
			// The first runs are single payloads, which cannot be reordered.
			if f.run(30*time.Second, f.failed) || f.Head.Height > 0 || f.asked["liar"] > 5 {
				t.Fatalf("the liar was asked %d times, and led to height %d, %v", f.asked["liar"], f.Head.Height, f.err())
			}
			f.peers["honest"] = honest(t, source)
			f.reaches(source, 1, time.Second)
		})
	}
}

func TestStallersCostSecondsAndNotTheirTimeouts(t *testing.T) {
	source := ledgers.New(t).Fill(600, 8)
	headersOnly := func(request wire.SyncRequest) *wire.SyncAnswer {
		if request.Payloads > 0 {
			return nil
		}
		return honest(t, source)(request)
	}
	follow(t, 0, map[string]peer{"a": stalling, "b": headersOnly, "c": stalling, "d": honest(t, source)}).reaches(source, 1, 6*time.Second)
}

func TestStallersUnderEverNewNamesDoNotKeepAPeerFromItsTurn(t *testing.T) {
	source := ledgers.New(t)
	f := follow(t, 0, map[string]peer{"honest": honest(t, source)})
	f.run(time.Second, f.failed)
	source.Fill(5, 8)
	if !f.run(10*time.Second, func() bool {
		if f.now%time.Second == 0 {
			f.peers[fmt.Sprint(f.now)] = stalling
		}
		return f.Head.Height == 5
	}) {
		t.Errorf("it asked %v", f.asked)
	}
}

func TestPayloadsComeFromSeveralPeersAtOnce(t *testing.T) {
	source := ledgers.New(t).Fill(4*wire.MaxSyncPayloads, 8)
	peers := map[string]peer{}
	for _, name := range []string{"a", "b", "c", "d", "e", "f"} {
		peers[name] = honest(t, source)
	}
	f := follow(t, 0, peers)
	f.run(time.Second, func() bool { return f.Queued() > 0 })
	var from []uint64
	for _, o := range f.owed {
		from = append(from, o.From)
	}
	if !slices.Equal(from, []uint64{1, 2, 3, 4, 5, 6, 7, 8}) {
		t.Errorf("it asks for payloads from %v", from)
	}
	f.reaches(source, 1, 3*roundTrip)
}

func TestTheQueueIsBoundedWhileOnePayloadIsWithheld(t *testing.T) {
	source := ledgers.New(t).Fill(1, 4).Fill(3*wire.MaxSyncHeaders, 0)
	withholding := func(request wire.SyncRequest) *wire.SyncAnswer {
		if request.Payloads > 0 {
			return nil
		}
		return honest(t, source)(request)
	}
	peers := map[string]peer{}
	for i := range 2 * syncer.MaxPeers {
		peers[fmt.Sprint(i)] = withholding
	}
	f, most := follow(t, 0, peers), 0
	f.run(10*time.Second, func() bool { most = max(most, f.Queued()); return false })
	if most <= wire.MaxSyncHeaders || most > 2*wire.MaxSyncHeaders || f.Peers() > syncer.MaxPeers {
		t.Errorf("it queued %d blocks, and knows %d peers", most, f.Peers())
	}
}

func TestNothingIsAskedWhileTheDiskIsBehind(t *testing.T) {
	source := ledgers.New(t).Fill(48, 1<<20)
	f := follow(t, 0, map[string]peer{"a": honest(t, source)})
	f.diskStalls = true
	if f.run(5*time.Second, f.failed); f.Unsaved() == 0 || f.Unsaved() > 32<<20+2*wire.MaxSyncAnswer {
		t.Errorf("%d bytes wait for the disk", f.Unsaved())
	}
	f.diskStalls = false
	f.reaches(source, 1, 2*time.Second)
}

// prunedSource has had three epochs of ten blocks, and keeps those from 25 on.
func prunedSource(t *testing.T, prune bool) *ledgers.Node {
	source := ledgers.New(t)
	for epoch := range uint64(3) {
		source.Fill(9, 8).Add([]byte("last"), ledgers.Members(epoch+1)...)
		source.Seal()
	}
	if source.Fill(5, 8); prune {
		source.Prune(25)
		source.Save()
	}
	return source
}

func TestItSaysSoWhenNoPeerKeepsTheNextBlock(t *testing.T) {
	source := prunedSource(t, true)
	for applied, epoch := range map[uint64]uint64{0: 0, 15: 1, 24: 2} {
		f := follow(t, applied, map[string]peer{"a": honest(t, source).signedBy(epoch, 0), "b": honest(t, source).signedBy(epoch, 1)})
		f.run(10*time.Second, f.failed)
		if gone, ok := errors.AsType[*syncer.GoneError](f.err()); !ok || gone.Floor != 25 || !errors.Is(gone, errs.ErrPruned) {
			t.Errorf("from height %d: got %v", applied, f.err())
		}
	}
	follow(t, 25, map[string]peer{"a": honest(t, source)}).reaches(source, 25, time.Second)
}

func TestOnePeerThatKeepsTheBlocksIsEnough(t *testing.T) {
	source, pruned := prunedSource(t, false), honest(t, prunedSource(t, true))
	follow(t, 0, map[string]peer{"a": pruned, "b": pruned, "c": honest(t, source)}).reaches(source, 1, 2*time.Second)
}

func TestAPeerCannotStopAnIdleChainByCallingItPruned(t *testing.T) {
	source := ledgers.New(t).Fill(3, 8)
	f := follow(t, 0, map[string]peer{"honest": honest(t, source)})
	f.reaches(source, 1, time.Second)
	// The liar has a certificate that the others have yet to get.
	ahead := ledgers.New(t).Fill(3, 8)
	ahead.Step(ahead.Head.Passed(), nil)
	ahead.Seal()
	f.peers["liar"] = honest(t, ahead).altered(func(a *wire.SyncAnswer) { a.Floor = 100 })
	if f.run(30*time.Second, f.failed) {
		t.Error(f.err())
	}
}

func TestAPeerCannotStopAChainWhileThoseWithTheBlocksAreBusy(t *testing.T) {
	source := prunedSource(t, false)
	pruned := honest(t, prunedSource(t, true))
	f := follow(t, 0, map[string]peer{"busy": stalling, "a": pruned.signedBy(0, 0), "b": pruned.signedBy(0, 1)})
	if f.run(2*timeout-time.Second, f.failed) {
		t.Fatal(f.err())
	}
	f.peers["busy"] = honest(t, source)
	f.reaches(source, 1, timeout)

	f = follow(t, 0, map[string]peer{"dead": stalling, "a": f.peers["a"], "b": f.peers["b"]})
	if !f.run(70*time.Second, f.failed) {
		t.Error("a peer that never answers has hidden the error for good")
	}
}

func TestAPeerThatIsJustBehindTheApplicationIsNoLiar(t *testing.T) {
	source := ledgers.New(t).Fill(9, 8)
	f := follow(t, 10, map[string]peer{"a": honest(t, source)})
	f.run(time.Second, f.failed)
	f.reaches(source.Fill(5, 8), 10, 2*time.Second)
}
