package main

import (
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"golang.org/x/term"

	"github.com/ccpeer/ccpeer/testnet"
)

// testnetProgress draws a bar in a terminal, and writes plain lines anywhere else.
type testnetProgress struct {
	out      io.Writer
	columns  int // 0 if out is not a terminal
	barShown bool
	lastLine time.Time
}

func newTestnetProgress(out io.Writer) *testnetProgress {
	p := &testnetProgress{out: out}
	if file, ok := out.(*os.File); ok && os.Getenv("TERM") != "dumb" {
		p.columns, _, _ = term.GetSize(int(file.Fd()))
	}
	return p
}

func (p *testnetProgress) show(now testnet.Progress) {
	const lineInterval = 2 * time.Second
	count := fmt.Sprintf("%d/%d decided", now.Decided, now.Instances)
	switch {
	case now.Notice != "":
		p.erase()
		p.writeLine(now.Notice)
	case p.columns > 0:
		width := max(0, min(40, p.columns-len(count)-2))
		full := width * now.Decided / now.Instances
		fmt.Fprintf(p.out, "\r%s%s %s\x1b[K", strings.Repeat("█", full), strings.Repeat("░", width-full), count)
		p.barShown = true
	case time.Since(p.lastLine) >= lineInterval:
		p.writeLine(count)
	}
}

func (p *testnetProgress) writeLine(line string) {
	fmt.Fprintln(p.out, line)
	p.lastLine = time.Now()
}

func (p *testnetProgress) erase() {
	if p.barShown {
		fmt.Fprint(p.out, "\r\x1b[K")
		p.barShown = false
	}
}
