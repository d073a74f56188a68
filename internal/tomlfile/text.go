package tomlfile

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
)

// MaxSize is the size of the largest file that is read, in bytes.
const MaxSize = 2 << 20

// Read returns a file's bytes, or just enough of them for Text to refuse it.
func Read(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return io.ReadAll(io.LimitReader(file, MaxSize+1))
}

// Files that were joined together have byte-order marks in the middle too.
var plainLines = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n", "\uFEFF", "")

// Text turns UTF-8 or UTF-16 with any line ending into UTF-8 with LF.
func Text(name string, data []byte) ([]byte, error) {
	text, err := transcode(name, data)
	if err != nil {
		return nil, err
	}
	return []byte(text), checkUTF8(name, []byte(text))
}

// transcode is Text, but leaves the bytes of any other encoding as they are.
func transcode(name string, data []byte) (string, error) {
	if len(data) > MaxSize {
		return "", fmt.Errorf("%s: larger than %d MiB: is it the right file?", name, MaxSize>>20)
	}
	if order, ok := utf16Order(data); ok {
		var err error
		if data, err = unicode.UTF16(order, unicode.IgnoreBOM).NewDecoder().Bytes(data); err != nil {
			return "", fmt.Errorf("%s: broken UTF-16 (%w): save the file as UTF-8", name, err)
		}
	}
	return plainLines.Replace(string(data)), nil
}

// checkUTF8 does not guess a code page, as a name's bytes are part of its meaning.
func checkUTF8(name string, text []byte) error {
	if at := bytes.IndexFunc(text, func(r rune) bool { return r == utf8.RuneError || r == 0 }); at >= 0 {
		return fmt.Errorf("%s:%d: not UTF-8 or UTF-16 text: save the file as UTF-8", name, lineOf(text, at))
	}
	return nil
}

// utf16Order recognises UTF-16 by its mark, or by the zero half of the ASCII
// character that a TOML file starts with.
func utf16Order(data []byte) (order unicode.Endianness, ok bool) {
	switch {
	case len(data) < 2:
		return order, false
	case data[0] == 0xFF && data[1] == 0xFE, data[1] == 0:
		return unicode.LittleEndian, true
	case data[0] == 0xFE && data[1] == 0xFF, data[0] == 0:
		return unicode.BigEndian, true
	}
	return order, false
}
