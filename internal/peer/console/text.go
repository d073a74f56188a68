package console

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"golang.org/x/term"

	"github.com/ccpeer/ccpeer/internal/peer/api"
)

// PrintField prints one line of a table of names and values.
func PrintField(out io.Writer, name, value string) {
	fmt.Fprintf(out, "%-11s %s\n", name, OneLine(value))
}

// OneLine keeps text that came from another process from driving the terminal.
func OneLine(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) {
			return r
		}
		return ' '
	}, text)
}

// PrintIdentity says which peer this is.
func PrintIdentity(out io.Writer, peer api.Identity) {
	PrintField(out, "network", peer.Network)
	PrintField(out, "network ID", peer.NetworkID.String())
	PrintField(out, "epochs", strings.Trim(fmt.Sprint(peer.Epochs), "[]"))
	if peer.Application != "" {
		PrintField(out, "application", peer.Application)
	}
	switch {
	case peer.Validator != "":
		PrintField(out, "role", "validator "+peer.Validator)
	case peer.Candidate:
		PrintField(out, "role", "follower, until the chain makes its key a member's")
	default:
		PrintField(out, "role", "observer")
	}
	for _, addr := range peer.Addrs {
		PrintField(out, "address", addr)
	}
	if peer.Private {
		PrintField(out, "private", "talks only to its bootstrap peers")
	}
}

// DescribeMember says when the peer named self last heard a member.
func DescribeMember(m api.Member, self string, now time.Time) string {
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

// DescribeAnswer gives an outcome in words.
func DescribeAnswer(answer api.Answer) string {
	switch {
	case answer.Digest != nil:
		return fmt.Sprintf("the block with SHA-256 %x", []byte(answer.Digest))
	case answer.Leader != "":
		return fmt.Sprintf("leader %q", answer.Leader)
	case answer.Grade == nil:
		return DescribeValue(answer.Value)
	}
	return fmt.Sprintf("%s, grade %d", DescribeValue(answer.Value), *answer.Grade)
}

// DescribeValue gives hex, as the API does, and the text too if it is text.
func DescribeValue(value []byte) string {
	switch {
	case value == nil:
		return "no value"
	case isText(value):
		return fmt.Sprintf("%q (%x)", value, value)
	}
	return fmt.Sprintf("%x", value)
}

func isText(value []byte) bool {
	return utf8.Valid(value) && !bytes.ContainsFunc(value, func(r rune) bool { return !unicode.IsPrint(r) })
}

// DescribeTransaction gives text in quotes, and anything else in hex.
func DescribeTransaction(tx []byte) string {
	if isText(tx) {
		return fmt.Sprintf("%q", tx)
	}
	return fmt.Sprintf("%x", tx)
}

// WriteAnswer writes what a peer sent as it is, unless that could drive a terminal.
func WriteAnswer(out io.Writer, answer []byte) error {
	file, isFile := out.(*os.File)
	if isFile && term.IsTerminal(int(file.Fd())) && !isText(bytes.Join(bytes.FieldsFunc(answer, isLayout), nil)) {
		return errors.New("the answer is not plain text: send it to a file or a pipe")
	}
	_, err := out.Write(answer)
	return err
}

func isLayout(r rune) bool { return r == '\n' || r == '\t' }

// maxPayloadShown keeps a block to one line.
const maxPayloadShown = 64

// DescribeBlock gives a block in one line.
func DescribeBlock(b api.Block) string {
	payload := fmt.Sprintf("%d bytes", len(b.Payload))
	switch size := len(b.Payload); {
	case len(b.Transactions) == 1:
		payload = "1 transaction, " + payload
	case len(b.Transactions) > 1:
		payload = fmt.Sprintf("%d transactions, %s", len(b.Transactions), payload)
	case size > 0 && size <= maxPayloadShown:
		payload = DescribeValue(b.Payload)
	}
	text := fmt.Sprintf("height %d by %s, hash %x: %s", b.Height, b.Proposer, []byte(b.Hash), payload)
	for _, offence := range b.Evidence {
		text += fmt.Sprintf("; %s signed twice at height %d", offence.Member, offence.Height)
	}
	if len(b.Next) > 0 {
		var names []string
		for _, m := range b.Next {
			names = append(names, m.Name)
		}
		text += fmt.Sprintf("; epoch %d goes to %s", b.Epoch+1, strings.Join(names, ", "))
	}
	return OneLine(text)
}

// DescribeProgress gives an outcome, or what an instance waits for.
func DescribeProgress(p api.Progress) string {
	if p.Outcome != nil {
		return OneLine(fmt.Sprintf("%s %s: %s", p.Op, p.Instance, DescribeAnswer(*p.Outcome)))
	}
	state := "undecided"
	if age := time.Duration(p.AgeSeconds * float64(time.Second)).Round(100 * time.Millisecond); age > 0 {
		state += " for " + age.String()
	}
	missing := cmp.Or(strings.Join(p.Missing, ", "), "nobody")
	return OneLine(fmt.Sprintf("%s %s: %s; step: %s; missing: %s", p.Op, p.Instance, state, p.Step, missing))
}

// PrintChain describes a running chain.
func PrintChain(out io.Writer, c *api.ChainStatus) {
	switch {
	case c.Target < c.Height: // an older peer does not say
	case c.CaughtUp:
		PrintField(out, "caught up", "yes")
	case c.Behind > 0:
		PrintField(out, "caught up", fmt.Sprintf("no, %d blocks to go, up to height %d", c.Behind, c.Target))
	default:
		PrintField(out, "caught up", "no")
	}
	PrintField(out, "chain", fmt.Sprintf("height %d in epoch %d, proved up to %d, kept from %d", c.Height, c.Epoch, c.Certified, c.Floor))
	PrintField(out, "proposer", fmt.Sprintf("%s, in slot %d", c.Proposer, c.Slot))
	for _, field := range [][2]string{{"benched", strings.Join(c.Benched, ", ")}, {"silent", strings.Join(c.Silent, ", ")}, {"STUCK", c.Stuck}} {
		if field[1] != "" {
			PrintField(out, field[0], field[1])
		}
	}
	if c.StateCertified > 0 {
		PrintField(out, "state root", fmt.Sprint("certified up to height ", c.StateCertified))
	}
	for _, holders := range c.Roots {
		PrintField(out, "DISPUTED", fmt.Sprintf("at height %d the root is %x for %s", holders.Height, []byte(holders.Root), strings.Join(holders.Members, ", ")))
	}
	if c.HaltAfter > 0 {
		PrintField(out, "halts", fmt.Sprint("after block ", c.HaltAfter))
	}
	for _, note := range c.Notes {
		PrintField(out, "note", note)
	}
}
