package votes

import "sync"

// seenGeneration is how many envelopes we remember at least, and half of the most.
const seenGeneration = 1 << 15

// seen remembers the latest envelopes, whichever way they came, and whether the
// receiver took each for news.
type seen struct {
	mu         sync.Mutex
	young, old map[envelopeID]bool
}

func (s *seen) add(id envelopeID, taken bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.young) >= seenGeneration {
		clear(s.old)
		s.young, s.old = s.old, s.young
	}
	if s.young == nil {
		s.young = map[envelopeID]bool{}
	}
	s.young[id] = taken || s.young[id]
}

func (s *seen) has(id envelopeID) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	_, found := s.young[id]
	if !found {
		_, found = s.old[id]
	}
	return found
}

func (s *seen) taken(id envelopeID) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.young[id] || s.old[id]
}
