package state

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/disk"
	"github.com/ccpeer/ccpeer/internal/core/errs"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// These tests tell what one rule does. The whole-node simulator runs the rules together.

type memory map[string][]byte

func (m memory) Get(key []byte) ([]byte, error) { return m[string(key)], nil }

func (memory) Scan([]byte, func(key, value []byte) error) error { return errors.ErrUnsupported }

// hashSigner signs with a hash of the member's key, which is quick.
type hashSigner wire.Committee

func hashSigners(c wire.Committee) wire.Attester { return hashSigner(c) }

func (h hashSigner) sign(member int, a wire.Attestation) []byte {
	hash := sha256.Sum256(fmt.Append(nil, h.Hash, h.Keys[member], a.Ref, a.Value))
	return slices.Concat(hash[:], hash[:])
}

func (h hashSigner) Attested(member int, a *wire.Attestation) bool {
	return bytes.Equal(a.Signature, h.sign(member, *a))
}

func signerOf(c *chain.Committee) hashSigner { return hashSigner(wire.SignersOf(chain.Hash{}, c)) }

// numbered returns four members, from a number on.
func numbered(first int) (members []chain.Member) {
	for i := first; i < first+4; i++ {
		key := sha256.Sum256(fmt.Append(nil, i))
		members = append(members, chain.Member{Name: fmt.Sprintf("m%d", i), Key: key[:], Weight: 1})
	}
	return members
}

var four = &chain.Committee{Algorithm: protocol.Byz3, MaxFaulty: 1, Members: numbered(0), Rules: chain.Rules{Version: chain.Version2}}

func right(height uint64) chain.State {
	return chain.State{Height: height, Block: chain.Hash{byte(height)}, Root: fmt.Sprint("root", height)}
}

// node is a member with a disk. It is its own Voice.
type node struct {
	*Certifier
	index int
	disk  memory
	said  []wire.Attestation
}

func (n *node) Self() int             { return n.index }
func (*node) Speaks() bool            { return true }
func (*node) Patience() time.Duration { return 100 * time.Millisecond }
func (*node) Repeat() time.Duration   { return time.Second }
func (*node) SendAttestations()       {}

func (n *node) Attest(a wire.Attestation) {
	a.Signature = signerOf(four).sign(n.index, a)
	n.said = append(n.said, a)
}

func (n *node) sync() {
	for _, w := range n.ledger.Writes() {
		n.disk[string(w.Key)] = w.Value
	}
	n.ledger.Synced()
}

func (n *node) archive() Archive {
	return Archive{Source: n.disk, Epochs: handOvers{}}
}

// handOvers are a chain's, by epoch.
type handOvers map[uint64]*wire.Stretch

func (h handOvers) HandOver(epoch uint64) (*wire.Stretch, error) { return h[epoch], nil }

func (h handOvers) Committee(epoch uint64) (*chain.Committee, error) {
	if epoch == 0 {
		return four, nil
	}
	before := *four
	before.Epoch = epoch - 1
	return before.Next(h[epoch-1].Next()), nil
}

// cluster is three members of four, so that each is needed.
type cluster struct {
	*testing.T
	now   time.Duration
	head  *chain.Position
	nodes []*node
}

func newCluster(t *testing.T) *cluster {
	c := &cluster{T: t, head: chain.Genesis(chain.Hash{}, four)}
	for i := range 3 {
		c.nodes = append(c.nodes, &node{index: i, disk: memory{}})
		c.start(c.nodes[i], right(0))
	}
	return c
}

func (c *cluster) start(n *node, at chain.State) {
	l, err := Load(&disk.Reader{Source: n.disk}, 0)
	if err != nil {
		c.Fatal(err)
	}
	attester := func(of *chain.Committee) wire.Attester { return signerOf(of) }
	n.Certifier = New(c.now, l, Config{Applied: at.Height, Judged: true, Governed: true, Attester: attester})
	n.Follow(c.now, c.head, 1)
	n.Committed(c.now, at, 0, four.Members)
	n.sync()
}

// add adds blocks, which the given nodes commit, and loses all that is signed meanwhile.
func (c *cluster) add(blocks int, nodes ...*node) {
	for range blocks {
		checkpoint := c.head.Checkpoint
		checkpoint.Height++
		c.head = chain.At(checkpoint, four, nil)
		for _, n := range nodes {
			n.Follow(c.now, c.head, 1)
			n.Committed(c.now, right(checkpoint.Height), 0, four.Members)
			n.Speak(c.now, n)
			n.said = nil
			n.sync()
		}
	}
}

