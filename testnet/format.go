package testnet

import (
	"fmt"
	"strings"
	"time"
	"unicode"

	"github.com/dustin/go-humanize"
)

func commas[N int | uint64](n N) string { return humanize.Comma(int64(n)) }

func plural(count int, noun string) string {
	if count != 1 {
		noun += "s"
	}
	return commas(count) + " " + noun
}

func roundTime(d time.Duration) string {
	switch {
	case d >= time.Second:
		return fmt.Sprintf("%.1f s", d.Seconds())
	case d >= 10*time.Millisecond:
		return fmt.Sprintf("%.0f ms", milliseconds(d))
	default:
		return fmt.Sprintf("%.2g ms", milliseconds(d))
	}
}

// printable keeps a log's or a behaviour's words from driving the terminal.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) || unicode.Is(unicode.Join_Control, r) {
			return r
		}
		return unicode.ReplacementChar
	}, text)
}
