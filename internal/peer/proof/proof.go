// Package proof checks state proofs, and certificates, block proofs and evidence in their JSON form.
package proof

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/light"
)

// Verify checks one proof, or an array of them, and says what each proves. It
// stops at the first that does not hold.
func Verify(network *config.Network, data []byte) (findings []string, err error) {
	if len(data) > 0 && data[0] == wire.Version { // no JSON begins so
		return verifyState(network, data)
	}
	// A shell's redirection on Windows saves with a byte-order mark, often as UTF-16.
	if data, _, err = transform.Bytes(unicode.BOMOverride(transform.Nop), data); err != nil {
		return nil, notAProof(err)
	}
	proofs := []json.RawMessage{data}
	if bytes.HasPrefix(bytes.TrimSpace(data), []byte("[")) {
		proofs = nil
		if err := json.Unmarshal(data, &proofs); err != nil {
			return nil, notAProof(err)
		}
	}
	for _, one := range proofs {
		finding, err := verifyOne(network, one)
		if err != nil {
			return findings, err
		}
		findings = append(findings, finding)
	}
	return findings, nil
}

func verifyOne(network *config.Network, data []byte) (string, error) {
	var shape struct{ Signatures, Envelopes, Block json.RawMessage }
	if err := json.Unmarshal(data, &shape); err != nil {
		return "", notAProof(err)
	}
	switch {
	case shape.Signatures != nil:
		var c ccpeer.Certificate
		if err := json.Unmarshal(data, &c); err != nil {
			return "", notAProof(err)
		}
		return fmt.Sprintf("%s %s decided %s, signed by %d members", c.Op, c.ID, describe(&c), len(c.Signatures)), c.Verify(network)
	case shape.Block != nil:
		return verifyBlock(network, data)
	case shape.Envelopes != nil:
		var ev ccpeer.Evidence
		if err := json.Unmarshal(data, &ev); err != nil {
			return "", notAProof(err)
		}
		return fmt.Sprintf("%q signed conflicting votes in %s %s", ev.Member, ev.Op, ev.ID), ev.Verify(network)
	}
	return "", notAProof(errors.New(`it has neither "signatures", "block" nor "envelopes"`))
}

// verifyState takes the network file to be trusted now, so no trust can have expired.
func verifyState(network *config.Network, data []byte) (findings []string, err error) {
	client, err := light.New(network, time.Hour)
	if err != nil {
		return nil, err
	}
	state, err := client.Verify(data, time.Now())
	if err != nil {
		return nil, err
	}
	root := fmt.Sprintf("the root %x", state.Root)
	if len(state.Root) == 0 {
		root = "an empty root"
	}
	return []string{fmt.Sprintf("the state at height %d has %s; the block has the hash %x and the time %s",
		state.Height, root, state.Block, state.Time.Format(time.RFC3339Nano))}, nil
}

func verifyBlock(network *config.Network, data []byte) (string, error) {
	var p ccpeer.BlockProof
	if err := json.Unmarshal(data, &p); err != nil {
		return "", notAProof(err)
	}
	height, hash, err := p.Verify(network)
	if err != nil {
		return "", err
	}
	h := p.Block.Headers[0]
	return fmt.Sprintf("block %d has the hash %x; %q proposed it in epoch %d, and its payload has the SHA-256 %x",
		height, hash, h.Proposer, h.Epoch, []byte(h.PayloadHash)), nil
}

func describe(c *ccpeer.Certificate) string {
	switch {
	case len(c.Value) == 0:
		return "none"
	case c.Op == ccpeer.OpElect:
		return fmt.Sprintf("the leader %q", []byte(c.Value))
	case c.Op == ccpeer.OpBlock:
		return fmt.Sprintf("the block with SHA-256 %x", []byte(c.Value))
	case c.Op.Exact():
		return fmt.Sprintf("%x", []byte(c.Value))
	}
	return fmt.Sprintf("%x at grade %d", []byte(c.Value), c.Grade)
}

func notAProof(why error) error {
	return fmt.Errorf("not a certificate, a block proof, a state proof or evidence (save the HTTP API's answer as it is): %w", why)
}
