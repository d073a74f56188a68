package report

import (
	"fmt"
	"math"
	"strconv"
)

// Spider is the spider graph with a count of decisions on each vertex.
type Spider struct {
	Caption string
	Centre  Vertex
	Legs    []Leg
}

// Leg stands for one kind of value.
type Leg struct {
	Name     string
	Invalid  bool
	Vertices []Vertex // from the centre outward
}

// Vertex is a grade on a leg, or the centre.
type Vertex struct {
	Name      string
	Decisions int
	// Straddling counts the instances decided both here and one step further in.
	Straddling int
}

// Draw lays the legs out around the centre.
func (s Spider) Draw() Drawing {
	const width, height, reachX, reachY = 560, 380, 290, 180
	d := Drawing{Title: "Decisions on the spider graph", Width: width, Height: height}
	most := s.Centre.Decisions
	for _, leg := range s.Legs {
		for _, v := range leg.Vertices {
			most = max(most, v.Decisions)
		}
	}
	place := func(class string, v Vertex, x, y float64) float64 {
		radius := 19 + 17*math.Sqrt(share(v.Decisions, most))
		if v.Decisions == 0 {
			class, radius = "vacant", 12
		}
		d.Discs = append(d.Discs, disc{class, x, y, radius})
		d.write("count "+class, x, y+4, compact(v.Decisions))
		d.write("small middle halo", x, y+radius+13, v.Name)
		return radius
	}
	place("centre", s.Centre, width/2, height/2)
	for i, leg := range s.Legs {
		sin, cos := math.Sincos(2*math.Pi*float64(i)/float64(len(s.Legs)) - 3*math.Pi/4)
		class := "sound"
		if leg.Invalid {
			class = "unsound"
		}
		x, y, radius := float64(width/2), float64(height/2), 0.0
		for _, v := range leg.Vertices {
			dx, dy := cos*reachX/float64(len(leg.Vertices)), sin*reachY/float64(len(leg.Vertices))
			if v.Straddling > 0 {
				d.line("straddled", 5, x, y, x+dx, y+dy)
				d.write("small middle halo warm", x+dx/2+math.Copysign(22, dx), y+dy/2-math.Copysign(16, dy)+4, compact(v.Straddling)+" split")
			} else {
				d.line("edge", 2, x, y, x+dx, y+dy)
			}
			x, y = x+dx, y+dy
			radius = place(class, v, x, y)
		}
		if sin < 0 {
			d.write("strong middle", x, y-radius-8, leg.Name)
		} else {
			d.write("strong middle", x, y+radius+29, leg.Name)
		}
	}
	return d
}

// compact fits a count into a disc.
func compact(count int) string {
	switch {
	case count >= 1e6:
		return fmt.Sprintf("%.1fM", float64(count)/1e6)
	case count >= 1e4:
		return fmt.Sprintf("%dk", count/1000)
	default:
		return strconv.Itoa(count)
	}
}
