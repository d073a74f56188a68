package simplexnet

import (
	"context"
	"os"
	"sync"

	"github.com/ava-labs/simplex"
)

// store appends each block and its finalization to a file, and syncs it.
type store struct {
	file      *os.File
	committee committee
	committed func(*block)

	mu      sync.Mutex
	offsets []int64 // of each block, and of the end
}

func createStore(path string, c committee, committed func(*block)) (*store, error) {
	file, err := os.Create(path)
	return &store{file: file, committee: c, committed: committed, offsets: []int64{0}}, err
}

func (s *store) NumBlocks() uint64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return uint64(len(s.offsets) - 1)
}

func (s *store) Index(_ context.Context, b simplex.VerifiedBlock, f simplex.Finalization) error {
	var e encoder
	e.finalization(&f)
	e.block(b)
	s.mu.Lock()
	defer s.mu.Unlock()
	if _, err := s.file.Write(e.data); err != nil {
		return err
	}
	if err := s.file.Sync(); err != nil {
		return err
	}
	s.offsets = append(s.offsets, s.offsets[len(s.offsets)-1]+int64(len(e.data)))
	s.committed(b.(*block))
	return nil
}

func (s *store) Retrieve(seq uint64) (simplex.VerifiedBlock, simplex.Finalization, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if seq >= uint64(len(s.offsets)-1) {
		return nil, simplex.Finalization{}, simplex.ErrBlockNotFound
	}
	d := decoder{committee: s.committee, data: make([]byte, s.offsets[seq+1]-s.offsets[seq])}
	_, d.err = s.file.ReadAt(d.data, s.offsets[seq])
	f, b := d.finalization(), d.block()
	return b, *f, d.err
}
