//go:build unix

package sshagent

import (
	"crypto/ed25519"
	"errors"
	"net"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/agent"

	"github.com/ccpeer/ccpeer/internal/testkit"
)

var message = []byte("a vote")

func onlySigner(t *testing.T, socket string) *Signer {
	t.Helper()
	keys, err := Keys(socket)
	if err != nil || len(keys) != 1 || keys[0].Comment != "validator" {
		t.Fatalf("got %v, %v; want the validator's key alone", keys, err)
	}
	signer := New(socket, keys[0].Public)
	signer.patience = testkit.Patience
	return signer
}

func expectSignature(t *testing.T, s *Signer) {
	t.Helper()
	if signature, err := s.Sign(message); err != nil || !ed25519.Verify(s.PublicKey(), message, signature) {
		t.Errorf("got %x, %v; want a valid signature", signature, err)
	}
}

func expectFailure(t *testing.T, s *Signer, want string) {
	t.Helper()
	if _, err := s.Sign(message); err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want %q", err, want)
	}
}

func TestSignsAcrossARestartOfTheAgent(t *testing.T) {
	openSSH := testkit.StartAgent(t)
	openSSH.NewKey("ecdsa", "unusable")
	file := openSSH.NewKey("ed25519", "validator")
	signer := onlySigner(t, openSSH.Socket)
	var callers sync.WaitGroup
	for range 3 * maxConnections {
		callers.Go(func() { expectSignature(t, signer) })
	}
	callers.Wait()

	openSSH.Kill()
	expectFailure(t, signer, "cannot reach ssh-agent")
	openSSH.Restart()
	expectFailure(t, signer, "ssh-add -l")
	openSSH.Add(file)
	expectSignature(t, signer)
}

func TestGivesUpOnAFrozenAgent(t *testing.T) {
	openSSH := testkit.StartAgent(t)
	openSSH.NewKey("ed25519", "validator")
	signer := onlySigner(t, openSSH.Socket)
	signer.patience = 50 * time.Millisecond
	if err := openSSH.Process.Signal(syscall.SIGSTOP); err != nil {
		t.Fatal(err)
	}
	if _, err := syscall.Wait4(openSSH.Process.Pid, nil, syscall.WUNTRACED, nil); err != nil {
		t.Fatal(err)
	}
	expectFailure(t, signer, "did not answer")
	_ = openSSH.Process.Signal(syscall.SIGCONT)
	signer.patience = testkit.Patience
	expectSignature(t, signer)
}

// A confusedAgent signs something other than what it is given.
type confusedAgent struct{ agent.Agent }

func (a confusedAgent) Sign(key ssh.PublicKey, data []byte) (*ssh.Signature, error) {
	return a.Agent.Sign(key, data[1:])
}

func TestRefusesAWrongSignature(t *testing.T) {
	_, private, _ := ed25519.GenerateKey(nil)
	keyring := agent.NewKeyring()
	listener, err := net.Listen("unix", filepath.Join(t.TempDir(), "s"))
	if err := errors.Join(err, keyring.Add(agent.AddedKey{PrivateKey: private, Comment: "validator"})); err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			_ = agent.ServeAgent(confusedAgent{keyring}, conn)
			_ = conn.Close()
		}
	}()
	expectFailure(t, onlySigner(t, listener.Addr().String()), "not a plain Ed25519 signature")
}
