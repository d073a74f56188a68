package tomlfile_test

import (
	"bytes"
	"reflect"
	"strings"
	"testing"

	"github.com/pelletier/go-toml/v2"
	"pgregory.net/rapid"
)

func TestSpellingsWithOneMeaning(t *testing.T) {
	for clean, spellings := range map[string][]string{
		"title = 'a b'": {
			"title = a b", "TITLE\u00a0=\u00a0“a b”", "title = „a b“ # c", "title = ‘a b’", "\u200btitle\u200b= a b\u200b # it's",
			"```toml\ntitle = 'a b'\n```", "# caf\xe9 \x93\ntitle = 'a b' # \xff\x1b\n\x1a",
		},
		`title = 'C:\a'`:                    {`title = C:\a`},
		"count = 1000":                      {"count = '1000'", "count = 1_000", "count = 1 000", "count = 01000", "count = 1000.0", "count = 0x3e8#c"},
		"big = '18446744073709551615'":      {"big = 18446744073709551615"},
		"is_on = true":                      {"Is-On = TRUE", "isOn = 'True'", "is_on = yes"},
		"wait = '90s'":                      {"wait = 90s", "wait = '1 Min 30 Sec'", "wait = 1.5 minutes", "wait = '90000MS'"},
		"tags = ['a']":                      {"tags = 'a'", "tags = [“a”]"},
		"[[peer]]\nname = 'a'":              {"[peer]\nname = 'a'", "peer = [{name = a}]", "peer.name = 'a'"},
		"peer = [{link = [{loss = 0.05}]}]": {"[[peer]]\n[[peer.link]]\nloss = 5%", "[[peer]]\n[[peer.link]]\nloss = .05"},
	} {
		var want document
		if err := decode([]byte(clean), &want); err != nil || reflect.DeepEqual(want, document{}) {
			t.Fatalf("%q: got %+v, %v", clean, want, err)
		}
		for _, text := range spellings {
			var got document
			if err := decode([]byte(text), &got); err != nil || !reflect.DeepEqual(got, want) {
				t.Errorf("%q: got %+v, %v; want %+v", text, got, err, want)
			}
		}
	}
}

// Tidying must leave the text of valid TOML alone, whatever it resembles.
func TestTextMeansWhatItDoesToTheTOMLLibrary(t *testing.T) {
	quotes := []string{`"`, `"""`, "'", "'''"}
	pieces := rapid.SampledFrom(append([]string{`\`, `\"`, "#", "=", " ", "\n", "a", "“", "”", "\u00a0", "👩\u200d💻"}, quotes...))
	rapid.Check(t, func(t *rapid.T) {
		quote := rapid.SampledFrom(quotes).Draw(t, "quote")
		text := []byte("title = " + quote + strings.Join(rapid.SliceOfN(pieces, 0, 6).Draw(t, "pieces"), "") + quote + " # '\ncount = 1")
		var want, got document
		if toml.NewDecoder(bytes.NewReader(text)).DisallowUnknownFields().Decode(&want) != nil {
			return
		}
		if err := decode(text, &got); err != nil || !reflect.DeepEqual(got, want) {
			t.Fatalf("%q: got %+v, %v; want %+v", text, got, err, want)
		}
	})
}