func (c *cluster) rest(duration time.Duration) {
	for end := c.now + duration; c.now < end; c.now += 50 * time.Millisecond {
		for _, from := range c.nodes {
			from.Speak(c.now, from)
			for _, to := range c.nodes {
				for i := range from.said {
					to.Hear(c.now, 0, from.index, &from.said[i])
				}
				to.sync()
			}
			from.said = nil
		}
	}
}

func (c *cluster) wantProof(n *node, height uint64, want error) {
	c.Helper()
	p, err := n.archive().Proof(chain.Hash{}, height, 0)
	if err == nil {
		err = p.Verify(chain.Hash{}, []*chain.Committee{four}, hashSigners)
	}
	if !errors.Is(err, want) || err == nil && p.Range.States[0] != right(height) {
		c.Fatalf("member %d proves height %d with %+v, %v; want %v", n.index, height, p, err, want)
	}
}

func TestOneCertificateCoversAllWhoseSignaturesWereLost(t *testing.T) {
	c := newCluster(t)
	c.add(100, c.nodes...)
	c.start(c.nodes[0], right(100))
	c.wantProof(c.nodes[0], 1, ErrUncertified)
	c.rest(300 * time.Millisecond)
	for height := range uint64(101) {
		c.wantProof(c.nodes[0], height, nil)
	}
}

func TestMembersThatStopAtDifferentHeightsMeetAtTheLowest(t *testing.T) {
	c := newCluster(t)
	c.add(5, c.nodes...)
	c.add(1, c.nodes[1:]...)
	c.add(1, c.nodes[2:]...)
	c.rest(time.Second)
	c.wantProof(c.nodes[2], 5, nil)
	c.wantProof(c.nodes[2], 6, ErrUncertified)
}

func TestTheChainWaitsForACertificate(t *testing.T) {
	c := newCluster(t)
	n := c.nodes[0]
	c.rest(time.Second)
	c.add(MaxUncertified-1, c.nodes...)
	if !n.MayVote(nil) || n.MayVote(numbered(1)) {
		t.Error("just within the limit, a plain block should pass and a hand-over should not")
	}
	c.add(1, c.nodes...)
	if n.MayVote(nil) {
		t.Error("a block may go beyond the limit")
	}
	for _, n := range c.nodes {
		n.Committed(c.now, right(MaxUncertified), 0, numbered(1))
	}
	c.rest(time.Second)
	if !n.MayVote(numbered(1)) || n.MayVote(numbered(2)) {
		t.Error("the certificate should allow the committee that it names, and no other")
	}
}

func TestARootIsOnDiskBeforeTheNextCommit(t *testing.T) {
	n := newCluster(t).nodes[0]
	n.Committed(0, right(1), 0, four.Members)
	if n.ledger.Pressing() || n.MayCommit() || !n.ledger.Pressing() {
		t.Fatal("the root should wait for company, but only until a Commit waits for it")
	}
	n.ledger.Writes()
	if n.MayCommit() {
		t.Fatal("the next Commit need not wait for the sync")
	}
	n.ledger.Synced()
	if !n.MayCommit() {
		t.Fatal("the next Commit waits though the root is on disk")
	}
}

func TestAMemberRestoredToALaterHeightCostsOnlyTheProofsBefore(t *testing.T) {
	c := newCluster(t)
	c.add(5, c.nodes...)
	c.rest(time.Second)
	c.add(5, c.nodes[1:]...)
	c.start(c.nodes[0], right(10))
	c.rest(2 * time.Second)
	c.wantProof(c.nodes[1], 10, ErrUncertified) // the fourth member may only be slow
	c.rest(5 * time.Second)
	c.add(3, c.nodes...)
	c.rest(time.Second)
	for _, n := range c.nodes {
		for height, want := range map[uint64]error{5: nil, 6: errs.ErrNoCertificate, 9: errs.ErrNoCertificate, 10: nil, 11: nil, 13: nil} {
			c.wantProof(n, height, want)
		}
	}
}

func TestAReplayOfAnOldWordDoesNotUndoAMendedOne(t *testing.T) {
	c := newCluster(t)
	c.add(1, c.nodes...)
	n, mended := c.nodes[0], c.nodes[1]
	good := chain.Statement{State: right(1), Trail: n.ledger.trailBefore(1)}
	bad := good
	bad.Root = "wrong"
	say := func(member *node, s chain.Statement) {
		member.Attest(wire.StateAttestation(s))
		n.Hear(c.now, 0, member.index, &member.said[len(member.said)-1])
	}
	say(mended, bad)
	say(n, good)
	say(c.nodes[2], good)
	if d := n.Dispute(2 * time.Second); d == nil || !strings.Contains(d.String(), "m0, m2: root 726f6f7431; m1: root 77726f6e67") {
		t.Errorf("the dispute is %v", d)
	}
	c.start(n, right(1))
	say(mended, good)
	say(mended, bad)
	say(n, good)
	say(c.nodes[2], good)
	n.sync()
	c.wantProof(n, 1, nil)
}

