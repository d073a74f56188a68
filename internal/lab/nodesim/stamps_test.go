package nodesim

import (
	"strings"
	"testing"
)

// TestStampCampaign plays only the seeds that are about pace, time, presence and evidence.
func TestStampCampaign(t *testing.T) {
	subject := Subject{Chains: true}
	offences := 0
	for seed, played := uint64(1), 0; played < *executions/10; seed++ {
		w := setUp(seed, tampers{subject: subject}, nil)
		if !w.chain.stamps.steady && (!w.chain.stamps.lies || seed%4 > 0) {
			continue
		}
		played++
		w.run()
		if w.failure != nil {
			t.Fatalf("%s\nfound by seed %d: %s", strings.Join(Transcript(subject, seed), "\n"), seed, w.failure)
		}
		offences += len(w.stamps.carried())
	}
	if offences < *executions/60 {
		t.Errorf("blocks carried only %d offences", offences)
	}
}

func TestSimulatorFindsPlantedStampFaults(t *testing.T) {
	const rules = "../../protocol/chain/"
	findPlanted(t, "^TestStampCampaign$", map[string][]edit{
		"time may stand still":       {{rules + "time.go", "case t < least:", "case t < w.Parent:"}},
		"time may be far ahead":      {{rules + "time.go", "case t > max(least, w.Now+int64(ClockTolerance)):", "case false:"}},
		"time may be far behind":     {{rules + "time.go", "case t < w.Opened-int64(w.Timer+ClockTolerance):", "case false:"}},
		"nobody tells its clock":     {{"chain/stamper.go", "remark.Clock = s.shell.wall(now)", ""}},
		"the interval is not kept":   {{"chain/voter.go", "app.level && now >= s.opensAt", "app.level"}},
		"the interval uses up turns": {{"chain/voter.go", "s.dueAt = now", "s.dueAt = max(s.enteredAt, now-v.interval)"}},
		"presence never ends":        {{rules + "attendance.go", "m.latest >= since", "m.latest+since >= since"}},
		"votes are no presence":      {{"chain/stamper.go", "s.attendance.TookPart(key, slot)", "s.attendance.TookPart(key, slot-slot)"}},
		"any two votes conflict":     {{"chain/evidence/judge.go", "if !conflict(ballots[0], ballots[1]) {", "if false {"}},
		"an offence is forgotten":    {{"chain/archive/ledger.go", "l.putOffences(b)", ""}},
		"any height will do":         {{"chain/evidence/judge.go", "case !isFirst && before.Slot >= m.Slot:", "case false:"}},
		"votes are not compared":     {{"chain/evidence/detector.go", "Claims: d.claims(now), ", ""}},
		"a restart loses evidence":   {{"chain/evidence/pool.go", "p.Offer(now, j, e.Slot, [2][]byte(e.Envelopes))", ""}},
	})
}
