package testnet

import (
	"bufio"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"time"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/protocol"
)

// event is one line of the events file.
type event struct {
	Event     string `json:"event"`
	Validator *int   `json:"validator,omitempty"`
	Name      string `json:"name,omitempty"`
	PID       int    `json:"pid,omitempty"`
	Behaviour string `json:"behaviour,omitempty"`
	Weight    uint64 `json:"weight,omitempty"`

	Instance string    `json:"instance,omitempty"`
	Value    *hexValue `json:"value,omitempty"`
	Grade    *int      `json:"grade,omitempty"`

	Slot     *uint64           `json:"slot,omitempty"`
	Epoch    *uint64           `json:"epoch,omitempty"`
	Height   uint64            `json:"height,omitempty"`
	Proposer string            `json:"proposer,omitempty"`
	Parent   *hexValue         `json:"parent,omitempty"`
	Next     map[string]uint64 `json:"next,omitempty"`
	Outcome  SlotOutcome       `json:"outcome,omitempty"`
	Benched  []string          `json:"benched,omitempty"`

	Weights  []uint64          `json:"weights,omitempty"`
	Peers    []int             `json:"peers,omitempty"`
	Groups   [][]int           `json:"groups,omitempty"`
	Deeds    map[string]uint64 `json:"deeds,omitempty"`
	Evidence json.RawMessage   `json:"evidence,omitempty"`
	Property Property          `json:"property,omitempty"`
	Detail   string            `json:"detail,omitempty"`
	Passed   *bool             `json:"passed,omitempty"`
	Seed     *uint64           `json:"seed,omitempty,string"`

	Milliseconds float64 `json:"ms,omitempty"`
}

// hexValue is written in hex, or as null for ⊥ and none.
type hexValue protocol.Value

func (v hexValue) MarshalJSON() ([]byte, error) {
	if v == "" {
		return []byte("null"), nil
	}
	return fmt.Appendf(nil, `"%x"`, string(v)), nil
}

// eventLog writes JSON Lines. The nil log discards them.
type eventLog struct {
	buffer  *bufio.Writer
	encoder *json.Encoder
	err     error
}

func newEventLog(w io.Writer) *eventLog {
	if w == nil {
		return nil
	}
	buffer := bufio.NewWriterSize(w, 1<<16)
	return &eventLog{buffer: buffer, encoder: json.NewEncoder(buffer)}
}

func (l *eventLog) write(e event) {
	if l != nil && l.err == nil {
		l.err = l.encoder.Encode(e)
	}
}

// flush also returns the first error of any write.
func (l *eventLog) flush() error {
	if l == nil {
		return nil
	}
	if err := cmp.Or(l.err, l.buffer.Flush()); err != nil {
		return fmt.Errorf("writing events: %w", err)
	}
	return nil
}

// launched writes one "start" for each validator. Other launches have other
// names, so that a reader can count on that.
func (l *eventLog) launched(p *plan, r role, pid int, again bool) {
	e := event{Event: "start", Name: r.name, PID: pid}
	switch {
	case again:
		e.Event = "relaunch"
	case r.twin:
		e.Event = "twin"
	case r.relay:
		e.Event = "relay"
	}
	if !r.relay {
		e.Validator, e.Behaviour, e.Weight = &r.number, r.conduct(), p.Weights[r.number]
	}
	l.write(e)
}

func (l *eventLog) input(number int, in inputNote) {
	l.write(event{
		Event: "input", Validator: &number, Instance: instanceID(in.Seq).String(),
		Value: new(hexValue(in.Value)), Milliseconds: milliseconds(in.At),
	})
}

func (l *eventLog) decision(op ccpeer.Op, number int, d decisionNote) {
	e := event{
		Event: "decision", Validator: &number, Instance: instanceName(op, d.Seq),
		Value: new(hexValue(d.Value)), Milliseconds: milliseconds(d.At),
	}
	if !op.Exact() {
		e.Grade = &d.Grade
	}
	l.write(e)
}

func (l *eventLog) block(b blockNote) {
	next := map[string]uint64{}
	for _, member := range b.Next {
		next[member.Name] = member.Weight
	}
	l.write(event{
		Event: "block", Height: b.Height, Epoch: &b.Epoch, Proposer: b.Proposer, Next: next,
		Value: new(hexValue(b.Hash[:])), Parent: new(hexValue(b.Parent[:])), Milliseconds: milliseconds(b.At),
	})
}

func (l *eventLog) verdict(r *Result) {
	for _, s := range r.Slots {
		l.write(event{Event: "slot", Slot: &s.Number, Epoch: &s.Epoch, Proposer: s.Proposer, Outcome: s.Outcome, Height: s.Height, Benched: s.Benched})
	}
	for _, a := range r.Attacks {
		l.write(event{Event: "attack", Validator: &a.Validator, Behaviour: a.Behaviour, Deeds: a.Deeds, Detail: a.Answer})
	}
	for _, v := range r.Violations {
		l.write(event{Event: "violation", Property: v.Property, Instance: v.Instance, Detail: v.Detail})
	}
	l.write(event{Event: "verdict", Passed: new(r.Err() == nil), Seed: &r.Scenario.Seed, Milliseconds: milliseconds(r.Elapsed)})
}

func milliseconds(d time.Duration) float64 { return float64(d.Microseconds()) / 1000 }
