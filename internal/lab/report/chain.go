package report

import "strconv"

// Turn is a validator's part in a slot of a chain. Where slots share a column,
// the latest in this list is drawn.
type Turn uint8

// The turns.
const (
	Outside Turn = iota // not in the committee
	Voting
	Benched
	Passed
	Added
	Missed
)

var turnLooks = [...]struct{ class, name string }{
	Voting: {"track", "voting"}, Benched: {"side0", "benched"}, Passed: {"down", "passed"},
	Added: {"sound", "added a block"}, Missed: {"unsound", "missed"},
}

// Chain shows whose turn each slot was, what came of it, and who sat on the bench.
type Chain struct {
	Blocks, Proposers Table
	// HandOvers holds the first slot of each epoch but the first.
	HandOvers []int

	slots int
	names []string
	turns map[string][]Turn // by column
}

// NewChain returns an empty picture of so many slots.
func NewChain(slots int) *Chain { return &Chain{slots: slots, turns: map[string][]Turn{}} }

func (c *Chain) columns() int { return min(c.slots, Slots) }

// Mark notes a validator's part in a slot. Validators are drawn in the order in which they first appear.
func (c *Chain) Mark(name string, slot int, turn Turn) {
	if c.turns[name] == nil {
		c.names, c.turns[name] = append(c.names, name), make([]Turn, c.columns())
	}
	cell := &c.turns[name][slot*c.columns()/c.slots]
	*cell = max(*cell, turn)
}

func (c *Chain) x(slot int) float64 { return plotLeft + (plotRight-plotLeft)*share(slot, c.slots) }

// Draw gives each validator a strip, with the slots from left to right.
func (c *Chain) Draw() Drawing {
	const top, mostLabels = 20, 12
	pitch := min(22, max(12, 400/float64(max(len(c.names), 1))))
	bottom := top + pitch*float64(len(c.names))
	d := Drawing{Title: "Slots, proposers and the bench", Width: timelineWidth, Height: bottom + 44}
	for i, name := range c.names {
		y := top + pitch*float64(i)
		d.write("small end", plotLeft-8, y+pitch/2+3, name)
		drawTurns(&d, c.turns[name], y, pitch-3)
	}
	for i, slot := range c.HandOvers[:min(len(c.HandOvers), Slots)] {
		if d.line("marker", 1, c.x(slot), 4, c.x(slot), bottom); len(c.HandOvers) <= mostLabels {
			d.write("small strong halo", c.x(slot)+4, 13, "epoch "+strconv.Itoa(i+1))
		}
	}
	for slot := 0; slot < c.slots; slot += c.slots/mostLabels + 1 {
		d.write("small", c.x(slot), bottom+12, strconv.Itoa(slot))
	}
	for i, look := range turnLooks[Voting:] {
		x := plotLeft + 130*float64(i)
		d.Boxes = append(d.Boxes, box{Class: look.class, X: x, Y: bottom + 26, W: 12, H: 12, Opacity: 1})
		d.write("small", x+18, bottom+36, look.name)
	}
	return d
}

// drawTurns joins equal neighbours into one box.
func drawTurns(d *Drawing, turns []Turn, y, height float64) {
	width := float64(plotRight-plotLeft) / float64(len(turns))
	for from, to := 0, 0; from < len(turns); from = to {
		for to < len(turns) && turns[to] == turns[from] {
			to++
		}
		if look := turnLooks[turns[from]]; turns[from] != Outside {
			d.Boxes = append(d.Boxes, box{Class: look.class, X: plotLeft + width*float64(from), Y: y, W: width*float64(to-from) - 1, H: height, Opacity: 1})
		}
	}
}
