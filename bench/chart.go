package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
)

// The chart's geometry, in pixels.
const (
	chartWidth = 760
	panelsLeft = 170
	panelWidth = 295
	longestBar = 220
	barHeight  = 14
	rowsTop    = 66
	rowHeight  = 42
)

var chartEngines = []struct {
	subject       subject
	label, colour string
}{
	{subjectCcpeer, "ccpeer", "#0b6bcb"},
	{subjectSimplex, "ava-labs/simplex", "#999"},
}

var chartPanels = []struct {
	title  string
	figure func(sample) float64
}{
	{"Blocks a second (more is better)", perSecond},
	{"Milliseconds to finality (less is better)", latency},
}

// drawChart draws the medians of the cases that both engines ran. Each pair of
// bars has a scale of its own, as the cases differ a hundredfold.
func drawChart(in io.Reader, out io.Writer) error {
	var r report
	if err := json.NewDecoder(in).Decode(&r); err != nil {
		return fmt.Errorf("--chart needs the output of --json on standard input: %w", err)
	}
	cases := slices.DeleteFunc(slices.Clone(chainCases), func(c chainCase) bool {
		return len(r.Raw[c.on(subjectCcpeer)]) == 0 || len(r.Raw[c.on(subjectSimplex)]) == 0
	})
	if len(cases) == 0 {
		return errors.New("the input has no chain that both engines ran; --chart needs the output of --json, without --targets or --extras")
	}
	bottom := rowsTop + len(cases)*rowHeight
	var svg strings.Builder
	fmt.Fprintf(&svg, `<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" font-family="sans-serif" font-size="13" fill="#222">
<rect width="100%%" height="100%%" fill="#fff"/>
<text x="%d" y="%d" fill="#666">Each pair of bars has a scale of its own, from zero.</text>
`, chartWidth, bottom+24, panelsLeft, bottom+10)
	for i, engine := range chartEngines {
		drawBar(&svg, panelsLeft+i*90, 10, barHeight, engine.colour, engine.label)
	}
	for i, panel := range chartPanels {
		fmt.Fprintf(&svg, `<text x="%d" y="%d" font-weight="bold">%s</text>`+"\n", panelsLeft+i*panelWidth, rowsTop-14, panel.title)
	}
	for i, c := range cases {
		drawCase(&svg, rowsTop+i*rowHeight, c, r.Raw)
	}
	_, err := io.WriteString(out, svg.String()+"</svg>\n")
	return err
}

func drawCase(svg io.Writer, y int, c chainCase, raw samples) {
	fmt.Fprintf(svg, `<text x="16" y="%d">%s</text>`+"\n", y+barHeight+5, c.label)
	for column, panel := range chartPanels {
		var values []float64
		for _, engine := range chartEngines {
			values = append(values, panel.figure(raw.median(c.on(engine.subject), panel.figure)))
		}
		for i, value := range values {
			drawBar(svg, panelsLeft+column*panelWidth, y+i*(barHeight+2), longestBar*value/slices.Max(values), chartEngines[i].colour, formatFigure(value))
		}
	}
}

func drawBar(svg io.Writer, x, y int, width float64, colour, label string) {
	fmt.Fprintf(svg, `<rect x="%d" y="%d" width="%.1f" height="%d" fill="%s"/><text x="%.1f" y="%d">%s</text>`+"\n",
		x, y, width, barHeight, colour, float64(x)+width+6, y+barHeight-2, label)
}

// formatFigure rounds a figure and groups its thousands.
func formatFigure(value float64) string {
	if value < 100 {
		return fmt.Sprintf("%.1f", value)
	}
	digits := fmt.Sprintf("%.0f", value)
	for i := len(digits) - 3; i > 0; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}
