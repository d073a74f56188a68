package load

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ccpeer/ccpeer/internal/net/netem"
)

func TestMeterCatchesForksAndGaps(t *testing.T) {
	for cause, commit := range map[string]func(*ChainMeter, []byte) error{
		"agreement broke at height 1": func(m *ChainMeter, _ []byte) error { return m.Commit(1, 1, m.Build(1)) },
		"height 2 in place of 1":      func(m *ChainMeter, first []byte) error { return m.Commit(1, 2, first) },
		"height 1 in place of 2":      func(m *ChainMeter, first []byte) error { return m.Commit(0, 1, first) },
	} {
		m := NewChainMeter(Config{Validators: 2, BlockBytes: 32}, nil)
		first := m.Build(1)
		if err := m.Commit(0, 1, first); err != nil {
			t.Fatal(err)
		}
		if err := commit(m, first); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want an error that says %q", err, cause)
		}
	}
}

// Three correct validators commit each block 10, 20 and 30 ms after its
// building, and after every third block a silent proposer costs 60 ms.
func TestMeterTimesAKnownChain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const step, size = 10 * time.Millisecond, largeBlock
		cfg := Config{Validators: 4, Byzantine: []string{"silent"}, BlockBytes: size, Latency: step, Duration: 1850 * time.Millisecond}
		traffic := new(netem.Traffic)
		m := NewChainMeter(cfg, traffic)
		go func() {
			for height := uint64(1); height < 50; height++ {
				m.Build(height) // one that loses
				time.Sleep(step)
				payload := m.Build(height)
				traffic.Sent.Add(3 * size)
				traffic.Received.Add(2 * size)
				for validator := range 3 {
					time.Sleep(step)
					if err := m.Commit(validator, height, payload); err != nil {
						t.Error(err)
					}
				}
				if height%3 == 0 {
					time.Sleep(6 * step)
				}
			}
		}()
		got, err := m.Measure(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		if got.BlockEveryDelays != 6 || got.FinalAfterDelays != 2 || got.BytesSentPerBlock != 3*size || got.CopiesReceived != 1 {
			t.Errorf("got %+v", got)
		}
		time.Sleep(time.Minute) // the chain ends
		if _, err := m.Measure(t.Context()); err == nil || !strings.Contains(err.Error(), "no block followed height 49") {
			t.Errorf("got %v", err)
		}
	})
}
