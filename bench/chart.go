package main

import (
	"encoding/json"
	"fmt"
	"io"
	"math"
	"strings"
)

// The chart's geometry, in pixels.
const (
	chartWidth = 760
	plotLeft   = 240
	plotWidth  = 450
	plotTop    = 44
	rowHeight  = 26
)

// drawChart draws a comparison's medians on a logarithmic scale. It uses dots,
// as the length of a bar would mean nothing there.
func drawChart(in io.Reader, out io.Writer) error {
	var c comparison
	if err := json.NewDecoder(in).Decode(&c); err != nil {
		return fmt.Errorf("--chart needs the output of --json on standard input: %w", err)
	}
	axis, err := fitAxis(c)
	if err != nil {
		return err
	}
	bottom := plotTop + len(comparedSizes)*(len(contenders)+1)*rowHeight
	var svg strings.Builder
	fmt.Fprintf(&svg, `<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" font-family="sans-serif" font-size="13" fill="#222">
<rect width="100%%" height="100%%" fill="#fff"/>
<text x="16" y="26" font-size="15" font-weight="bold">Decisions a second (logarithmic scale)</text>
`, chartWidth, bottom+36)
	for power := axis.low; power <= axis.high; power++ {
		tick := math.Pow(10, power)
		fmt.Fprintf(&svg, `<path d="M%.1f %dV%d" stroke="#ddd"/><text x="%.1[1]f" y="%[4]d" text-anchor="middle" fill="#666">%s</text>`+"\n",
			axis.x(tick), plotTop, bottom, bottom+20, formatRate(tick))
	}
	y := plotTop - rowHeight/2
	for _, n := range comparedSizes {
		y += rowHeight
		fmt.Fprintf(&svg, `<text x="16" y="%d" font-weight="bold">%d validators</text>`+"\n", y+4, n)
		for _, contender := range contenders {
			y += rowHeight
			rate, colour := c.PerSecond[contender.key][n], "#888"
			if contender.key == ccpeerAgree || contender.key == ccpeerBlocks {
				colour = "#0b6bcb"
			}
			x := axis.x(rate)
			fmt.Fprintf(&svg, `<text x="16" y="%d">%s</text>`, y+4, contender.label)
			fmt.Fprintf(&svg, `<path d="M%d %dH%.1f" stroke="%s" stroke-dasharray="1 4"/>`, plotLeft, y, x, colour)
			fmt.Fprintf(&svg, `<circle cx="%.1f" cy="%d" r="6" fill="%s"/><text x="%.1f" y="%d">%s</text>`+"\n", x, y, colour, x+11, y+4, formatRate(rate))
		}
	}
	_, err = io.WriteString(out, svg.String()+"</svg>\n")
	return err
}

// logAxis runs between two powers of ten.
type logAxis struct{ low, high float64 }

func fitAxis(c comparison) (logAxis, error) {
	axis := logAxis{low: 0, high: 1}
	for _, contender := range contenders {
		for _, n := range comparedSizes {
			rate := c.PerSecond[contender.key][n]
			if rate <= 0 {
				return axis, fmt.Errorf("the input has no figure for %s; --chart needs the output of --json without --targets", sized(contender.key, n))
			}
			axis.low = min(axis.low, math.Floor(math.Log10(rate)))
			axis.high = max(axis.high, math.Ceil(math.Log10(rate)))
		}
	}
	return axis, nil
}

func (a logAxis) x(rate float64) float64 {
	return plotLeft + plotWidth*(math.Log10(rate)-a.low)/(a.high-a.low)
}

// formatRate rounds a rate and groups its thousands.
func formatRate(rate float64) string {
	if rate < 10 {
		return fmt.Sprintf("%.2g", rate)
	}
	digits := fmt.Sprintf("%.0f", rate)
	for i := len(digits) - 3; i > 0; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}
