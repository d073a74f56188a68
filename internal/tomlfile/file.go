// Package tomlfile reads and writes the TOML files that people edit. It is
// tolerant of how an editor saved a file and strict about what the file says,
// and its errors give the file, the line and a way out.
package tomlfile

import (
	"bytes"
	"errors"
	"fmt"
	"reflect"
	"strings"
	"unicode"

	"github.com/pelletier/go-toml/v2"
)

// File is a document that is valid TOML.
type File struct {
	name    string
	text    []byte
	entries []entry
}

// Parse checks the encoding and the syntax of data. The name is for errors.
func Parse(name string, data []byte) (*File, error) {
	text, err := Text(name, data)
	if err != nil {
		return nil, err
	}
	file := &File{name: name, text: text}
	if err := file.index(); err != nil {
		return nil, err
	}
	return file, nil
}

// Decode fills the struct that v points to. A key that the struct lacks is an error.
func (f *File) Decode(v any) error {
	for _, e := range f.entries {
		if err := e.fits(reflect.TypeOf(v)); err != nil {
			return f.errorAt(e.offset, err)
		}
	}
	return f.unmarshal(v)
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
	for path != "" {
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

func (f *File) unmarshal(v any) error {
	err := toml.Unmarshal(f.text, v)
	if err == nil {
		return nil
	}
	message := printable(strings.TrimPrefix(err.Error(), "toml: "))
	located, ok := errors.AsType[*toml.DecodeError](err)
	if !ok {
		return fmt.Errorf("%s: %s", f.name, message)
	}
	line, _ := located.Position()
	return fmt.Errorf("%s:%d: %s%s", f.name, line, message, f.hint(line, message))
}

// hint names the usual reasons why a line that looks right is not.
func (f *File) hint(line int, message string) string {
	lines := strings.SplitN(string(f.text), "\n", line+1)
	text, _, _ := strings.Cut(lines[min(line, len(lines))-1], "#")
	_, value, _ := strings.Cut(text, "=")
	switch {
	case strings.Contains(message, "too large"):
		return `; put it in "quotes"`
	case strings.ContainsAny(text, "“”„‘’"):
		return `; replace the curly quotes with straight ones (")`
	case strings.ContainsFunc(text, func(r rune) bool { return r != '\t' && !unicode.IsPrint(r) }):
		return "; the line holds an invisible character, such as a zero-width space: type it again"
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