func TestAMemberCanMakeUsHoldAndCheckLittle(t *testing.T) {
	c := newCluster(t)
	n := c.nodes[0]
	checks := 0
	n.Attester = func(of *chain.Committee) wire.Attester { return counting{signerOf(of), &checks} }
	c.nodes = c.nodes[:2]
	c.rest(time.Second)
	for i := range uint64(10_000) {
		for _, s := range []chain.Statement{{State: right(i)}, {State: chain.State{Root: fmt.Sprint(i)}}, {State: right(0)}} {
			a := wire.StateAttestation(s)
			n.Hear(c.now, i%4, 3, &a)
		}
	}
	if n.ledger.Due != 0 || checks > 3 || n.Held() > 2*(MaxUncertified+1) {
		t.Errorf("bad signatures have certified %d heights, cost %d checks, and fill %d tallies", n.ledger.Due, checks, n.Held())
	}
	if said := n.gatherer[place{1, 0}].said[3]; len(said) > keptStatements {
		t.Errorf("%d statements of one member are held for one height", len(said))
	}
}

type counting struct {
	wire.Attester
	checks *int
}

func (c counting) Attested(member int, a *wire.Attestation) bool {
	*c.checks++
	return c.Attester.Attested(member, a)
}

func TestAPeerCannotMakeUsSkipOrBelieveAState(t *testing.T) {
	c := newCluster(t)
	for range 3 {
		c.add(50, c.nodes...)
		c.rest(time.Second)
	}
	late := &node{index: 3, disk: memory{}}
	c.start(late, right(0))
	served := func(from uint64) []wire.StateRange {
		ranges, err := c.nodes[0].archive().Serve(from)
		if err != nil {
			t.Fatal(err)
		}
		return ranges
	}
	forged := served(0)
	forged[0].States[7].Root = "wrong"
	if _, err := late.archive().Check(chain.Hash{}, forged, hashSigners); err == nil {
		t.Error("a forged root passes the check")
	}
	if late.Fetched(c.now, served(60)) {
		t.Error("a peer has made us leave out 60 heights")
	}
	ranges, err := late.archive().Check(chain.Hash{}, served(0), hashSigners)
	if err != nil || !late.Fetched(c.now, ranges) {
		t.Fatalf("good ranges are not taken: %v", err)
	}
	late.sync()
	c.wantProof(late, 7, nil)
	late.Committed(c.now, chain.State{Height: 1, Block: right(1).Block, Root: "wrong"}, 0, four.Members)
	if !errors.Is(late.Err(), ErrDiverged) {
		t.Errorf("a wrong root gives %v", late.Err())
	}
}

func TestAProofHoldsOnlyTheHandOversThatCannotBeSkipped(t *testing.T) {
	const epochs = 1000
	for every, most := range map[int]int{2 * epochs: 0, 100: 5, 1: epochs / 2} { // a member is replaced in every so many epochs
		quorumOf := func(c *chain.Committee, a wire.Attestation) (signatures []wire.Signature) {
			for member := range 3 {
				signatures = append(signatures, wire.Signature{Member: member, Bytes: signerOf(c).sign(member, a)})
			}
			return signatures
		}
		stored := handOvers{}
		c := four
		for epoch := range uint64(epochs) {
			header := chain.Header{Height: epoch + 1, Epoch: epoch, Next: numbered(int(epoch) / every)}
			checkpoint := chain.Checkpoint{Epoch: epoch, Height: header.Height, Head: header.Hash()}
			signatures := quorumOf(c, wire.CheckpointAttestation(checkpoint.Summary()))
			stored[epoch] = &wire.Stretch{Headers: []chain.Header{header}, Certificate: wire.Certificate{Checkpoint: checkpoint, Signatures: signatures}}
			c = c.Next(header.Next)
		}
		r := &wire.StateRange{Epoch: epochs, States: []chain.State{right(epochs)}}
		r.Signatures = quorumOf(c, wire.StateAttestation(r.Statement()))
		n := newCluster(t).nodes[0]
		n.ledger.certify(r)
		n.sync()
		a := Archive{Source: n.disk, Epochs: stored}
		p, err := a.Proof(chain.Hash{}, epochs, 0)
		if err != nil {
			t.Fatal(err)
		}
		if err := p.Verify(chain.Hash{}, []*chain.Committee{four}, hashSigners); err != nil || len(p.HandOvers) > most {
			t.Errorf("with a change in every %d epochs, the proof has %d hand-overs: %v", every, len(p.HandOvers), err)
		}
	}
}
