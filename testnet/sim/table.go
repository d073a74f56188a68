package sim

import (
	"context"
	"fmt"
	"io"

	"github.com/ccpeer/ccpeer/protocol"
)

var (
	// tableSizes are committees of 3f+1.
	tableSizes = []int{4, 7, 16, 31, 64}
	// tableValues are numbers of distinct inputs; the last gives everyone its own.
	tableValues = []int{1, 2, 4, 8, maxValidators}
)

// Table is the paper's summary of the algorithms, by measurement.
type Table struct {
	times  []timeRow
	equal  []equalRow
	growth []growthRow
}

// timeRow is the worst seen of one algorithm at one refinement.
type timeRow struct {
	params     protocol.Params
	delays     float64
	broadcasts float64
}

// growthRow is the most messages seen in one committee, for each of tableValues.
type growthRow struct {
	algorithm  protocol.Algorithm
	validators int
	messages   []int
}

// MeasureTable plays so many executions for each algorithm and refinement to find
// its worst time, as many for each column of times on equal inputs, and a few large ones to show how its messages grow. If one of
// them breaks a property, the error is the Violation.
func MeasureTable(ctx context.Context, seed uint64, executions int) (Table, error) {
	if executions < 1 {
		return Table{}, fmt.Errorf("%d executions: ask for at least 1", executions)
	}
	var t Table
	m := &measurer{seed: seed}
	for _, a := range protocol.Algorithms() {
		for refinement := 1; refinement <= 2; refinement++ {
			t.times = append(t.times, m.time(ctx, a, refinement, executions))
			if echoes(a) {
				t.equal = append(t.equal, m.equalInputs(ctx, a, refinement, executions))
			}
		}
	}
	for _, a := range []protocol.Algorithm{protocol.Byz3, protocol.Byz3Reduced, protocol.Byz3Express} {
		for _, validators := range tableSizes {
			t.growth = append(t.growth, m.growth(ctx, a, validators))
		}
	}
	return t, m.err
}

// measurer plays plans until the first error, which it keeps.
type measurer struct {
	player
	seed uint64
	err  error
}

func (m *measurer) measure(ctx context.Context, p *plan) Result {
	if m.err == nil {
		m.err = ctx.Err()
	}
	if m.err != nil {
		return Result{}
	}
	p.binding = false // other futures would cost time and add no figure
	for i := range p.roles {
		p.roles[i].restarts = nil
	}
	r := m.play(p)
	if r.Violation != nil {
		m.err = fmt.Errorf("%s with seed %d: %w", p.params.Algorithm, p.seed, r.Violation)
	}
	return r
}

func (m *measurer) time(ctx context.Context, a protocol.Algorithm, refinement, executions int) timeRow {
	row := timeRow{params: protocol.Params{Algorithm: a, Refinement: refinement}}
	if echoes(a) {
		row.delays = m.measure(ctx, slowScenario(a, refinement)).Delays
	}
	for i := 0; i < executions && m.err == nil; i++ {
		p := Config{Algorithm: a, Refinement: refinement, Scheduler: slowest.name}.plan(m.seed + uint64(i))
		r := m.measure(ctx, p)
		row.delays = max(row.delays, r.Delays)
		row.broadcasts = max(row.broadcasts, perSquare(r.Messages, len(p.roles)))
	}
	return row
}

func (m *measurer) growth(ctx context.Context, a protocol.Algorithm, validators int) growthRow {
	row := growthRow{a, validators, make([]int, len(tableValues))}
	for column, values := range tableValues {
		for _, schedule := range []*schedule{random, slowest} {
			c := Config{Algorithm: a, Refinement: 2, Validators: validators, Scheduler: schedule.name, Strategy: amplify.name}
			p := c.plan(m.seed)
			spreadInputs(p, values)
			row.messages[column] = max(row.messages[column], m.measure(ctx, p).Messages)
		}
	}
	return row
}

// spreadInputs deals so many values out to the correct validators.
func spreadInputs(p *plan, values int) {
	dealt := 0
	for i := range p.roles {
		if p.roles[i].correct() {
			p.roles[i].input = nthValue(dealt % values)
			dealt++
		}
	}
	p.complete()
}

func perSquare(messages, validators int) float64 {
	return float64(messages) / float64(validators*validators)
}

// String lays the measurements out as three tables.
func (t Table) String() string {
	return "Time in message delays, and messages, in small committees\n\n" + tabulate(t.writeTimes) +
		"\nWorst delays on equal inputs\n\n" + tabulate(t.writeEqualInputs) +
		"\nMessages / n² with R=2, while faulty validators amplify every input\n\n" + tabulate(t.writeGrowth)
}

func (t Table) writeTimes(out io.Writer) {
	fmt.Fprintln(out, "algorithm\tneeds\tR\tworst delays\tbound\tmost messages / n²")
	for _, row := range t.times {
		a := row.params.Algorithm
		fmt.Fprintf(out, "%s\tn > %df\t%d\t%.3f\t%d\t%.1f\n",
			a, smallestCommittee(a, 1)-1, row.params.Refinement, row.delays, delayBound(row.params), row.broadcasts)
	}
}

func (t Table) writeGrowth(out io.Writer) {
	fmt.Fprint(out, "algorithm\tn")
	for _, values := range tableValues[:len(tableValues)-1] {
		fmt.Fprintf(out, "\t|V|=%d", values)
	}
	fmt.Fprintln(out, "\tall distinct")
	for _, row := range t.growth {
		fmt.Fprintf(out, "%s\t%d", row.algorithm, row.validators)
		for _, messages := range row.messages {
			fmt.Fprintf(out, "\t%.1f", perSquare(messages, row.validators))
		}
		fmt.Fprintln(out)
	}
}
