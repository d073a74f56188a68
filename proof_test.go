package ccpeer_test

import (
	"encoding/json"
	"errors"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/testkit"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

func voteAt(seq uint64, kind protocol.Kind, value protocol.Value) wire.Vote {
	ref := wire.Ref{Lane: wire.Lane{Op: wire.OpGraded, Name: "test"}, Seq: seq}
	return wire.Vote{Ref: ref, Ballot: wire.Ballot{Kinds: wire.KindsOf(kind), Value: value}}
}

// verifyOffline runs the command on a proof, with only the network file beside it.
func verifyOffline[Proof any](t *testing.T, command string, network *config.Network, proof Proof) (string, error) {
	t.Helper()
	dir := t.TempDir()
	encoded, err := json.Marshal(proof)
	must(t, errors.Join(err, network.Save(filepath.Join(dir, "network.toml")), os.WriteFile(filepath.Join(dir, "proof.json"), encoded, 0o600)))
	verify := exec.Command(command, "verify", "proof.json")
	verify.Dir = dir
	out, err := verify.CombinedOutput()
	return string(out), err
}

func TestCertificateHoldsOfflineAndNoAlteredOneDoes(t *testing.T) {
	command := testkit.Binary(t)
	homes := newHomes(t, 4)
	network, validators, ctx := homes[0].Network, startValidators(t, homes[:3]), testkit.Patient(t)
	connectAll(t, validators...)
	commitMany(t, validators, 0, 1)
	gather := func() *ccpeer.Certificate {
		c, err := validators[0].Certificate(ctx, ccpeer.OpGraded, idAt(0))
		must(t, err)
		return c
	}
	if out, err := verifyOffline(t, command, network, gather()); err != nil || !strings.Contains(out, "at grade 2") {
		t.Fatalf("verify said %q, %v", out, err)
	}
	if out, err := verifyOffline(t, command, newHomes(t, 4)[0].Network, gather()); err == nil {
		t.Fatalf("with another network's file, verify said %q", out)
	}
	for name, alter := range map[string]func(*ccpeer.Certificate){
		"value":     func(c *ccpeer.Certificate) { c.Value[0]++ },
		"instance":  func(c *ccpeer.Certificate) { c.ID.Seq++ },
		"epoch":     func(c *ccpeer.Certificate) { c.ID.Epoch++ },
		"operation": func(c *ccpeer.Certificate) { c.Op = ccpeer.OpAdoptCommit },
		"grade":     func(c *ccpeer.Certificate) { c.Grade = 0 },
		"version":   func(c *ccpeer.Certificate) { c.Version++ },
		"too few":   func(c *ccpeer.Certificate) { c.Signatures = c.Signatures[1:] },
		"repeated":  func(c *ccpeer.Certificate) { c.Signatures[0] = c.Signatures[1] },
		"renamed":   func(c *ccpeer.Certificate) { c.Signatures[0].Member = "node3" },
	} {
		c := gather()
		if alter(c); c.Verify(network) == nil {
			t.Errorf("the certificate holds with this altered: %s", name)
		}
	}

	onEach(t, validators, func(i int, n *ccpeer.Node) (ccpeer.Decision, error) {
		return n.Graded(ctx, idAt(1), valueOf(uint64(i)))
	})
	if _, err := validators[0].Certificate(ctx, ccpeer.OpGraded, idAt(1)); !errors.Is(err, ccpeer.ErrNoCertificate) {
		t.Errorf("certifying the centre gave %v", err)
	}
}

func TestEvidenceReachesTheEmbedderAndHoldsOffline(t *testing.T) {
	command := testkit.Binary(t)
	homes := newHomes(t, 4)
	network, victim, told := homes[0].Network, newEmbedder(t, 0, strictNoSign...), make(chan ccpeer.Evidence, 1)
	victim.embed(t, network, asValidator(homes[0], ccpeer.WithEvidenceHandler(func(ev ccpeer.Evidence) { told <- ev }))...)
	liar := newImpostor(t, network, victim)
	liar.send(t, liar.seal(t, network, 3, homes[3].Key, voteAt(0, protocol.Input, "a")))
	liar.send(t, liar.seal(t, network, 3, homes[3].Key, voteAt(0, protocol.Input, "b")))
	testkit.Eventually(t, "the embedder is told", func() bool { return len(told) == 1 })

	if out, err := verifyOffline(t, command, network, victim.Evidence()); err != nil || !strings.Contains(out, `"node3" signed conflicting votes`) {
		t.Fatalf("verify said %q, %v", out, err)
	}
	framed := <-told
	framed.Member = "node2"
	if out, err := verifyOffline(t, command, network, framed); err == nil {
		t.Fatalf("of a framed member, verify said %q", out)
	}
	if rejected := victim.Status().Counters.Rejected; rejected != 0 {
		t.Fatalf("whoever relays an equivocator was punished %d times", rejected)
	}
}

func TestVotesOfStrangersAndOtherNetworksOrEpochsAreRefused(t *testing.T) {
	homes := newHomes(t, 4)
	network, victim := homes[0].Network, startValidators(t, homes[:1], strictNoSign...)[0]
	sibling, next := *network, network.Next(network.Members)
	sibling.Name = "same keys, another network"
	must(t, victim.InstallEpoch(next, nil))

	done := voteAt(0, wire.Done, "forged")
	done.Grade = 2
	stranger := newImpostor(t, network, victim)
	for member := 1; member < 4; member++ {
		fromNextEpoch := stranger.seal(t, next, member, homes[member].Key, done)
		fromNextEpoch[8] = 0
		stranger.send(t, fromNextEpoch)
		stranger.send(t, stranger.seal(t, &sibling, member, homes[member].Key, done))
		stranger.send(t, stranger.seal(t, network, member, homes[0].Key, done))
		stranger.send(t, stranger.seal(t, network, 500+member, homes[member].Key, done))
		stranger.send(t, []byte{0, byte(member)})
		stranger.number = math.MaxUint64 // the next is numbered 0, as a direct answer is
		stranger.send(t, stranger.seal(t, network, member, homes[member].Key, done))
	}
	testkit.Eventually(t, "all are rejected", func() bool { return victim.Status().Counters.Rejected == 18 })
	if got := victim.Status().Counters; got.EnvelopesReceived != 0 {
		t.Fatalf("something got through: %+v", got)
	}

	for member := 1; member < 3; member++ {
		stranger.send(t, stranger.seal(t, network, member, homes[member].Key, done))
	}
	if _, err := victim.Await(testkit.Patient(t), ccpeer.OpGraded, idAt(0)); err != nil {
		t.Fatalf("the same votes, properly signed, gave %v", err)
	}
}
