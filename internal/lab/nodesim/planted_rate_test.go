package nodesim

import "testing"

// plantedRateFaults let one member, follower or narrow link stall a chain, or multiply its bytes.
var plantedRateFaults = map[string][]edit{
	"an unsigned floor stops a chain": {
		{"chain/syncer/obstacles.go", "return floor, weight > g.committee.MaxFaulty", "if true { return g.lowest, g.lowest > above }; return floor, weight > g.committee.MaxFaulty"},
	},
	"a holder is kept for as long as junk comes": {
		{"chain/fetch.go", "f.dropLiars(e, size)\n", "if false { f.dropLiars(e, size) }\n"},
		{"chain/race/race.go", "r.waited >= max(r.rest, 1)", "r.waited >= max(r.rest, 1) && false"},
		{"chain/hedge.go", "return size > 0 &&", "return false && size > 0 &&"},
	},
	"a fetch walks through the committee by index": {
		{"chain/fetch.go", "doubt := 2*f.tries[member]", "if true { return f.tries[member]<<16 + member }; doubt := 2*f.tries[member]"},
		{"chain/hedge.go", "return size > 0 &&", "return false && size > 0 &&"},
	},
	"one member's parts push out another's": {
		{"chain/pending.go", "s := p[memberKey(key)]", "if true { key = make([]byte, len(key)) }; s := p[memberKey(key)]"},
		{"chain/pending.go", "if c.slot > least.slot {", "if false && c.slot > least.slot {"},
	},
	"answers go to everyone": {
		{"chain/server.go", "a.transfer = e.SendBulk(member, parts)", "if true { member = -1 }; a.transfer = e.SendBulk(member, parts)"},
	},
	"a restored node deletes its blocks too soon": {
		{"chain/syncer/queue.go", "if count > 0 && q.skips(l) &&", "if false && count > 0 && q.skips(l) &&"},
	},
	"a stall is judged by time and not by bytes": {
		{"chain/syncer/syncer.go", "c != nil && bytes > c.received {", "false && c != nil && bytes > c.received {"},
	},
	"a busy stream's blocks go on the topic too": {
		{"../net/policy/stream.go", "late && s.bulkPause > soundBeats*beat", "late && (true || s.bulkPause > soundBeats*beat)"},
		{"../net/policy/review.go", "if bypassed != s.bypassed {", "if true { bypassed = !s.sound() }; if bypassed != s.bypassed {"},
		{"../net/policy/plan.go", "return plan{Route: Route{To: r.planBulk(key, needy)}}", "if true { return plan{Route: Route{To: peersOf(needy)}} }; return plan{Route: Route{To: r.planBulk(key, needy)}}"},
	},
	"a follower has blocks offered to all": {
		{"../net/policy/plan.go", "To: r.planBulk(key, needy)", "To: r.planBulk(key, needy), Gossip: true && len(needy) > 0"},
	},
	"a black hole is never bypassed": {
		{"../net/policy/review.go", "bypassed := s.unsoundFor", "bypassed := false && s.unsoundFor"},
	},
}

var plantedRestoreFaults = map[string][]edit{
	"a snapshot's root is not compared": {
		{"chain/snapshots/restorer.go", "bytes.Equal(root, a.root)", "(true || bytes.Equal(root, a.root))"},
	},
	"a crash forgets that a restore was under way": {
		{"chain/restore.go", "archive.MarkRestoring(m.wanted)", "archive.MarkRestoring(false && m.wanted)"},
	},
	"a damaged block is not fetched again": {
		{"chain/run.go", "r.syncer.Repair(h)", "if false { r.syncer.Repair(h) }"},
	},
}

func TestSimulatorFindsPlantedRateAndRestoreFaults(t *testing.T) {
	findPlanted(t, "^TestTrialCampaign$", plantedRateFaults)
	findPlanted(t, "^TestChainCampaign$", plantedRestoreFaults)
}
