package report

import (
	"fmt"
	"math"
	"slices"
	"time"
)

// Latency holds, in ascending order, how long each decision took.
type Latency []time.Duration

// Draw makes a histogram over a logarithmic axis of whole decades.
func (l Latency) Draw() Drawing {
	const width, height, left, right, top, bottom, bars = 560, 380, 28, 532, 44, 345, 56
	d := Drawing{Title: "Distribution of latency", Width: width, Height: height}
	if len(l) == 0 {
		d.write("middle", width/2, height/2, "No validator decided.")
		return d
	}
	magnitude := func(t time.Duration) float64 { return math.Log10(float64(max(t, 100*time.Microsecond))) }
	low, high := math.Floor(magnitude(l[0])), math.Floor(magnitude(l[len(l)-1]))+1
	along := func(t time.Duration) float64 { return (magnitude(t) - low) / (high - low) }

	var counts [bars]int
	for _, t := range l {
		counts[min(int(along(t)*bars), bars-1)]++
	}
	const barWidth = float64(right-left) / bars
	for i, count := range counts {
		if count > 0 {
			h := max(1.5, (bottom-top)*share(count, slices.Max(counts[:])))
			d.Boxes = append(d.Boxes, box{"sound", left + float64(i)*barWidth, bottom - h, barWidth - 1, h, 1, fmt.Sprintf("%d decisions", count)})
		}
	}
	d.line("edge", 1, left, bottom, right, bottom)
	for _, tick := range logTicks(int(low), int(high)) {
		x := left + (right-left)*along(tick)
		d.line("edge", 1, x, bottom, x, bottom+5)
		d.write("small middle", x, bottom+19, tick.String())
	}
	for row, percentile := range []int{50, 99} {
		x, y := left+(right-left)*along(l[(len(l)-1)*percentile/100]), float64(14+16*row)
		d.line("marker", 1, x, y+4, x, bottom)
		d.write("small middle halo strong", x, y, fmt.Sprintf("p%d", percentile))
	}
	return d
}

// logTicks marks each power of ten of nanoseconds, and 2 and 5 times each if there is room.
func logTicks(low, high int) (ticks []time.Duration) {
	for exponent := low; exponent <= high; exponent++ {
		decade := time.Duration(math.Pow10(exponent))
		ticks = append(ticks, decade)
		if exponent < high && high-low <= 3 {
			ticks = append(ticks, 2*decade, 5*decade)
		}
	}
	return ticks
}
