package main

import (
	"context"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/internal/lab/load"
)

// readings is how many a long run takes. It retains the blocks of one interval.
const readings = 10

// reading is what all validators together hold at a height.
type reading struct {
	Height    uint64  `json:"height"`
	PerSecond float64 `json:"per_second"` // since the reading before
	HeapMB    float64 `json:"heap_mb"`
	DiskMB    float64 `json:"disk_mb"`
}

func (r reading) String() string {
	return fmt.Sprintf("%d\t%.0f\t%.1f\t%.1f", r.Height, r.PerSecond, r.HeapMB, r.DiskMB)
}

// measureLongRun makes cfg.Instances blocks.
func measureLongRun(ctx context.Context, cfg load.Config) (s sample, err error) {
	meter := load.NewChainMeter(cfg, nil)
	chains, err := load.StartChains(ctx, cfg, func(validator int) ccpeer.App { return load.MeteredApp{Meter: meter, Validator: validator} })
	if err != nil {
		return s, err
	}
	defer chains.Close()
	for i := range uint64(readings) {
		from, began := meter.Height(), time.Now()
		if err := load.AwaitHeight(chains.Context, (i+1)*cfg.Instances/readings, meter.Height); err != nil {
			return s, err
		}
		r := reading{Height: meter.Height()}
		r.PerSecond = float64(r.Height-from) / time.Since(began).Seconds()
		r.HeapMB, r.DiskMB = load.Megabytes(load.LiveHeap()), load.Megabytes(sizeOfFiles(cfg.Dir))
		fmt.Fprintln(os.Stderr, "height, blocks a second, MB of heap and of disk:", r)
		s.Readings = append(s.Readings, r)
	}
	return s, nil
}

// sizeOfFiles passes over those that a store deletes meanwhile.
func sizeOfFiles(dir string) (size uint64) {
	_ = filepath.Walk(dir, func(_ string, info fs.FileInfo, err error) error {
		if err == nil && !info.IsDir() {
			size += uint64(info.Size())
		}
		return nil
	})
	return size
}

// growth is the mean of a figure's last three readings over that of the third
// to fifth, by when the stores have begun to prune.
func growth(of func(reading) float64) func(sample) float64 {
	return func(s sample) float64 {
		var early, late float64
		for i := range 3 {
			early, late = early+of(s.Readings[2+i]), late+of(s.Readings[readings-1-i])
		}
		return late / early
	}
}
