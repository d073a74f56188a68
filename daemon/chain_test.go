package daemon

import (
	"fmt"
	"strings"
	"testing"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/testkit"
)

// grow adds one block for each transaction, each of about 100 bytes.
func grow(t *testing.T, d *Daemon, blocks int) {
	t.Helper()
	ctx := testkit.Patient(t)
	for range blocks {
		id, err := d.Pool().Submit(ctx, fmt.Appendf(nil, "%100d", d.Node.Status().Chain.Height))
		check(t, err)
		_, err = d.Pool().Wait(ctx, id)
		check(t, err)
	}
}

func TestRetentionInBytesBoundsEvenSmallBlocks(t *testing.T) {
	d := startPicky(t, config.Settings{RetainBytes: 12 << 10})
	grow(t, d, 60) // whose payloads alone are within the limit
	testkit.Eventually(t, "about 20 blocks are left", func() bool { return d.Node.Status().Chain.Floor > 30 })
	if floor := d.Node.Status().Chain.Floor; floor > 45 {
		t.Errorf("it keeps only the blocks from %d", floor)
	}
}

func TestUnlimitedRetentionKeepsEveryBlockAndEachIsTimed(t *testing.T) {
	d := startPicky(t, config.Settings{Retention: config.Unlimited})
	grow(t, d, 20)
	testkit.Eventually(t, "all are certified", func() bool { return d.Node.Status().Chain.Certified == 20 })
	operator := caller{t, d.Banner().API, d.home.Token}
	operator.expect("GET /v1/chain/1", 200, "payload")
	operator.expect("GET /readyz", 200, `"caught_up":true,"height":20,"applied":20,"target":20,"behind":0`)
	for name, count := range map[string]int{"finality": 20, "block_interval": 19} {
		operator.expect("GET /metrics", 200, fmt.Sprintf("ccpeer_chain_%s_seconds_count{network=%q} %d\n", name, d.Network.ID(), count))
	}
}

func TestAPeerThatIsBehindSaysHowFarItHasToGo(t *testing.T) {
	validator := startPicky(t, config.Settings{})
	grow(t, validator, 100)
	release := make(chan struct{})
	slow := &Follow{OnBlock: func(ccpeer.Block) { <-release }}
	observer := start(t, Options{Settings: through(validator).Overlay(config.Settings{API: anyLoopbackPort}), Follow: slow})
	prober := caller{t: t, addr: observer.Banner().API}
	testkit.Eventually(t, "it is 100 blocks behind", func() bool {
		status, answer := prober.send("GET /readyz")
		return status == 503 && strings.Contains(answer, `"applied":0,"target":100,"behind":100`)
	})
	close(release)
	testkit.Eventually(t, "it is ready", func() bool { return observer.ready() == nil })
}
