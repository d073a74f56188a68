// Package attack turns a correct validator into a malicious one.
//
// The validator's node is left as it is. An [Adversary] holds its key and sits
// between its pubsub and the network, where it withholds, rewrites and adds
// messages as a [Behaviour] directs. Each built-in behaviour is one small file
// of this package, and [Register] adds more.
package attack

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/dustin/go-humanize"

	"github.com/ccpeer/ccpeer"
)

// Behaviour is one way to misbehave.
type Behaviour struct {
	Name string
	// Summary explains it in one line.
	Summary string
	// Params are the numbers that a scenario may set.
	Params []Param
	// Benign behaviours only lose or delay messages, so the algorithms for
	// crash faults bear them too.
	Benign bool
	// Ops lists the operations that give it something to attack, the most
	// telling first. Empty means all.
	Ops []ccpeer.Op
	// Steward says that it is aimed at a network without a threshold coin.
	Steward bool
	// Twinned asks for a second process on the same key, with other inputs.
	Twinned bool
	// Rushing asks for links without delay, to it and from it.
	Rushing bool
	// InvalidBlocks asks for a node whose candidates the others' application
	// refuses, and whose own accepts any block.
	InvalidBlocks bool
	// Arm sets up the attack before the validator meets any peer. It must not block.
	Arm func(*Adversary)
	// Answer says in a few words how the honest validators dealt with it. It
	// may be nil, or return "", if they have nothing to show.
	Answer func(Defence) string
}

// Param is a behaviour's setting, from 0 to Max.
type Param struct {
	Name, Meaning string
	Default, Max  float64
}

// Defence is what the honest validators of a run recorded, added up.
type Defence struct {
	// Counters do not tell attackers apart.
	ccpeer.Counters
	// Proofs counts the honest validators that hold verified evidence against this attacker.
	Proofs int
	// RefusedBlocks counts the times that their application refused a block.
	RefusedBlocks uint64
}

var registry = struct {
	sync.Mutex
	behaviours []Behaviour
}{behaviours: []Behaviour{
	silent, crash, delay, equivocate, twins, valueFlood, instanceFlood,
	selective, replay, forge, garbage, falseDone, badShare, withholdBlock, invalidBlock,
	dissent, badHint, partialBlock, lateBlock, falseFloor, trickle, hijack, leech,
}}

// Register makes a behaviour available by its name. Every process of a testnet
// must do so, which is to say before testnet.Main.
func Register(b Behaviour) error {
	if b.Name == "" || strings.Trim(b.Name, "abcdefghijklmnopqrstuvwxyz0123456789-") != "" || b.Arm == nil {
		return fmt.Errorf("behaviour %q needs an Arm function and a name of lower-case letters, digits and '-'", b.Name)
	}
	registry.Lock()
	defer registry.Unlock()
	taken := slices.ContainsFunc(registry.behaviours, func(other Behaviour) bool { return other.Name == b.Name })
	if taken || b.Name == "honest" || b.Name == "none" {
		return fmt.Errorf("the name %q is taken: choose another for the behaviour", b.Name)
	}
	registry.behaviours = append(registry.behaviours, b)
	return nil
}

// All lists the behaviours, the built-in ones first.
func All() []Behaviour {
	registry.Lock()
	defer registry.Unlock()
	return slices.Clone(registry.behaviours)
}

// Find returns the behaviour with the given name.
func Find(name string) (Behaviour, error) {
	var names []string
	for _, b := range All() {
		if b.Name == name {
			return b, nil
		}
		names = append(names, b.Name)
	}
	return Behaviour{}, fmt.Errorf("unknown behaviour %q: use one of %s", name, strings.Join(names, ", "))
}

// Settings checks the given parameters and adds the defaults of the others.
func (b Behaviour) Settings(given map[string]float64) (map[string]float64, error) {
	settings := map[string]float64{}
	for _, p := range b.Params {
		value, ok := given[p.Name]
		if !ok {
			value = p.Default
		}
		if inRange := value >= 0 && value <= p.Max; !inRange {
			return nil, fmt.Errorf("%s of %s is %v: use 0 to %.0f", p.Name, b.Name, value, p.Max)
		}
		settings[p.Name] = value
	}
	for name := range given {
		if _, ok := settings[name]; !ok {
			return nil, fmt.Errorf("%s has no parameter %q: it has %q", b.Name, name, slices.Sorted(maps.Keys(settings)))
		}
	}
	return settings, nil
}

// answerIf reports a counter, unless it is zero.
func answerIf[N int | uint64](count N, what string) string {
	if count == 0 {
		return ""
	}
	return humanize.Comma(int64(count)) + " " + what
}

func answerWithProofs(d Defence) string {
	return answerIf(d.Proofs, "hold signed proof that it equivocated")
}

func answerWithRejections(d Defence) string {
	return answerIf(d.Rejected, "bad envelopes rejected")
}

func answerWithFetches(d Defence) string {
	return answerIf(d.BlockFetches, "missing blocks asked for")
}

func answerWithDrops(d Defence) string {
	return answerIf(d.VotesDropped, "votes over a limit dropped")
}
