package report

import (
	"slices"
	"time"
)

// Slots is how many equal parts of a run a timeline tells apart.
const Slots = 160

// Timeline shows who decided when, and what was done to them.
type Timeline struct {
	Length    time.Duration
	Instances int
	// Finished counts the instances that the last honest validator decided in each slot.
	Finished [Slots]int
	Rows     []Row
	Marks    []Mark
}

// Row is one peer.
type Row struct {
	Name      string
	Decisions [Slots]int
	Spans     []Span
}

// Span is a stretch in which a peer was not well. Its kind is a class of the
// style sheet: malicious, down, or side0 to side2 of a partition.
type Span struct {
	Kind, Text string
	From, To   time.Duration
}

// Mark is a step of the scenario.
type Mark struct {
	At   time.Duration
	Text string
}

// Slot returns the slot that holds a moment of the run.
func (t *Timeline) Slot(at time.Duration) int {
	return min(max(int(share(at, t.Length)*Slots), 0), Slots-1)
}

const (
	timelineWidth         = 1160
	plotLeft, plotRight   = 84, 1140
	slotWidth             = float64(plotRight-plotLeft) / Slots
	curveTop, curveBottom = 50, 120
	rowsTop               = 134
)

func (t Timeline) x(at time.Duration) float64 {
	return plotLeft + (plotRight-plotLeft)*min(share(at, t.Length), 1)
}

// Draw puts a curve of finished instances above a strip for each peer.
func (t Timeline) Draw() Drawing {
	pitch := min(22, max(12, 400/float64(len(t.Rows))))
	bottom := rowsTop + pitch*float64(len(t.Rows))
	d := Drawing{Title: "Timeline of validators, faults and decisions", Width: timelineWidth, Height: bottom + 24}
	t.drawCurve(&d)
	for i, row := range t.Rows {
		t.drawRow(&d, row, rowsTop+pitch*float64(i), pitch-3)
	}
	for i, mark := range t.Marks {
		x, y := t.x(mark.At), float64(12+14*(i%3))
		d.line("marker", 1, x, y-9, x, bottom)
		if x < plotRight-150 {
			d.write("small strong halo", x+4, y, mark.Text)
		} else {
			d.write("small strong halo end", x-4, y, mark.Text)
		}
	}
	for at, step := time.Duration(0), roundStep(t.Length); at <= t.Length; at += step {
		d.write("small middle", t.x(at), bottom+16, at.String())
	}
	return d
}

// roundStep returns 1, 2 or 5 times a power of ten that cuts length into a dozen parts at most.
func roundStep(length time.Duration) time.Duration {
	for decade := time.Millisecond; ; decade *= 10 {
		for _, step := range []time.Duration{decade, 2 * decade, 5 * decade} {
			if length <= 12*step {
				return step
			}
		}
	}
}

func (t Timeline) drawCurve(d *Drawing) {
	points, sum := point(plotLeft, curveBottom), 0
	for slot, count := range t.Finished {
		sum += count
		points += point(plotLeft+slotWidth*float64(slot+1), curveBottom-(curveBottom-curveTop)*share(sum, t.Instances))
	}
	d.Paths = append(d.Paths, path{"area", points + point(plotRight, curveBottom), 0}, path{"curve", points, 2})
	d.write("small end", plotLeft-8, curveTop+4, compact(t.Instances))
	d.write("small end", plotLeft-8, (curveTop+curveBottom)/2+4, "finished")
	d.write("small end", plotLeft-8, curveBottom+2, "0")
}

func (t Timeline) drawRow(d *Drawing, row Row, y, height float64) {
	baseline := y + height/2 + 4
	d.write("small end", plotLeft-8, baseline, row.Name)
	d.Boxes = append(d.Boxes, box{Class: "track", X: plotLeft, Y: y, W: plotRight - plotLeft, H: height, Opacity: 1})
	for _, span := range row.Spans {
		x, width := t.x(span.From), t.x(span.To)-t.x(span.From)
		d.Boxes = append(d.Boxes, box{span.Kind, x, y, width, height, 1, span.Text})
		if width > 7*float64(len(span.Text)) {
			d.write("small ink", x+6, baseline, span.Text)
		}
	}
	busiest := slices.Max(row.Decisions[:])
	for slot, count := range row.Decisions {
		if count > 0 {
			opacity := 0.3 + 0.7*share(count, busiest)
			d.Boxes = append(d.Boxes, box{Class: "sound", X: plotLeft + slotWidth*float64(slot), Y: y + 2, W: slotWidth - 1, H: height - 4, Opacity: opacity})
		}
	}
}
