// Package sshagent signs a validator's votes with a key that an ssh-agent
// holds, so that the key can stay in a device or on another machine.
//
//	keys, err := sshagent.Keys("") // the agent at SSH_AUTH_SOCK
//	...
//	node, err := ccpeer.New(host, router, network, ccpeer.WithSigner(sshagent.New("", keys[0].Public)), ...)
//
// The key's type must be ssh-ed25519. A FIDO key (ed25519-sk) signs a message
// of its own making, which no validator would accept.
package sshagent

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"net"
	"os"
	"time"

	"golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/agent"
	"golang.org/x/sync/semaphore"
)

const (
	// defaultPatience bounds one call, its wait for a turn included.
	defaultPatience = 5 * time.Second
	maxConnections  = 8
)

// A Key is an Ed25519 key that an agent holds.
type Key struct {
	Public      ed25519.PublicKey
	Fingerprint string // as ssh-add -l prints it
	Comment     string
}

// Keys lists the Ed25519 keys of the agent at a Unix socket. An empty socket
// means the one that SSH_AUTH_SOCK names.
func Keys(socket string) (keys []Key, err error) {
	ctx, cancel := context.WithTimeout(context.Background(), defaultPatience)
	defer cancel()
	held, err := ask(ctx, socket, agent.Agent.List)
	for _, entry := range held {
		if key, ok := parse(entry.Blob); ok {
			keys = append(keys, Key{Public: key, Fingerprint: ssh.FingerprintSHA256(entry), Comment: entry.Comment})
		}
	}
	return keys, err
}

func parse(blob []byte) (ed25519.PublicKey, bool) {
	parsed, err := ssh.ParsePublicKey(blob)
	plain, ok := parsed.(ssh.CryptoPublicKey)
	if err != nil || !ok || parsed.Type() != ssh.KeyAlgoED25519 {
		return nil, false
	}
	key, ok := plain.CryptoPublicKey().(ed25519.PublicKey)
	return key, ok
}

// A Signer signs with one of an agent's keys. It is safe for concurrent use.
// Each call makes a connection of its own, so there is nothing to close, and an
// agent that is started again on the same socket serves the next call.
type Signer struct {
	socket   string
	key      ed25519.PublicKey
	turns    *semaphore.Weighted
	patience time.Duration
}

// New returns a signer for a key of the agent at the socket, as in [Keys]. It
// does not talk to the agent yet.
func New(socket string, key ed25519.PublicKey) *Signer {
	return &Signer{socket: socket, key: key, turns: semaphore.NewWeighted(maxConnections), patience: defaultPatience}
}

// PublicKey returns the key that the network file lists for this validator.
func (s *Signer) PublicKey() ed25519.PublicKey { return s.key }

// Sign returns the Ed25519 signature of a message, which it has checked. It
// fails if the agent has not answered within five seconds.
func (s *Signer) Sign(message []byte) ([]byte, error) {
	key, err := ssh.NewPublicKey(s.key)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(context.Background(), s.patience)
	defer cancel()
	if err := s.turns.Acquire(ctx, 1); err != nil {
		return nil, errSilent
	}
	defer s.turns.Release(1)
	return ask(ctx, s.socket, func(a agent.Agent) ([]byte, error) {
		signature, err := a.Sign(key, message)
		if err != nil {
			return nil, fmt.Errorf("%w: is it unlocked, and does 'ssh-add -l' list %s?", err, ssh.FingerprintSHA256(key))
		}
		// Peers punish whoever sends them a bad signature.
		if !ed25519.Verify(s.key, message, signature.Blob) {
			return nil, errors.New("its signature is not a plain Ed25519 signature by the key")
		}
		return signature.Blob, nil
	})
}

var errSilent = errors.New("ssh-agent did not answer in time: is it stopped, or waiting for a confirmation?")

// ask makes one request on a connection that ends with the context.
func ask[Answer any](ctx context.Context, socket string, request func(agent.Agent) (Answer, error)) (none Answer, err error) {
	if socket = cmp.Or(socket, os.Getenv("SSH_AUTH_SOCK")); socket == "" {
		return none, errors.New("SSH_AUTH_SOCK is not set: start ssh-agent, or forward one, and add the key with ssh-add")
	}
	conn, err := new(net.Dialer).DialContext(ctx, "unix", socket)
	if err != nil {
		return none, fmt.Errorf("cannot reach ssh-agent (start it with 'ssh-agent -a SOCKET' and add the key): %w", err)
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	answer, err := request(agent.NewClient(conn))
	switch {
	case err == nil:
		return answer, nil
	case ctx.Err() != nil:
		return none, errSilent
	}
	return none, fmt.Errorf("ssh-agent at %s: %w", socket, err)
}
