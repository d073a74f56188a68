package policy

// seenGeneration is how many envelopes we remember at least, and half of the most.
const seenGeneration = 1 << 15

// seen remembers the latest envelopes, whichever way they came, and whether the
// receiver took each for news.
type seen struct{ young, old map[EnvelopeID]bool }

func (s *seen) add(id EnvelopeID, taken bool) {
	if len(s.young) >= seenGeneration {
		clear(s.old)
		s.young, s.old = s.old, s.young
	}
	if s.young == nil {
		s.young = map[EnvelopeID]bool{}
	}
	s.young[id] = taken || s.young[id]
}

func (s *seen) has(id EnvelopeID) bool {
	_, young := s.young[id]
	_, old := s.old[id]
	return young || old
}

func (s *seen) taken(id EnvelopeID) bool { return s.young[id] || s.old[id] }
