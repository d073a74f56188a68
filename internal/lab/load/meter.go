package load

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"runtime"
	"sync"
	"time"

	"github.com/ccpeer/ccpeer/internal/net/netem"
)

const (
	// tagSize is how much of a payload tells it from others.
	tagSize = 8
	// longestChainWarmUp keeps what faulty proposers cost early on within the measurement.
	longestChainWarmUp = time.Second
	// fewestBlocks is how many a timed measurement waits for, however slow they are.
	fewestBlocks = 5
	// fewestLargeBlocks keeps the one or two that are on their way when the clock
	// starts or stops from distorting the count of copies.
	fewestLargeBlocks = 30
)

// A ChainMeter builds the blocks of a chain, times them, and checks that the
// correct validators commit the same ones. It knows nothing of the engine, so
// that any two are measured alike. It is safe for concurrent use.
type ChainMeter struct {
	traffic *netem.Traffic // of the correct validators
	cfg     Config
	filler  []byte // random, so that no store can compress it

	mu        sync.Mutex
	builds    uint64
	heights   []uint64 // by validator
	open      map[uint64]*openHeight
	head      mark
	timing    bool
	latencies []time.Duration
	goal      func(mark) bool // nil unless someone waits on reached
	reached   chan mark
}

// mark says when the last correct validator committed a height.
type mark struct {
	height uint64
	at     time.Time
}

// openHeight is one that some correct validator has yet to commit.
type openHeight struct {
	built   map[string]time.Time // by tag
	payload []byte
	commits int
}

// NewChainMeter returns a meter for a chain that starts at height 1. The
// correct validators are the first.
func NewChainMeter(cfg Config, traffic *netem.Traffic) *ChainMeter {
	m := &ChainMeter{
		traffic: traffic, cfg: cfg, filler: make([]byte, cfg.BlockBytes),
		heights: make([]uint64, cfg.Correct()), open: make(map[uint64]*openHeight), reached: make(chan mark, 1),
	}
	rand.Read(m.filler)
	return m
}

// Build returns a new payload for a height, and starts its clock.
func (m *ChainMeter) Build(height uint64) []byte {
	payload := bytes.Clone(m.filler)
	m.mu.Lock()
	defer m.mu.Unlock()
	m.builds++
	copy(payload, binary.LittleEndian.AppendUint64(nil, m.builds))
	if height > m.head.height {
		m.openAt(height).built[tagOf(payload)] = time.Now()
	}
	return payload
}

func tagOf(payload []byte) string { return string(payload[:min(len(payload), tagSize)]) }

func (m *ChainMeter) openAt(height uint64) *openHeight {
	if m.open[height] == nil {
		m.open[height] = &openHeight{built: make(map[string]time.Time)}
	}
	return m.open[height]
}

// Commit takes a validator's next block. It fails if a correct validator's is
// out of order, or differs from another's.
func (m *ChainMeter) Commit(validator int, height uint64, payload []byte) error {
	if validator >= len(m.heights) {
		return nil
	}
	now := time.Now()
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.heights[validator]++; height != m.heights[validator] {
		return fmt.Errorf("order broke: validator %d committed height %d in place of %d", validator, height, m.heights[validator])
	}
	h := m.openAt(height)
	if h.commits++; h.commits == 1 {
		h.payload = payload
	} else if !bytes.Equal(payload, h.payload) {
		return fmt.Errorf("agreement broke at height %d: validators committed %x… and %x…", height, tagOf(h.payload), tagOf(payload))
	}
	if built, ok := h.built[tagOf(payload)]; ok && m.timing { // a malicious proposer may have made its own
		m.latencies = append(m.latencies, now.Sub(built))
	}
	if h.commits == len(m.heights) {
		delete(m.open, height)
		m.head = mark{height, time.Now()}
		if m.goal != nil && m.goal(m.head) {
			m.goal = nil
			m.reached <- m.head
		}
	}
	return nil
}

// Height returns how many blocks every correct validator has committed.
func (m *ChainMeter) Height() uint64 {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.head.height
}

// Measure lets a running chain warm up, and measures it.
func (m *ChainMeter) Measure(ctx context.Context) (*Pace, error) {
	w, err := m.measure(ctx, func() usage { return usageOf(m.traffic) }, func() error { return nil })
	if err != nil {
		return nil, err
	}
	return paceOf(m.cfg, w), nil
}

// measure starts and stops the clock at a commit, so that a slow chain loses
// nothing to rounding. Faulty proposers make the pace uneven: with them, the
// warm-up and the timed blocks are whole turns of the committee.
func (m *ChainMeter) measure(ctx context.Context, spent func() usage, begin func() error) (window, error) {
	turn, fewest := uint64(1), uint64(fewestBlocks)
	if m.cfg.BlockBytes >= largeBlock {
		fewest = fewestLargeBlocks
	}
	if len(m.cfg.Byzantine) > 0 {
		turn = uint64(m.cfg.Correct())
	}
	warm := time.Now().Add(min(m.cfg.Duration/warmUpShare, longestChainWarmUp))
	if _, err := m.await(ctx, func(at mark) bool { return at.height > turn && at.at.After(warm) }); err != nil {
		return window{}, err
	}
	runtime.GC()
	if err := begin(); err != nil {
		return window{}, err
	}
	first, err := m.await(ctx, func(mark) bool {
		m.timing = true
		m.latencies = nil
		return true
	})
	if err != nil {
		return window{}, err
	}
	before := spent()
	last, err := m.await(ctx, func(at mark) bool {
		count := at.height - first.height
		if m.cfg.Instances > 0 {
			m.timing = count < m.cfg.Instances
		} else {
			m.timing = count < fewest || count%turn != 0 || at.at.Sub(first.at) < m.cfg.Duration
		}
		return !m.timing
	})
	if err != nil {
		return window{}, err
	}
	w := window{count: last.height - first.height, latencies: m.latencies, spent: spent().since(before)}
	w.spent.clock = last.at.Sub(first.at)
	if len(w.latencies) == 0 {
		return w, errors.New("none of the committed blocks was one that a validator built: measure for longer")
	}
	return w, nil
}

// await returns the first new head that meets the goal, which is called under m.mu.
func (m *ChainMeter) await(ctx context.Context, goal func(mark) bool) (mark, error) {
	m.mu.Lock()
	m.goal = goal
	m.mu.Unlock()
	for {
		before := m.Height()
		select {
		case at := <-m.reached:
			return at, nil
		case <-ctx.Done():
			return mark{}, context.Cause(ctx)
		case <-time.After(patience):
			if m.Height() == before {
				return mark{}, fmt.Errorf("no block followed height %d for %v", before, patience)
			}
		}
	}
}
