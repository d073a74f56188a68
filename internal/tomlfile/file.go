// Package tomlfile reads and writes the TOML files that people edit. It is
// tolerant of any spelling that has only one meaning and strict about the rest,
// and its errors give the file, the line and a way out.
package tomlfile

import (
	"bytes"
	"errors"
	"fmt"
	"reflect"
	"regexp"
	"strings"
	"unicode"

	"github.com/pelletier/go-toml/v2"
)

// File is a document that is valid TOML.
type File struct {
	name    string
	typed   string // as in the file
	text    []byte // tidied
	entries []entry
}

// Parse checks the encoding and the syntax of data. The name is for errors.
func Parse(name string, data []byte) (*File, error) {
	typed, err := transcode(name, data)
	if err != nil {
		return nil, err
	}
	file := &File{name: name, typed: typed, text: []byte(tidy(typed))}
	if err := checkUTF8(name, file.text); err != nil {
		return nil, err
	}
	if err := file.index(); err != nil {
		return nil, err
	}
	return file, nil
}

// Decode fills the struct that v points to. A key that the struct lacks is an error.
func (f *File) Decode(v any) error {
	document := reflect.ValueOf(v).Elem()
	for _, e := range f.entries {
		if err := (placement{e, document.Type()}).into(document, 0); err != nil {
			return f.errorAt(e.offset, err)
		}
	}
	return f.checkSyntax()
}

// CheckVersion refuses a file that states a version other than the known one.
// Call it before Decode, to which a later format would look like unknown keys.
func (f *File) CheckVersion(known uint64) error {
	for _, e := range f.entries {
		var version Uint64
		if e.path == "version" && version.UnmarshalText(e.value) == nil && version.Value != known {
			return f.errorAt(e.offset, fmt.Errorf("format version is %d, but this ccpeer reads version %d: use the release that wrote the file", version.Value, known))
		}
	}
	return nil
}

// Errorf returns an error at the line of a lower-case path such as
// "member[2].weight". If the file lacks that key, the line is its table's.
func (f *File) Errorf(path, format string, args ...any) error {
	err := fmt.Errorf(format, args...)
	for path = fold(path); path != ""; {
		for _, e := range f.entries {
			if e.path == path {
				return f.errorAt(e.offset, err)
			}
		}
		path = path[:max(0, strings.LastIndexAny(path, ".["))]
	}
	return fmt.Errorf("%s: %w", f.name, err)
}

func (f *File) errorAt(offset int, err error) error {
	return fmt.Errorf("%s:%d: %w", f.name, lineOf(f.text, offset), err)
}

func lineOf(text []byte, offset int) int {
	return 1 + bytes.Count(text[:offset], []byte("\n"))
}

func (f *File) checkSyntax() error {
	err := toml.Unmarshal(f.text, &struct{}{})
	if err == nil {
		return nil
	}
	message := printable(strings.TrimPrefix(err.Error(), "toml: "))
	located, ok := errors.AsType[*toml.DecodeError](err)
	if !ok {
		return fmt.Errorf("%s: %s", f.name, message)
	}
	line, _ := located.Position()
	return fmt.Errorf("%s:%d: %s%s", f.name, line, message, f.hint(line))
}

var commaInNumber = regexp.MustCompile(`^\s*\d+,\s*\d`)

// hint names the usual reasons why a line that looks right is not.
func (f *File) hint(line int) string {
	lines := strings.SplitN(f.typed, "\n", line+1)
	text, _, _ := strings.Cut(lines[min(line, len(lines))-1], "#")
	_, value, _ := strings.Cut(text, "=")
	switch {
	case commaInNumber.MatchString(value):
		return "; write a number without commas, as 1000 or 0.5, and a list in [brackets]"
	case strings.ContainsAny(text, curlyQuotes):
		return `; replace the curly quotes with straight ones (")`
	case strings.ContainsFunc(text, func(r rune) bool { return r != '\t' && !unicode.IsPrint(r) && !unicode.Is(unicode.Cf, r) }):
		return "; the line holds an invisible character: type it again"
	case strings.Contains(value, `\`):
		return "; put text that has backslashes in 'single quotes'"
	case strings.ContainsFunc(value, unicode.IsLetter) && !strings.ContainsAny(value, `"'`):
		return `; text and hex go in "quotes"`
	}
	return ""
}

// printable keeps a file's control characters out of a terminal.
func printable(message string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) {
			return r
		}
		return '?'
	}, message)
}
