package tomlfile_test

import (
	"strings"
	"testing"
	"unicode"

	"pgregory.net/rapid"

	"github.com/ccpeer/ccpeer/internal/tomlfile"
)

type document struct {
	Title  string            `toml:"title"`
	Count  int               `toml:"count"`
	Big    tomlfile.Uint64   `toml:"big"`
	Wait   tomlfile.Duration `toml:"wait"`
	IsOn   bool              `toml:"is_on"`
	Tags   []string          `toml:"tags"`
	Labels map[string]string `toml:"labels"`
	Peers  []struct {
		Name  string `toml:"name"`
		Links []struct {
			Loss float64 `toml:"loss"`
		} `toml:"link"`
	} `toml:"peer"`
}

var mistakes = map[string]string{
	"[[peer]]\ncount = 1":                `f:2: "count" comes after the table "peer", and so is read as part of it: move it above the first table`,
	"[[peer]]\nname = 1\nname = 2":       `move it above the first table`,
	"name = 'a'":                         `f:1: "name" is out of place: move it under [[peer]]`,
	"wait = 5":                           `f:1: wait: 5 has no unit`,
	"wait = '5 days'":                    `is not a length of time`,
	"count = 1.000":                      `f:1: count: "1.000" is not a whole number`,
	"count = 1,000":                      `without commas`,
	"count = 1 2":                        `is not a whole number`,
	"is_on = maybe":                      `neither true nor false`,
	"is_on = true\nisOn = false":         `already set`,
	"title = ann#1":                      `go in "quotes"`,
	"title = “a":                         `curly quotes`,
	"[labels]\n[labels]":                 `f:2: `,
	"title = '''\n# caf\xe9'''":          `f:2: not UTF-8`,
	"tags = ['#caf\xe9']":                `f:1: not UTF-8`,
	strings.Repeat(`"\"=a`, 1<<14):       `f:1: `,
	"\ntitel = 'a'":                      `f:2: unknown key "titel": did you mean "title"?`,
	"zebra = 1":                          `f:1: unknown key "zebra": use one of title, count, big,`,
	"[[peer]]\n[[peer.link]]\nlos = 1":   `f:3: unknown key "los": did you mean "loss"?`,
	"peer = [\n{name='a'},\n{nam='b'}]":  `f:3: unknown key "nam": did you mean "name"?`,
	"[[peers]]":                          `f:1: unknown key "peers": did you mean "peer"?`,
	"peer = 'a'":                         `f:1: "peer" must be a list of tables, each under [[peer]]`,
	"[[labels]]":                         `f:1: "labels" must be a table, under [labels]`,
	"tags = {a = 1}":                     `f:1: "tags" must be a list in [brackets]`,
	"big.value = 1":                      `f:1: "big" must be a single value`,
	"count = 1\r\n\r\nCount = 2":         `f:3: "Count" is already set on line 1`,
	"\nbig = -1":                         `f:2: big: "-1" is not a whole number`,
	"\nbig = '18446744073709551616'":     `f:2: big: "18446744073709551616" is not a whole number`,
	`title = "C:\data"`:                  `'single quotes'`,
	"\ntitle = 'caf\xe9'":                `f:2: not UTF-8 or UTF-16`,
	`"\u001b[2J" = 1`:                    `unknown key "\x1b[2J"`,
	strings.Repeat("a.", 5000) + "a = 1": `nested too deeply`,
	"tags = " + strings.Repeat("[", 1e6): `f:1: `,
	strings.Repeat("#", 3<<20):           `larger than 2 MiB`,
}

func decode(data []byte, into *document) error {
	file, err := tomlfile.Parse("f", data)
	if err != nil {
		return err
	}
	return file.Decode(into)
}

func TestErrorsGiveTheLineAndAWayOut(t *testing.T) {
	for text, want := range mistakes {
		if err := decode([]byte(text), new(document)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q: got %v, want %q", text, err, want)
		}
	}
}

func TestErrorfFindsTheNearestLine(t *testing.T) {
	file, err := tomlfile.Parse("f", []byte("tags = [\n'a',\n'b']\n[[peer]]\n[[peer]]\nName = 'x'\n[[peer.link]]\nloss = 1"))
	if err != nil {
		t.Fatal(err)
	}
	for path, want := range map[string]string{
		"tags[1]": "f:3: no", "peer[0].name": "f:4: no", "peer[1].name": "f:6: no", "peer[1].link[0].loss": "f:8: no", "title": "f: no",
	} {
		if got := file.Errorf(path, "no").Error(); got != want {
			t.Errorf("%s: got %q, want %q", path, got, want)
		}
	}
}

func TestWhatIsWrittenIsReadBack(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		title, big := rapid.String().Draw(t, "title"), rapid.Uint64().Draw(t, "big")
		var w tomlfile.Writer
		w.String("title", title)
		w.Uint64("big", big)
		var d document
		if err := decode(w.Bytes(), &d); err != nil || d.Title != title || d.Big.Value != big {
			t.Fatalf("%s: got %+v, error %v", w.Bytes(), d, err)
		}
	})
}

func FuzzDecode(f *testing.F) {
	for text := range mistakes {
		f.Add([]byte(text[:min(len(text), 300)]))
	}
	f.Add([]byte("\xff\xfeb\x00i\x00g\x00=\x001\x00"))
	f.Fuzz(func(t *testing.T, data []byte) {
		err := decode(data, new(document))
		if err != nil && (!strings.HasPrefix(err.Error(), "f:") || strings.ContainsFunc(err.Error(), unicode.IsControl)) {
			t.Errorf("the error %q lacks the file, or is not plain text", err)
		}
	})
}
