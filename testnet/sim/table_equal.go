package sim

import (
	"context"
	"fmt"
	"io"

	"github.com/ccpeer/ccpeer/protocol"
)

// equalRow is the worst time seen on equal inputs, for what f members may do.
type equalRow struct {
	params                       protocol.Params
	present, silent, lying, held float64
}

// boundedSchedules deliver every correct validator's message within a unit.
var boundedSchedules = []*schedule{random, slowest, distant}

func (m *measurer) equalInputs(ctx context.Context, a protocol.Algorithm, refinement, executions int) equalRow {
	worst := func(faulty []*strategy, hold ticks) (delays float64) {
		for i := 0; i < executions && m.err == nil; i++ {
			c := Config{Algorithm: a, Refinement: refinement, Inputs: sameInputs}
			c.Scheduler = boundedSchedules[i%len(boundedSchedules)].name
			p := c.plan(m.seed + uint64(i))
			p.offerHold = hold
			for member := range p.roles {
				r := &p.roles[member]
				if r.wakes = 0; !r.correct() {
					r.strategy = faulty[i/len(boundedSchedules)%len(faulty)]
				}
			}
			delays = max(delays, m.measure(ctx, p).Delays)
		}
		return delays
	}
	row := equalRow{
		params:  protocol.Params{Algorithm: a, Refinement: refinement},
		present: worst([]*strategy{nil}, 0), silent: worst([]*strategy{silent}, 0), lying: worst(strategies, 0),
	}
	if a == protocol.Byz3Express {
		row.held = worst(strategies, unit)
	}
	return row
}

func (t Table) writeEqualInputs(out io.Writer) {
	fmt.Fprintln(out, "algorithm\tR\tall present\tf silent\tf lying\tf lying, Offers held")
	for _, row := range t.equal {
		held := "-"
		if row.held > 0 {
			held = fmt.Sprintf("%.1f", row.held)
		}
		fmt.Fprintf(out, "%s\t%d\t%.1f\t%.1f\t%.1f\t%s\n",
			row.params.Algorithm, row.params.Refinement, row.present, row.silent, row.lying, held)
	}
}
