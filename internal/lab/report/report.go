// Package report draws a testnet's result as one HTML page.
//
// The page has no script and loads nothing. It is given totals, not decisions,
// so its size does not grow with the workload.
package report

import (
	_ "embed" // for the template
	"html/template"
	"io"
)

// Page is all that a report shows. Every string is treated as text.
type Page struct {
	Title, Description, Headline string
	Passed                       bool
	Properties                   []Property
	Figures                      []Figure
	Violations                   []string
	Spider                       Spider
	// Chain, if set, takes the place of Spider and Instances.
	Chain              *Chain
	Latency            Latency
	Timeline           Timeline
	Attacks, Evidence  Table
	Traffic, Instances Table
}

// Property is the verdict on one property.
type Property struct {
	Name       string
	Violations int
}

// Figure is a headline number.
type Figure struct{ Value, Label string }

// Table is rows of text under headings, or Empty if there are no rows.
type Table struct {
	Headings []string
	Rows     [][]string
	Empty    string
}

//go:embed report.html
var source string

var page = template.Must(template.New("report").Parse(source))

// Write renders the page.
func (p Page) Write(w io.Writer) error { return page.Execute(w, p) }
