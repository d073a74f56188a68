package tomlfile

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"unicode"
)

// Writer lays out a document for people to read. The zero value is ready.
type Writer struct{ text []byte }

// Bytes returns the document.
func (w *Writer) Bytes() []byte { return w.text }

// Line writes a comment, a table header or an empty line, as given.
func (w *Writer) Line(line string) { w.text = fmt.Appendln(w.text, line) }

// String writes a key with text.
func (w *Writer) String(key, value string) { w.Line(key + " = " + quote(value)) }

// Hex writes a key with bytes.
func (w *Writer) Hex(key string, value []byte) { w.String(key, fmt.Sprintf("%x", value)) }

// Uint64 writes a key with a number, in quotes if TOML has no such integer.
func (w *Writer) Uint64(key string, value uint64) {
	if digits := strconv.FormatUint(value, 10); value > math.MaxInt64 {
		w.String(key, digits)
	} else {
		w.Line(key + " = " + digits)
	}
}

// Ints writes a key with a list of numbers.
func (w *Writer) Ints(key string, values []int) {
	w.Line(key + " = " + strings.ReplaceAll(fmt.Sprint(values), " ", ", "))
}

// Strings writes a key with a list of texts, one to a line.
func (w *Writer) Strings(key string, values []string) {
	w.Line(key + " = [")
	for _, value := range values {
		w.Line("  " + quote(value) + ",")
	}
	w.Line("]")
}

// HexList writes a key with a list of byte strings.
func (w *Writer) HexList(key string, values [][]byte) {
	texts := make([]string, len(values))
	for i, value := range values {
		texts[i] = fmt.Sprintf("%x", value)
	}
	w.Strings(key, texts)
}

// quote differs from strconv.Quote in using only the escapes that TOML has.
func quote(text string) string {
	var quoted strings.Builder
	for _, r := range text {
		switch {
		case r == '"', r == '\\':
			quoted.WriteString(`\` + string(r))
		case unicode.IsPrint(r) && r != unicode.ReplacementChar:
			quoted.WriteRune(r)
		default:
			fmt.Fprintf(&quoted, `\U%08X`, r)
		}
	}
	return `"` + quoted.String() + `"`
}
