package light_test

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha256"
	"errors"
	"fmt"
	"math/rand/v2"
	"os/exec"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/testkit"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/light"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// seededKey is the same in every run, so that the fuzzer's corpus stays good.
type seededKey string

func (k seededKey) private() ed25519.PrivateKey {
	seed := sha256.Sum256([]byte(k))
	return ed25519.NewKeyFromSeed(seed[:])
}

func (k seededKey) PublicKey() ed25519.PublicKey { return k.private().Public().(ed25519.PublicKey) }

func (k seededKey) Sign(message []byte) ([]byte, error) {
	return ed25519.Sign(k.private(), message), nil
}

// epochOf returns an epoch with one member for each letter.
func epochOf(epoch uint64, letters string) *config.Network {
	var members []config.Member
	for name := range strings.SplitSeq(letters, "") {
		members = append(members, config.Member{Name: name, Key: seededKey(name).PublicKey(), Weight: 1})
	}
	if epoch == 0 {
		return &config.Network{Name: "test", ChainVersion: 2, Members: members}
	}
	return genesis().Later(epoch, members)
}

func genesis() *config.Network { return epochOf(0, "abcd") }

// quorumSigns has the first members sign, as many as a certificate needs.
func quorumSigns(n *config.Network, a wire.Attestation) (signatures []wire.Signature) {
	c := n.Committee()
	signers := wire.SignersOf(n.ID(), c)
	for member := range int(c.Quorum()) {
		_ = signers.Attest(&a, seededKey(c.Members[member].Name)) // the key cannot fail
		signatures = append(signatures, wire.Signature{Member: member, Bytes: a.Signature})
	}
	return signatures
}

func handOver(from, to *config.Network) wire.ProvedHandOver {
	header := chain.Header{Height: 5, Epoch: from.Epoch, Proposer: "a", Next: to.Committee().Members, Stamp: chain.Stamp{Slot: 6, Time: 7}}
	checkpoint := chain.Summary{Epoch: from.Epoch, Slots: 7, Height: 5, Head: header.Hash(), Seats: chain.Hash{1}}
	signatures := quorumSigns(from, wire.CheckpointAttestation(checkpoint))
	return wire.ProvedHandOver{Signers: from.Committee(), Header: header, Slots: 7, Seats: checkpoint.Seats, Signatures: signatures}
}

// proofBy proves the state at height 10, by a certificate at height 12.
func proofBy(signers *config.Network, at time.Time, handOvers ...wire.ProvedHandOver) *wire.StateProof {
	r := wire.StateRange{Epoch: signers.Epoch, Trail: chain.Hash{1}, Next: chain.Hash{2}}
	for height := uint64(10); height <= 12; height++ {
		r.States = append(r.States, chain.State{Height: height, Block: chain.Hash{byte(height)}, Time: at.UnixNano(), Root: fmt.Sprint("root ", height)})
	}
	r.Signatures = quorumSigns(signers, wire.StateAttestation(r.Statement()))
	return &wire.StateProof{Network: signers.ID(), HandOvers: handOvers, Signers: signers.Committee(), Range: r}
}

func newClient(t testing.TB, trusted *config.Network) *light.Client {
	t.Helper()
	client, err := light.New(trusted, time.Hour)
	if err != nil {
		t.Fatal(err)
	}
	return client
}

var blockTime = time.Unix(1_700_000_000, 0).UTC()

// longProof skips to a hand-over, follows it to strangers, and skips again.
func longProof() []byte {
	return proofBy(epochOf(30, "wxkl"), blockTime, handOver(epochOf(9, "abef"), epochOf(10, "wxyz"))).Encode()
}

var longProofShows = light.State{Height: 10, Time: blockTime, Block: [32]byte{10}, Root: []byte("root 10")}

func TestAClientFollowsTheCommitteeThatAProofLeadsTo(t *testing.T) {
	client := newClient(t, genesis())
	if state, err := client.Verify(longProof(), time.Now()); err != nil || !reflect.DeepEqual(state, longProofShows) {
		t.Fatalf("got %+v, %v", state, err)
	}
	if got := client.Network(); !reflect.DeepEqual(got, epochOf(30, "wxkl")) {
		t.Errorf("the client trusts %+v", got)
	}
	for _, signers := range []*config.Network{genesis(), epochOf(30, "wxkl"), epochOf(31, "klmn")} {
		if _, err := client.Verify(proofBy(signers, blockTime).Encode(), time.Now()); err != nil {
			t.Errorf("epoch %d: %v", signers.Epoch, err)
		}
	}
}

