package testnet

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/wire"
)

var errUnreportedEpoch = errors.New("is of an epoch that no block has handed over to")

// checkEvidence returns evidence that verifies and accuses a liar.
func (p *plan) checkEvidence(epochs []*config.Network, encoded []byte) (evidence ccpeer.Evidence, err error) {
	if err := json.Unmarshal(encoded, &evidence); err != nil {
		return evidence, fmt.Errorf("cannot be read: %w", err)
	}
	if evidence.ID.Epoch >= uint64(len(epochs)) {
		return evidence, errUnreportedEpoch
	}
	if err := evidence.Verify(epochs[evidence.ID.Epoch]); err != nil {
		return evidence, fmt.Errorf("does not verify: %w", err)
	}
	if !p.lies(evidence.Member) {
		return evidence, fmt.Errorf("accuses %s, who never lies", evidence.Member)
	}
	return evidence, nil
}

func (p *plan) lies(name string) bool {
	return slices.ContainsFunc(p.roles, func(r role) bool { return r.name == name && r.malicious() && !r.behaviour.Benign })
}

// conflictingKinds names the votes in verified evidence, as in "Confirm in round 2".
func conflictingKinds(network *config.Network, evidence ccpeer.Evidence) string {
	committee := wire.Committee{Network: network.ID(), Epoch: network.Epoch, Hash: network.CommitteeHash()}
	for _, member := range network.Members {
		committee.Keys = append(committee.Keys, member.Key)
	}
	ref := wire.Ref{Lane: wire.Lane{Op: evidence.Op, Name: evidence.ID.Lane}, Seq: evidence.ID.Seq}
	var votes []wire.Vote
	for _, sealed := range evidence.Envelopes {
		if opened, err := committee.Open(sealed); err == nil {
			votes = append(votes, slices.DeleteFunc(opened.Votes, func(v wire.Vote) bool { return v.Ref != ref })...)
		}
	}
	for i, one := range votes {
		for _, other := range votes[:i] {
			if one.Contradicts(other.Ballot) {
				return describeKinds(one.Kinds&other.Kinds&wire.OnceOnly, one.Stage)
			}
		}
	}
	return ""
}

func describeKinds(kinds wire.Kinds, stage wire.Stage) string {
	var names []string
	for kind := range kinds.All {
		names = append(names, wire.KindName(kind))
	}
	if stage.Round > 0 {
		return fmt.Sprintf("%s in round %d", strings.Join(names, ", "), stage.Round)
	}
	return strings.Join(names, ", ")
}
