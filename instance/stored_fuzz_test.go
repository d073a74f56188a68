package instance_test

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/instance"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// hermit is all that surrounds a validator who hears nobody, and whose store
// holds one entry.
type hermit struct {
	t          *testing.T
	committee  *wire.Committee
	key, value []byte
}

func (h hermit) Get(key []byte) ([]byte, error) {
	if bytes.Equal(key, h.key) {
		return h.value, nil
	}
	return nil, nil
}

func (h hermit) Scan(prefix []byte, visit func(key, value []byte) error) error {
	if bytes.HasPrefix(h.key, prefix) {
		return visit(h.key, h.value)
	}
	return nil
}

func (h hermit) Publish(_ context.Context, sealed []byte) error {
	if _, err := h.committee.Open(sealed); err != nil {
		h.t.Errorf("published what peers would reject: %v", err)
	}
	return nil
}

func (hermit) Commit([]wire.Write) error              { return nil }
func (hermit) Ask([]byte)                             {}
func (hermit) Now() time.Time                         { return time.Now() }
func (hermit) After(d time.Duration) <-chan time.Time { return time.After(d) }

// FuzzStoredEntry demands that a validator either refuses an entry, or runs on
// it and says nothing that would cost it score.
func FuzzStoredEntry(f *testing.F) {
	number := make([]byte, 8)
	record := wire.Record{Ballots: []wire.Ballot{{Kinds: wire.KindsOf(protocol.Input, protocol.Echo), Value: "a"}}}
	for op := wire.OpCrusader; op <= wire.OpBlock; op++ {
		f.Add(slices.Concat([]byte("e"), number, []byte{'r', byte(op), 1, 'x'}, number), record.Append(nil))
	}
	f.Add(slices.Concat([]byte("e"), number, []byte("f\x02\x01x")), number)
	f.Add(slices.Concat([]byte("e"), number, []byte("v\x02\x01x"), number, []byte{0, 1}), number)
	f.Add(slices.Concat([]byte("e"), number, []byte("t")), []byte("twin"))
	f.Add(slices.Concat([]byte("c"), number), []byte("retired"))
	f.Add([]byte("b"), number)
	signer, err := config.GenerateKey()
	if err != nil {
		f.Fatal(err)
	}
	committee := instance.Committee{Names: []string{"a", "b"}, Weights: []uint64{1, 1}, Algorithm: protocol.Byz3}
	committee.Keys = []ed25519.PublicKey{signer.PublicKey(), make([]byte, ed25519.PublicKeySize)}
	f.Fuzz(func(t *testing.T, key, value []byte) {
		synctest.Test(t, func(t *testing.T) {
			h := hermit{t, &committee.Committee, key, value}
			m, err := instance.New(instance.Config{Transport: h, Store: h, Clock: h, Signer: signer})
			if err != nil {
				return
			}
			defer m.Close()
			if m.Install(committee) == nil {
				time.Sleep(time.Second)
				m.Stalled(1)
				m.Evidence()
			}
		})
	})
}
