package ccpeer_test

import (
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/testkit"
)

// mapStore is the least that an embedder could bring.
type mapStore struct {
	mu   sync.Mutex
	data map[string][]byte
}

func (s *mapStore) Get(key []byte) ([]byte, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.data[string(key)], nil
}

func (s *mapStore) Scan(prefix []byte, visit func(key, value []byte) error) (err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, key := range slices.Sorted(maps.Keys(s.data)) {
		if err == nil && strings.HasPrefix(key, string(prefix)) {
			err = visit([]byte(key), s.data[key])
		}
	}
	return err
}

func (s *mapStore) Commit(writes []ccpeer.Write) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, w := range writes {
		if w.End == nil {
			s.data[string(w.Key)] = slices.Clone(w.Value)
		} else {
			maps.DeleteFunc(s.data, func(key string, _ []byte) bool { return key >= string(w.Key) && key < string(w.End) })
		}
	}
	return nil
}

func TestCallersStoreKeepsOutcomesAndBelongsToOneKey(t *testing.T) {
	home, e, store := newHomes(t, 1)[0], newEmbedder(t, 0), &mapStore{data: map[string][]byte{}}
	for _, input := range []string{"first", "second"} {
		e.embed(t, home.Network, ccpeer.WithSigner(home.Key), ccpeer.WithStore(store))
		if decision, err := e.Graded(testkit.Patient(t), idAt(0), []byte(input)); string(decision.Value) != "first" {
			t.Fatalf("with the input %q it decided %+v, %v", input, decision, err)
		}
		must(t, e.Close())
	}
	other, err := config.GenerateKey()
	must(t, err)
	for says, options := range map[string][]ccpeer.Option{
		"another network or key": {ccpeer.WithSigner(other), ccpeer.WithStore(store)},
		"exclude each other":     {ccpeer.WithStore(store), ccpeer.WithDataDir(home.Dir)},
		"nil *config.Key":        {ccpeer.WithSigner((*config.Key)(nil)), ccpeer.WithStore(store)},
	} {
		if _, err := ccpeer.New(e.host, e.router, home.Network, options...); err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("want an error that says %q, got %v", says, err)
		}
	}
}