func TestOnlyMoreThanATrustedThirdCanVouch(t *testing.T) {
	six := epochOf(5, "abcdef")
	forged := proofBy(epochOf(9, "wxyz"), blockTime)
	forged.Signers = epochOf(9, "abcd").Committee()
	short := proofBy(six, blockTime)
	short.Range.Signatures = short.Range.Signatures[1:]
	for name, c := range map[string]struct {
		proof *wire.StateProof
		says  string
	}{
		"half have signed":            {proofBy(epochOf(9, "abcz"), blockTime), ""},
		"a hand-over names strangers": {proofBy(epochOf(6, "wxyz"), blockTime, handOver(six, epochOf(6, "wxyz"))), ""},
		"exactly a third has signed":  {proofBy(epochOf(9, "abyc"), blockTime), "no trusted committee"},
		"one member has three seats":  {proofBy(epochOf(9, "aaaz"), blockTime), "no trusted committee"},
		"a rival of the same epoch":   {proofBy(epochOf(5, "abcd"), blockTime), "no trusted committee"},
		"an earlier committee":        {proofBy(genesis(), blockTime), "ask for a proof from epoch 5"},
		"an old committee hands over": {proofBy(epochOf(9, "wxyz"), blockTime, handOver(genesis(), epochOf(1, "wxyz"))), "no trusted committee"},
		"strangers hand over":         {proofBy(epochOf(8, "wxyz"), blockTime, handOver(epochOf(7, "wxyz"), epochOf(8, "wxyz"))), "no trusted committee"},
		"strangers sign as members":   {forged, "is not valid"},
		"too few have signed":         {short, "needs n-f"},
	} {
		_, err := newClient(t, six).Verify(c.proof.Encode(), time.Now())
		if (err == nil) != (c.says == "") || !strings.Contains(fmt.Sprint(err), c.says) {
			t.Errorf("%s: got %v, want %q", name, err, c.says)
		}
	}
}

func TestTrustDatesFromNewAndThenFromTheNewestVerifiedTime(t *testing.T) {
	client := newClient(t, genesis())
	began := time.Now()
	minute := func(m int) time.Time { return began.Add(time.Duration(m) * time.Minute) }
	later := epochOf(10, "wxyz")
	reaching := handOver(genesis(), epochOf(1, "wxyz"))
	for i, step := range []struct {
		proof *wire.StateProof
		now   int
		want  error
	}{
		{proofBy(genesis(), minute(61)), 61, light.ErrExpired},
		{proofBy(genesis(), blockTime), 1, nil}, // an old block does not shorten trust
		{proofBy(later, minute(50), reaching), 55, nil},
		{proofBy(genesis(), minute(70)), 70, light.ErrUntrusted}, // its members may have unbonded by now
		{proofBy(later, minute(20), reaching), 100, nil},
		{proofBy(later, minute(111)), 111, light.ErrExpired},
		{proofBy(later, minute(9999)), 105, nil}, // a time ahead of ours counts as ours
		{proofBy(later, minute(166)), 166, light.ErrExpired},
		{proofBy(later, minute(164)), 164, nil},
	} {
		if _, err := client.Verify(step.proof.Encode(), minute(step.now)); !errors.Is(err, step.want) {
			t.Errorf("step %d: got %v, want %v", i, err, step.want)
		}
	}
}

func TestAProofWithAnyByteAlteredFails(t *testing.T) {
	random := rand.New(rand.NewPCG(testkit.Seed(t), 0))
	client := newClient(t, genesis())
	proof := longProof()
	for i := range proof {
		flipped := bytes.Clone(proof)
		flipped[i] ^= byte(1 + random.IntN(255))
		for how, altered := range map[string][]byte{
			"changed":             flipped,
			"cut off":             proof[:i],
			"left out":            slices.Concat(proof[:i], proof[i+1:]),
			"followed by another": slices.Concat(proof[:i+1], []byte{byte(random.Uint32())}, proof[i+1:]),
		} {
			if state, err := client.Verify(altered, time.Now()); err == nil {
				t.Fatalf("with byte %d %s, the proof shows %+v", i, how, state)
			}
		}
	}
}

func TestANetworkThatCannotHaveStateProofsIsRefused(t *testing.T) {
	released := genesis()
	released.ChainVersion = 0
	for says, network := range map[string]*config.Network{"needs a network": nil, "version 1": released, "name": {}} {
		if _, err := light.New(network, time.Hour); err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("got %v, want %q", err, says)
		}
	}
	other := genesis()
	other.FirstHeight = 5
	if _, err := newClient(t, other).Verify(longProof(), time.Now()); err == nil || !strings.Contains(err.Error(), "is of network") {
		t.Errorf("a proof of another network gives %v", err)
	}
}

func TestTheClientLinksNoNetworkAndNoStore(t *testing.T) {
	linked, err := exec.CommandContext(t.Context(), "go", "list", "-deps", ".").CombinedOutput()
	if err != nil {
		t.Fatalf("%v: %s", err, linked)
	}
	for _, heavy := range []string{"libp2p", "pebble", "internal/store", "internal/core"} {
		if bytes.Contains(linked, []byte(heavy)) {
			t.Errorf("package light imports %s", heavy)
		}
	}
}

func FuzzVerify(f *testing.F) {
	trusted := genesis()
	f.Add(longProof())
	f.Add(proofBy(trusted, blockTime).Encode())
	f.Fuzz(func(t *testing.T, proof []byte) {
		state, err := newClient(t, trusted).Verify(proof, time.Now())
		// The certificate also covers the two later heights, if their trail is given rightly.
		if err == nil && (state.Height < 10 || state.Height > 12 || string(state.Root) != fmt.Sprint("root ", state.Height)) {
			t.Fatalf("forged: %+v", state)
		}
	})
}
