package coin

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"os"
	"testing"
)

type hexBytes []byte

func (h *hexBytes) UnmarshalText(text []byte) (err error) {
	*h, err = hex.AppendDecode(nil, text)
	return err
}

func plain(list []hexBytes) (out [][]byte) {
	for _, item := range list {
		out = append(out, item)
	}
	return out
}

// vector is a coin, and some flips of it, as release 0.1.0 computed them.
type vector struct {
	Shares      []int
	Commitments []hexBytes
	Secrets     [][]hexBytes // by member
	Flips       []struct {
		Name   string
		Shares []hexBytes // by member
		Value  hexBytes
	}
}

func TestReleasedKeysGiveTheSameSharesAndCoins(t *testing.T) {
	var vectors []vector
	if err := json.Unmarshal(must(os.ReadFile("testdata/v1.json")), &vectors); err != nil || len(vectors) == 0 {
		t.Fatalf("%d vectors, %v", len(vectors), err)
	}
	for _, v := range vectors {
		for member, secrets := range v.Secrets {
			c := must(New(Public{v.Shares, plain(v.Commitments)}, member, plain(secrets)))
			for _, flip := range v.Flips {
				if share := must(c.Share([]byte(flip.Name))); !bytes.Equal(share, flip.Shares[member]) {
					t.Errorf("layout %v, member %d: the share of %q is %x", v.Shares, member, flip.Name, share)
				}
				// Each member starts from its own share, so each combines a different set.
				shares := map[int][]byte{}
				for from, held := member, 0; held < len(v.Commitments); from = (from + 1) % len(v.Shares) {
					shares[from], held = flip.Shares[from], held+v.Shares[from]
				}
				if value, _, ok := c.Combine([]byte(flip.Name), shares); !ok || !bytes.Equal(value[:], flip.Value) {
					t.Errorf("layout %v, member %d: the coin %q is %x, ok %v", v.Shares, member, flip.Name, value, ok)
				}
			}
		}
	}
}
