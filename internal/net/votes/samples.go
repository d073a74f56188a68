package votes

import (
	"math/rand/v2"
	"sync"
)

// What the envelopes of one beat may take. Three beats are held.
const (
	maxSamples     = 4096
	maxSampleBytes = 4 << 20
)

// samples hold envelopes that came on lines, to offer to other members. Nobody
// relays those, so this is how members learn that a signer has left them out,
// or has told them different things.
type samples struct {
	mu      sync.Mutex
	signers int // each gets an equal share of the limits
	filling sampleSet
	// Envelopes wait for a beat, so that an offer does not overtake them.
	waiting, offered sampleSet
}

// A sampleSet is by signer.
type sampleSet map[keyID]*sampleShare

type sampleShare struct {
	kept  []sample
	bytes int
	count int // of all that came
}

type sample struct {
	id     envelopeID
	sealed []byte
}

// add keeps a random choice of a signer's envelopes, once they exceed its share.
func (s *samples) add(signer keyID, id envelopeID, sealed []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	share := s.filling[signer]
	if share == nil {
		if len(s.filling) >= s.signers {
			return
		}
		share = &sampleShare{}
		s.filling[signer] = share
	}
	share.count++
	room := maxSampleBytes/s.signers - share.bytes
	if len(share.kept) < maxSamples/s.signers && len(sealed) <= room {
		share.kept, share.bytes = append(share.kept, sample{id, sealed}), share.bytes+len(sealed)
	} else if i := rand.IntN(share.count); i < len(share.kept) && len(sealed)-len(share.kept[i].sealed) <= room {
		share.bytes += len(sealed) - len(share.kept[i].sealed)
		share.kept[i] = sample{id, sealed}
	}
}

// turn ends a beat, and returns what to offer.
func (s *samples) turn(signers int) (ids []envelopeID) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.signers, s.filling, s.waiting, s.offered = signers, sampleSet{}, s.filling, s.waiting
	for _, share := range s.offered {
		for _, kept := range share.kept {
			ids = append(ids, kept.id)
		}
	}
	return ids
}

// find returns those of the latest offer that are wanted, each once.
func (s *samples) find(ids []envelopeID) (found [][]byte) {
	wanted := make(map[envelopeID]bool, len(ids))
	for _, id := range ids {
		wanted[id] = true
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, share := range s.offered {
		for _, kept := range share.kept {
			if wanted[kept.id] {
				found = append(found, kept.sealed)
			}
		}
	}
	return found
}
