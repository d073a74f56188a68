package report

import (
	"fmt"
	"time"
)

// Drawing is an SVG picture. Shapes are painted in the order of these fields,
// and take their looks from the page's style sheet by class.
type Drawing struct {
	Title         string
	Width, Height float64
	Boxes         []box
	Paths         []path
	Discs         []disc
	Labels        []label
}

type box struct {
	Class               string
	X, Y, W, H, Opacity float64
	Tip                 string
}

type path struct {
	Class, Points string
	Width         float64
}

type disc struct {
	Class   string
	X, Y, R float64
}

type label struct {
	Class string
	X, Y  float64
	Text  string
}

func (d *Drawing) line(class string, width, x1, y1, x2, y2 float64) {
	d.Paths = append(d.Paths, path{class, point(x1, y1) + point(x2, y2), width})
}

func (d *Drawing) write(class string, x, y float64, text string) {
	d.Labels = append(d.Labels, label{class, x, y, text})
}

func point(x, y float64) string { return fmt.Sprintf("%.1f,%.1f ", x, y) }

// share is part of whole, or 0 of nothing.
func share[N int | time.Duration](part, whole N) float64 {
	if whole == 0 {
		return 0
	}
	return float64(part) / float64(whole)
}
