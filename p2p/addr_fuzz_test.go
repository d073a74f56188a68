package p2p

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

const fuzzID = "/p2p/12D3KooWAxvcNeesPMtwY2x7rcdUfBBwSpdmxTwSkdX1DNSZcKXo"

// FuzzParseBootstrap demands that an address is refused on one line, or gives a
// peer to dial.
func FuzzParseBootstrap(f *testing.F) {
	for _, text := range []string{fuzzID, " /ip4/127.0.0.1/tcp/1" + fuzzID, "/dns/localhost/udp/1/quic-v1" + fuzzID + ",/ip6/::1/tcp/1" + fuzzID, "localhost:1"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, list string) {
		peers, err := ParseBootstrap(strings.Split(list, ","))
		if err != nil && strings.ContainsAny(err.Error(), "\n\x1b") {
			t.Errorf("refused with %q", err)
		}
		for _, p := range peers {
			if p.ID.Validate() != nil || len(p.Addrs) == 0 || len(p.Addrs[0]) == 0 {
				t.Errorf("%v cannot be dialled", p)
			}
		}
	})
}

// FuzzParseAnnounce demands that what we announce can serve others as a
// bootstrap address.
func FuzzParseAnnounce(f *testing.F) {
	for _, text := range []string{fuzzID, "/ip4/127.0.0.1/tcp/1" + fuzzID, "/dns/localhost/udp/1/quic-v1", "/ip6/::/tcp/0"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if addrs, err := parseAnnounce([]string{text}); err == nil {
			peers, err := ParseBootstrap([]string{addrs[0].String() + fuzzID})
			if err != nil || !peers[0].Addrs[0].Equal(addrs[0]) {
				t.Errorf("%v is read as %v, %v", addrs, peers, err)
			}
		}
	})
}

// FuzzAddressFile demands that what is restored from any file can be stored again.
func FuzzAddressFile(f *testing.F) {
	f.Add(`{"version": 1, "peers": [{"ID": "` + fuzzID[len("/p2p/"):] + `", "Addrs": ["/ip4/127.0.0.1/tcp/1"]}]}`)
	f.Add(`{"version": 1, "peers": [null, {"Addrs": [null]}]}`)
	f.Fuzz(func(t *testing.T, text string) {
		file := addressFile{path: filepath.Join(t.TempDir(), "peers.json")}
		if err := os.WriteFile(file.path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		book := newAddressBook("", nil, time.Now())
		file.restore(book, "")
		peers := book.found()
		if err := file.save(peers); err != nil {
			t.Fatal(err)
		}
		if again, err := file.read(); len(peers) > 0 && (err != nil || len(again) != len(peers)) {
			t.Errorf("%v came back as %v, %v", peers, again, err)
		}
	})
}
