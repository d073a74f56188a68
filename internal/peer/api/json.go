package api

import (
	"encoding/hex"
	"encoding/json"
	"time"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/config"
)

// Hex is bytes that JSON carries as a hex string, or as null for no value.
type Hex []byte

// MarshalJSON implements [json.Marshaler].
func (h Hex) MarshalJSON() ([]byte, error) {
	if h == nil {
		return []byte("null"), nil
	}
	return append(hex.AppendEncode([]byte{'"'}, h), '"'), nil
}

// UnmarshalJSON implements [json.Unmarshaler].
func (h *Hex) UnmarshalJSON(data []byte) error {
	var text *string
	if err := json.Unmarshal(data, &text); err != nil || text == nil {
		return err
	}
	var err error
	*h, err = hex.DecodeString(*text)
	return err
}

// An Answer is the outcome of an instance that the request named.
type Answer struct {
	Value  Hex    `json:"value"`            // null: the centre, or none
	Grade  *int   `json:"grade,omitempty"`  // absent for exact operations
	Leader string `json:"leader,omitempty"` // elect: the value as text
	Digest Hex    `json:"digest,omitempty"` // block: its SHA-256
}

func answerOf(outcome ccpeer.Outcome) Answer {
	answer := Answer{Value: outcome.Value}
	switch {
	case !outcome.Op.Exact():
		answer.Grade = &outcome.Grade
	case outcome.Op == ccpeer.OpElect:
		answer.Leader = string(outcome.Value)
	case outcome.Op == ccpeer.OpBlock:
		answer.Digest = outcome.Value
	}
	return answer
}

// An Event is an outcome in a stream. It has a block's digest as the value.
type Event struct {
	Op       ccpeer.Op `json:"op"`
	Instance string    `json:"instance"`
	Answer
}

// EventOf describes an outcome.
func EventOf(outcome ccpeer.Outcome) Event {
	return Event{Op: outcome.Op, Instance: outcome.ID.String(), Answer: answerOf(outcome)}
}

// Progress says what an instance is waiting for.
type Progress struct {
	Op         ccpeer.Op `json:"op"`
	Instance   string    `json:"instance"`
	Decided    bool      `json:"decided"`
	Step       string    `json:"step"`
	Missing    []string  `json:"missing"` // members whose vote for the step has not arrived
	AgeSeconds float64   `json:"age_seconds"`
	Outcome    *Answer   `json:"outcome,omitempty"` // as in a stream
}

// ProgressOf converts the node's account of an instance.
func ProgressOf(p ccpeer.Progress) Progress {
	return Progress{
		Op: p.Op, Instance: p.ID.String(), Decided: p.Decided, Step: p.Step,
		Missing: append([]string{}, p.Missing...), AgeSeconds: p.Age.Seconds(),
	}
}

// Identity says which peer this is.
type Identity struct {
	Network     string           `json:"network"`
	NetworkID   config.NetworkID `json:"network_id"`
	Epochs      []uint64         `json:"epochs"`
	Validator   string           `json:"validator,omitempty"`   // absent for an observer
	Candidate   bool             `json:"candidate,omitempty"`   // it has a key, which is not a member's
	Application string           `json:"application,omitempty"` // the one that this peer runs
	Addrs       []string         `json:"addrs"`
	Private     bool             `json:"private,omitempty"` // it has no address
}

// Member says when a peer last heard a member.
type Member struct {
	Name      string    `json:"name"`
	Weight    uint64    `json:"weight"`
	LastHeard time.Time `json:"last_heard,omitzero"`
	Present   bool      `json:"present"` // heard lately
}

// Status describes a running peer.
type Status struct {
	Identity
	Peers    int             `json:"peers"` // connected, and on the network's topic
	Ready    bool            `json:"ready"`
	NotReady string          `json:"not_ready,omitempty"` // why not
	Quorum   bool            `json:"quorum"`              // members of weight n−f are present
	Members  []Member        `json:"members"`             // of the latest epoch
	Halted   string          `json:"halted,omitempty"`
	Warnings []string        `json:"warnings"`
	Open     int             `json:"open"`
	Waiting  []Progress      `json:"waiting"` // the oldest undecided instances
	Counters ccpeer.Counters `json:"counters"`
	// Chain is absent unless one runs, and ChainStopped says why one has stopped.
	Chain        *ChainStatus `json:"chain,omitempty"`
	ChainStopped string       `json:"chain_stopped,omitempty"`
}
