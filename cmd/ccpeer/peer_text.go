package main

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/ccpeer/ccpeer/internal/peer/api"
)

func printField(out io.Writer, name, value string) {
	fmt.Fprintf(out, "%-11s %s\n", name, oneLine(value))
}

// oneLine keeps text that came from another process from driving the terminal.
func oneLine(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) {
			return r
		}
		return ' '
	}, text)
}

func printIdentity(out io.Writer, peer api.Identity) {
	printField(out, "network", peer.Network)
	printField(out, "network ID", peer.NetworkID.String())
	printField(out, "epochs", strings.Trim(fmt.Sprint(peer.Epochs), "[]"))
	if peer.Validator == "" {
		printField(out, "role", "observer")
	} else {
		printField(out, "role", "validator "+peer.Validator)
	}
	for _, addr := range peer.Addrs {
		printField(out, "address", addr)
	}
	if peer.Private {
		printField(out, "private", "talks only to its bootstrap peers")
	}
}

func describeMember(m api.Member, self string, now time.Time) string {
	heard := "not heard since this peer started"
	switch {
	case m.Name == self:
		heard = "this peer"
	case m.Present:
		heard = fmt.Sprintf("heard %s ago", max(now.Sub(m.LastHeard), 0).Round(time.Second))
	case !m.LastHeard.IsZero():
		heard = fmt.Sprintf("ABSENT, last heard %s ago", now.Sub(m.LastHeard).Round(time.Second))
	}
	return fmt.Sprintf("%s, weight %d: %s", m.Name, m.Weight, heard)
}

func describeAnswer(answer api.Answer) string {
	switch {
	case answer.Digest != nil:
		return fmt.Sprintf("the block with SHA-256 %x", []byte(answer.Digest))
	case answer.Leader != "":
		return fmt.Sprintf("leader %q", answer.Leader)
	case answer.Grade == nil:
		return describeValue(answer.Value)
	}
	return fmt.Sprintf("%s, grade %d", describeValue(answer.Value), *answer.Grade)
}

// describeValue gives hex, as the API does, and the text too if it is text.
func describeValue(value []byte) string {
	switch {
	case value == nil:
		return "no value"
	case utf8.Valid(value) && !bytes.ContainsFunc(value, func(r rune) bool { return !unicode.IsPrint(r) }):
		return fmt.Sprintf("%q (%x)", value, value)
	}
	return fmt.Sprintf("%x", value)
}

// maxPayloadShown keeps a block to one line.
const maxPayloadShown = 64

func describeBlock(b api.Block) string {
	payload := fmt.Sprintf("%d bytes", len(b.Payload))
	if size := len(b.Payload); size > 0 && size <= maxPayloadShown {
		payload = describeValue(b.Payload)
	}
	text := fmt.Sprintf("height %d by %s, hash %x: %s", b.Height, b.Proposer, []byte(b.Hash), payload)
	if len(b.Next) > 0 {
		var names []string
		for _, m := range b.Next {
			names = append(names, m.Name)
		}
		text += fmt.Sprintf("; epoch %d goes to %s", b.Epoch+1, strings.Join(names, ", "))
	}
	return oneLine(text)
}

func describeProgress(p api.Progress) string {
	if p.Outcome != nil {
		return oneLine(fmt.Sprintf("%s %s: %s", p.Op, p.Instance, describeAnswer(*p.Outcome)))
	}
	state := "undecided"
	if age := time.Duration(p.AgeSeconds * float64(time.Second)).Round(100 * time.Millisecond); age > 0 {
		state += " for " + age.String()
	}
	missing := cmp.Or(strings.Join(p.Missing, ", "), "nobody")
	return oneLine(fmt.Sprintf("%s %s: %s; step: %s; missing: %s", p.Op, p.Instance, state, p.Step, missing))
}
