package config

import (
	"crypto/ed25519"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"filippo.io/edwards25519"
	"golang.org/x/text/unicode/norm"

	"github.com/ccpeer/ccpeer/internal/coin"
	"github.com/ccpeer/ccpeer/internal/tomlfile"
	"github.com/ccpeer/ccpeer/protocol"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

const (
	maxMembers  = 1024
	maxNameSize = 64
	// maxFirstHeight leaves room for every height to fit a signed 64-bit number.
	maxFirstHeight = 1 << 62
)

// fieldError is a problem with one field, which a parser can trace to its line.
type fieldError struct {
	path string // as tomlfile spells it
	error
}

func fieldErrorf(path, format string, args ...any) error {
	return fieldError{path, fmt.Errorf(format, args...)}
}

// locate adds the file and line to an error.
func locate(file *tomlfile.File, err error) error {
	field, _ := errors.AsType[fieldError](err)
	return file.Errorf(field.path, "%w", err)
}

// Validate reports the first reason why the network cannot work, or nil.
func (n *Network) Validate() error {
	if err := checkName(n.Name); err != nil {
		return fieldErrorf("name", "the network's name %w", err)
	}
	if n.Epoch > 0 && n.Origin == (NetworkID{}) {
		return fieldErrorf("epoch", "epoch %d has no origin: set it to the network's ID", n.Epoch)
	}
	if n.Epoch == 0 && n.Origin != (NetworkID{}) {
		return fieldErrorf("origin", "epoch 0 cannot have an origin: remove it, or set the epoch")
	}
	if err := checkAlgorithm(n.algorithm()); err != nil {
		return err
	}
	if err := n.checkChainRules(); err != nil {
		return err
	}
	if err := checkMembers(n.Members); err != nil {
		return err
	}
	if err := n.Params(2).Validate(); err != nil {
		return fieldError{"max_faulty", err}
	}
	if n.Coin == nil {
		return nil
	}
	if err := coin.Public(*n.Coin).Layout().Check(n.Weights(), n.FaultBound()); err != nil {
		return fieldErrorf("coin", "%w; a changed committee cannot keep its threshold coin: remove [coin], and run 'ccpeer dkg' if you want one", err)
	}
	return nil
}

func (n *Network) checkChainRules() error {
	if err := checkName(n.Application); n.Application != "" && err != nil {
		return fieldErrorf("application", "the application's name %w", err)
	}
	switch {
	case n.ChainVersion > chain.Version2:
		return fieldErrorf("chain_version", "chain version %d is newer than this release knows: upgrade ccpeer, or set it to 2", n.ChainVersion)
	case n.ChainVersion != 0 && n.ChainVersion != chain.Version2:
		return fieldErrorf("chain_version", "chain_version cannot be %d: set it to 2, or leave it out for a chain of version 1", n.ChainVersion)
	case n.ChainVersion == 0 && n.FirstHeight > 1:
		return fieldErrorf("first_height", "first_height needs chain version 2: add chain_version = 2")
	case n.ChainVersion == 0 && n.LateWeights:
		return fieldErrorf("late_weights", "late_weights needs chain version 2: add chain_version = 2")
	case n.FirstHeight > maxFirstHeight:
		return fieldErrorf("first_height", "first_height %d leaves too little room for later blocks: keep it to 2^62 or less", n.FirstHeight)
	}
	return nil
}

func checkAlgorithm(algorithm protocol.Algorithm) error {
	var known []string
	for _, a := range protocol.Algorithms() {
		known = append(known, string(a))
	}
	if slices.Contains(known, string(algorithm)) {
		return nil
	}
	return fieldErrorf("algorithm", "unknown algorithm %.64q: %s", algorithm, tomlfile.Suggest(string(algorithm), known))
}

func checkMembers(members []Member) error {
	if len(members) == 0 || len(members) > maxMembers {
		return fmt.Errorf("the committee has %d members: give it from 1 to %d, each under [[member]]", len(members), maxMembers)
	}
	names, owners := map[string]bool{}, map[string]string{}
	var total uint64
	for i, member := range members {
		prefix := memberPrefix(i)
		if err := member.check(prefix); err != nil {
			return err
		}
		if names[member.Name] {
			return fieldErrorf(prefix+"name", "duplicate member %q: remove one of the two, or rename it", member.Name)
		}
		if owner, taken := owners[string(member.Key)]; taken {
			return fieldErrorf(prefix+"key", "duplicate member: %q has the same key as %q; remove one, or give it a key of its own from 'ccpeer keygen'",
				member.Name, owner)
		}
		if member.Weight > math.MaxUint64-total {
			return fieldErrorf(prefix+"weight", "the total weight overflows 64 bits at member %q: scale the weights down", member.Name)
		}
		names[member.Name], owners[string(member.Key)] = true, member.Name
		total += member.Weight
	}
	return nil
}

func memberPrefix(index int) string { return fmt.Sprintf("member[%d].", index) }

func (m Member) check(prefix string) error {
	if err := checkName(m.Name); err != nil {
		return fieldErrorf(prefix+"name", "a member's name %w", err)
	}
	if !usableKey(m.Key) {
		return fieldErrorf(prefix+"key", "the key of member %q is not a usable Ed25519 public key: copy it again from its member file", m.Name)
	}
	if m.Weight == 0 {
		return fieldErrorf(prefix+"weight", "member %q has weight 0: give it at least 1, or remove the member", m.Name)
	}
	return nil
}

// usableKey refuses what is no point, and the points of small order, such as
// all zeros, for which anyone can sign.
func usableKey(key ed25519.PublicKey) bool {
	point, err := new(edwards25519.Point).SetBytes(key)
	return err == nil && point.MultByCofactor(point).Equal(edwards25519.NewIdentityPoint()) == 0
}

// joined finds the joiners that emoji and some scripts need. Anywhere else, one
// would only make two names look alike.
var joined = regexp.MustCompile(`[\p{So}\pM\p{Sk}\p{Arabic}][\x{200C}\x{200D}]`)

func checkName(name string) error {
	switch {
	case name == "":
		return errors.New(`is missing: add name = "..."`)
	case len(name) > maxNameSize:
		return fmt.Errorf("is %d bytes long: shorten it to %d", len(name), maxNameSize)
	case strings.ContainsFunc(joined.ReplaceAllString(name, ""), func(r rune) bool { return !unicode.IsPrint(r) || r == utf8.RuneError }):
		return fmt.Errorf("%q has a character that cannot be printed: remove it", name)
	case name != tidyName(name):
		return fmt.Errorf("%+q has stray spaces or decomposed letters: write it as %+q", name, tidyName(name))
	}
	return nil
}

// tidyName gives names that look the same the same bytes.
func tidyName(name string) string {
	return norm.NFC.String(strings.Join(strings.Fields(name), " "))
}
