package testnet

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// checkEvidence returns evidence that verifies and accuses a liar.
func (p *plan) checkEvidence(epochs []*config.Network, encoded []byte) (evidence ccpeer.Evidence, err error) {
	if err := json.Unmarshal(encoded, &evidence); err != nil {
		return evidence, fmt.Errorf("cannot be read: %w", err)
	}
	if err := evidence.Verify(epochs[min(evidence.ID.Epoch, uint64(len(epochs)-1))]); err != nil {
		return evidence, fmt.Errorf("does not verify: %w", err)
	}
	for _, r := range p.roles {
		if r.name == evidence.Member && (!r.malicious() || r.behaviour.Benign) {
			return evidence, fmt.Errorf("accuses %s, who never lies", r.name)
		}
	}
	return evidence, nil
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
