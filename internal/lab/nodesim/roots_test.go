package nodesim

import "testing"

var plantedStateFaults = map[string][]edit{
	"more than f weight certifies a state": {
		{"chain/state/gatherer.go", "quorum := c.Quorum()", "quorum := c.MaxFaulty + 1"},
		{"chain/state/certifier.go", "t.agreeing(signers, s) < signers.Quorum()", "false"},
	},
	"a peer's states are not checked": {
		{"chain/state/archive.go", "signers)))); err != nil {", "signers)))); false {"},
	},
	"a peer may leave out states": {
		{"chain/state/certifier.go", "case overGap, startsAnew", "case true, startsAnew"},
	},
	"a wrong root goes unnoticed": {
		{"chain/state/certifier.go", "case own.Root != certified.Root:", "case false:"},
	},
	"a hand-over needs no state certificate": {
		{"chain/state/certifier.go", "	if next == nil {\n		return c.head.Height+1", "	if true {\n		return c.head.Height+1"},
	},
	"Commit does not wait for the root to be on disk": {
		{"chain/state/ledger.go", "return l.rootHeight < l.Saved ||", "return true ||"},
	},
	"a lost statement is not signed again": {
		{"chain/state/signer.go", "if !s.begun ||", "if !s.begun || s.repeats > 0 || (s.latest.Height < l.Due && !s.picked) ||"},
	},
	"the running hash never starts anew": {
		{"chain/state/signer.go", "if s.isSplit && now", "if false && now"},
	},
	"a leaver is told at once": {
		{"chain/roots.go", ` && r.leaversWait(b) == "")`, ")"},
	},
	"a halt comes one block late": {
		{"chain/halt.go", "return c.HaltAfter != 0 && height >= c.HaltAfter", "return c.HaltAfter != 0 && height > c.HaltAfter"},
	},
	"every change of weight ends an epoch": {
		{"chain/application.go", "head.Committee.ChangeAt(head.Height+1, a.wanted)", "head.Committee.Change(a.wanted)"},
	},
}

// Without -plant this only checks that each fault still fits the source.
func TestSimulatorFindsPlantedStateFaults(t *testing.T) {
	findPlanted(t, "^TestChainCampaign$", plantedStateFaults)
}
