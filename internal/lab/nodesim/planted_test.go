package nodesim

import (
	"encoding/json"
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
)

var plant = flag.Bool("plant", false, "build the core with each planted fault, and see that the simulator finds it")

// edit replaces a piece of a file of the core.
type edit struct{ file, from, to string }

var plantedFaults = map[string][]edit{
	"an adopter sleeps before its block timer runs out": {
		{"agreement/voting/blockchoice.go", "case decided:", "case decided && len(t.in.Record.Ballots) == 1:"},
		{"agreement/voting/blockchoice.go", "case decided && c.news == proposed &&", "case false &&"},
		{"agreement/repair/leases.go", "return in.HasDone(lease.holder) || now-lease.askedAt >= leaseTerm", "return true"},
	},
	"an adopter is never woken": {
		{"agreement/cache.go", "case place == lanes.Parked, place == lanes.Stored &&", "case place == lanes.Parked, false &&"},
	},
	"a block check's context never ends": {
		{"agreement/blocks/checks.go", "c.cancelled = append(c.cancelled, r.id)", ""},
		{"agreement/blocks/checks.go", "if !r.cancelled || now-r.since < grace", "if true || now-r.since < grace"},
	},
	"refusals spin": {
		{"agreement/voting/blockchoice.go", "return t.BlockTimeout / 2", "return 0"},
	},
	"the record keeps every attempt": {
		{"agreement/voting/blockchoice.go", "if c.attempts[0].attempt > 0 {", "if false {"},
	},
	"a refused candidate stays": {
		{"agreement/voting/blockchoice.go", "|| slices.Contains(t.in.Record.Candidates, digest)", "|| len(t.in.Record.Candidates) > 0"},
	},
	"a restart loses the candidate": {
		{"agreement/voting/instance.go", "in.Begin(ref, record)", "record.Candidates = nil; in.Begin(ref, record)"},
	},
	"a stuck lane gets no relief": {
		{"agreement/admission/gate.go", "case !queued || !g.hasReserve():", "case !queued || true:"},
	},
	"the reserve is never won back": {
		{"agreement/admission/gate.go", "if g.open <= g.limits.MaxOpen {", "if true {"},
	},
	"one lane starves another": {
		{"agreement/admission/gate.go", "inLane < share && g.hasReserve()", "inLane < share && false"},
		{"agreement/admission/gate.go", "case !peersWait:", "case true:"},
	},
	"floors of more than f weight end an instance": {
		{"agreement/lanes/table.go", "&& !t.committee.Vouches(ref.Lane.Op, t.Holders(ref))", ""},
	},
	"nobody says that an epoch is retired": {
		{"agreement/retired.go", "t.committee.Epoch == epoch && t.self >= 0", "false"},
	},
	"an idle twin's numbers stand": {
		{"agreement/guard.go", "if v.Number >= g.outbox.Next() {", "if false {"},
	},
	"a leader is taken as drawn": {
		{"agreement/voting/election.go", "t.Committee.Quorum() <= t.Committee.Weigh(", "0 <= t.Committee.Weigh("},
	},
	"a new store votes at once": {
		{"agreement/watch/greeter.go", "waiting: unasked && c.Votes()", "waiting: false"},
	},
	"a faulty steward is waited for": {
		{"agreement/voting/steward.go", "if t.Now-since < timer &&", "if true || t.Now-since < timer &&"},
	},
	"a differing Offer is held for good": {
		{"agreement/voting/hold.go", "offerHold(t.Now) >= p.hold || ", ""},
	},
	"early votes have no quota": {
		{"agreement/voting/early.go", "for q.Cost() > env.Quota.Early {", "for false {"},
	},
}

var plantedChainFaults = map[string][]edit{
	"a slot that is not due is voted in": {
		{"chain/voter.go", "if !s.due && app.level &&", "if !s.due &&"},
	},
	"the parent is ignored": {
		{"../../protocol/chain/position.go", "return h.Hash() == right.Hash()", "right.Parent = h.Parent; return h.Hash() == right.Hash()"},
	},
	"the next committee is the proposer's to name": {
		{"chain/voter.go", "Fits(&p.block.Header, app.next)", "Fits(&p.block.Header, p.block.Next)"},
	},
	"a peer's word is taken for the bench": {
		{"../../protocol/chain/position.go", "for _, s := range c.Seats {", "for _, s := range c.Seats[:0] {"},
	},
	"a peer's payload is not checked": {
		{"chain/syncer/check.go", "wire.DecodeBody(", "wire.JoinBody("},
	},
	"a hand-over is not stored": {
		{"chain/archive/ledger.go", "l.put(key(handOverTable, c.Epoch), encoded)", ""},
	},
	"a restart forgets a hand-over that lacks its certificate": {
		{"chain/archive/ledger.go", "if l.Closing != nil {", "if false {"},
	},
	"a block is committed before our vote for it is on disk": {
		{"chain/finality.go", "Durable(f.slot); synced {", "Durable(f.slot); synced || true {"},
	},
	"a block is committed before our Confirm of it is on disk": {
		{"agreement/voting/turn.go", "if !offersDecide(t, value) {", "if false {"},
	},
	"the timer never grows": {
		{"../../protocol/chain/timer.go", "if length > t.length {", "if false {"},
	},
	"the bench has no limit": {
		{"../../protocol/chain/seats.go", "		s.makeRoom(c)\n", ""},
	},
}

// Without -plant this only checks that each fault still fits the source.
func TestSimulatorFindsPlantedFaults(t *testing.T) {
	findPlanted(t, "^TestCampaign$", plantedFaults)
	findPlanted(t, "^TestChainCampaign$", plantedChainFaults)
}

func findPlanted(t *testing.T, campaign string, faults map[string][]edit) {
	t.Helper()
	for name, edits := range faults {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			overlay := writeOverlay(t, edits)
			if !*plant {
				return
			}
			out, _ := exec.CommandContext(t.Context(), "go", "test", "-vet=off", "-overlay", overlay, "-run", campaign, ".", "-executions", strconv.Itoa(*executions)).CombinedOutput()
			found := regexp.MustCompile(`found by seed .*`).Find(out)
			if t.Logf("%s", found); found == nil {
				t.Errorf("it was not found: %s", out)
			}
		})
	}
}

// writeOverlay returns a file that has the go command build the core with these edits.
func writeOverlay(t *testing.T, edits []edit) string {
	t.Helper()
	dir, replace := t.TempDir(), map[string]string{}
	write := func(name string, data []byte) string {
		if err := os.WriteFile(filepath.Join(dir, name), data, 0o600); err != nil {
			t.Fatal(err)
		}
		return filepath.Join(dir, name)
	}
	for _, e := range edits {
		original, _ := filepath.Abs(filepath.Join("../../core", e.file))
		if replace[original] == "" {
			replace[original] = original
		}
		source, err := os.ReadFile(replace[original])
		if strings.Count(string(source), e.from) != 1 {
			t.Fatalf("%s does not have %q exactly once (%v)", e.file, e.from, err)
		}
		replace[original] = write(filepath.Base(e.file), []byte(strings.Replace(string(source), e.from, e.to, 1)))
	}
	encoded, _ := json.Marshal(struct{ Replace map[string]string }{replace})
	return write("overlay.json", encoded)
}
