package testnet

import (
	"bytes"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/internal/testkit"
	"github.com/ccpeer/ccpeer/protocol"
)

const hostile = `</title></td><script>document.title="owned"</script><img src=x>`

// bigResult is a run of 100,000 instances, in which one decision is wrong.
func bigResult(t *testing.T) *Result {
	t.Helper()
	p := mustPlan(t, Scenario{
		Name: hostile, Description: hostile, Validators: 4, Byzantine: []Attacker{{Behaviour: "silent"}},
		Workload: Workload{Op: ccpeer.OpElect, Inputs: Same, Instances: 100_000},
	})
	l := newLedger(p)
	for seq := range l.seqs {
		for _, number := range p.honest {
			d := decisionNote{Seq: seq, At: time.Duration(seq) * time.Microsecond, Took: time.Duration(seq) * time.Microsecond}
			if d.Value = protocol.Value(p.value(seq, 0)); seq == 7 && number == 0 {
				d.Value = hostile
			}
			l.decide(number, d)
		}
	}
	r := &Result{
		Scenario: p.Scenario, Elapsed: time.Second, traffic: make([]traffic, 4),
		Attacks: []Attack{{Validator: 3, Behaviour: "silent", Deeds: map[string]uint64{hostile + "\x1b[2J\n": 1}}},
		marks:   []mark{{time.Millisecond, Step{Action: Partition, Groups: [][]int{{0, 1}, {2}}}}},
	}
	r.audit(l, nil)
	return r
}

func TestReportOfALongRunIsSmallAndKeepsTextAsText(t *testing.T) {
	if testing.Short() {
		t.Skip("checks 100,000 instances and starts a browser")
	}
	result := bigResult(t)
	var page, summary bytes.Buffer
	if err := errors.Join(result.WriteReport(&page), result.WriteSummary(&summary)); err != nil {
		t.Fatal(err)
	}
	if page.Len() > 200_000 {
		t.Errorf("the page has %d bytes", page.Len())
	}
	if strings.Contains(summary.String(), "\x1b") {
		t.Errorf("the summary holds a terminal escape: %q", summary.String())
	}
	dom := renderInChromium(t, page.Bytes())
	for _, want := range []string{
		`<div id="verdict">FAIL</div>`, "validity of test/7", "agreement of test/7", ">299k</text>", "partition 0,1 | 2",
		"<h1>&lt;/title&gt;&lt;/td&gt;&lt;script&gt;",
	} {
		if !strings.Contains(dom, want) {
			t.Errorf("the rendered page lacks %q", want)
		}
	}
	for _, unwanted := range []string{"<script", "<img", "<link", "NaN", "ZgotmplZ"} {
		if strings.Contains(dom, unwanted) {
			t.Errorf("the rendered page holds %q", unwanted)
		}
	}
}

// renderInChromium returns the document as the browser has parsed it.
func renderInChromium(t *testing.T, page []byte) string {
	t.Helper()
	browser, err := exec.LookPath("chromium")
	if err != nil && os.Getenv("CI") == "" {
		t.Skip("chromium is not on PATH")
	} else if err != nil {
		t.Fatal(err)
	}
	dir := t.TempDir()
	path := filepath.Join(dir, "report.html")
	if err := os.WriteFile(path, page, 0o600); err != nil {
		t.Fatal(err)
	}
	args := []string{
		"--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
		"--disable-component-update", "--disable-sync", "--host-resolver-rules=MAP * ~NOTFOUND",
		"--user-data-dir=" + filepath.Join(dir, "profile"), "--dump-dom",
	}
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox") // it will not start as root otherwise
	}
	ctx := testkit.Patient(t)
	dom, err := exec.CommandContext(ctx, browser, append(args, "file://"+path)...).Output()
	if err != nil {
		t.Fatalf("chromium: %v", err)
	}
	return string(dom)
}
