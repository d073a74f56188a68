package proof

import (
	"bytes"
	"os"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/ccpeer/ccpeer/config"
)

// released returns proofs in format version 1, which must go on holding.
func released(t testing.TB) (*config.Network, []byte) {
	t.Helper()
	network, err := config.LoadNetwork("testdata/network.toml")
	if err != nil {
		t.Fatal(err)
	}
	proofs, err := os.ReadFile("testdata/proofs.json")
	if err != nil {
		t.Fatal(err)
	}
	return network, proofs
}

func TestReleasedProofsHoldHoweverTheyAreSaved(t *testing.T) {
	network, proofs := released(t)
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().Bytes(proofs)
	for _, saved := range [][]byte{proofs, slices.Concat([]byte("\ufeff"), proofs), utf16, bytes.ReplaceAll(proofs, []byte("\n"), []byte("\r\n"))} {
		if findings, err := Verify(network, saved); err != nil || len(findings) != 2 {
			t.Errorf("%.8q: found %q, %v", saved, findings, err)
		}
	}
}

func TestWhatIsNoProofIsRefused(t *testing.T) {
	network, _ := released(t)
	for data, says := range map[string]string{
		"":                              "not a certificate",
		"[null]":                        "neither",
		`{"error":"not found"}`:         "neither",
		`{"signatures":[],"value":"z"}`: "not a certificate",
		`{"signatures":[]}`:             "version",
	} {
		if _, err := Verify(network, []byte(data)); err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("%q: want an error that says %q, got %v", data, says, err)
		}
	}
}

func FuzzVerify(f *testing.F) {
	network, proofs := released(f)
	genuine, _ := Verify(network, proofs)
	f.Add(proofs)
	f.Add(bytes.Replace(proofs, []byte(`"seq": 0`), []byte(`"seq": 1`), 1))
	f.Fuzz(func(t *testing.T, data []byte) {
		findings, _ := Verify(network, data)
		for _, finding := range findings {
			// A commit may also be certified at the lower grade.
			if !slices.Contains(genuine, strings.Replace(finding, "grade 1", "grade 2", 1)) {
				t.Fatalf("forged: %s", finding)
			}
		}
	})
}
