package policy

import (
	"math/rand/v2"
	"slices"
)

const (
	// What the envelopes of one beat may take. Three beats are held.
	maxSamples     = 4096
	maxSampleBytes = 4 << 20
	// maxSampleSize leaves out the parts of large blocks, which old peers send among their votes.
	maxSampleSize = 64 << 10
	// witnesses is how many peers get each offer.
	witnesses = 3
	// maxWanted is how much of an offer is asked for, or sent. One envelope shows a
	// fault, and when many are missing they are probably only late.
	maxWanted = 8
)

// offer lets a few peers check that their streams have brought what ours have.
func (r *Router) offer() (actions []Action) {
	ids := r.samples.endBeat(len(r.streams))
	if len(ids) == 0 {
		return nil
	}
	frame := ControlFrame(offerFrame, appendIDs(nil, ids))
	sound := slices.DeleteFunc(slices.Clone(r.streams), func(s *stream) bool { return !s.sound() })
	for _, s := range choose(r.random, sound, witnesses) {
		s.mayWant = true
		actions = append(actions, Action{Peer: s.peer, Frame: frame})
	}
	return actions
}

func (r *Router) answerOffer(body []byte) ([][]byte, error) {
	ids, err := decodeIDs[EnvelopeID](body, maxSamples)
	ids = slices.DeleteFunc(ids, r.seen.has)
	if len(ids) == 0 {
		return nil, err
	}
	return [][]byte{ControlFrame(wantFrame, appendIDs(nil, choose(r.random, ids, maxWanted)))}, nil
}

func (r *Router) answerWant(s *stream, body []byte) ([][]byte, error) {
	ids, err := decodeIDs[EnvelopeID](body, maxWanted)
	if err != nil || !s.mayWant {
		return nil, err
	}
	s.mayWant = false
	return r.samples.find(ids), nil
}

// choose shuffles items, and returns up to count of them.
func choose[T any](random *rand.Rand, items []T, count int) []T {
	random.Shuffle(len(items), func(i, j int) { items[i], items[j] = items[j], items[i] })
	return items[:min(len(items), count)]
}

// samples hold envelopes that came on direct streams, to offer to other members. Nobody
// relays those, so this is how members learn that a signer has left them out,
// or has told them different things.
type samples struct {
	signers int // each gets an equal share of the limits
	shares  map[Key]*sampleShare
	filling []*sampleShare // the same shares, in order
	// Envelopes wait for a beat, so that an offer does not overtake them.
	waiting, offered []*sampleShare
}

type sampleShare struct {
	kept  []sample
	bytes int
	count int // of all that came
}

type sample struct {
	id     EnvelopeID
	sealed []byte
}

// add keeps a random choice of a signer's envelopes, once they exceed its share.
func (s *samples) add(random *rand.Rand, e Envelope) {
	share := s.shares[e.Signer]
	if share == nil {
		if len(s.shares) >= s.signers {
			return
		}
		share = &sampleShare{}
		s.shares[e.Signer] = share
		s.filling = append(s.filling, share)
	}
	if len(e.Sealed) > maxSampleSize {
		return
	}
	share.count++
	room := maxSampleBytes/s.signers - share.bytes
	if len(share.kept) < maxSamples/s.signers && len(e.Sealed) <= room {
		share.kept = append(share.kept, sample{e.ID, e.Sealed})
		share.bytes += len(e.Sealed)
	} else if i := random.IntN(share.count); i < len(share.kept) && len(e.Sealed)-len(share.kept[i].sealed) <= room {
		share.bytes += len(e.Sealed) - len(share.kept[i].sealed)
		share.kept[i] = sample{e.ID, e.Sealed}
	}
}

// endBeat returns what to offer.
func (s *samples) endBeat(signers int) (ids []EnvelopeID) {
	*s = samples{signers: signers, shares: map[Key]*sampleShare{}, waiting: s.filling, offered: s.waiting}
	for _, share := range s.offered {
		for _, kept := range share.kept {
			ids = append(ids, kept.id)
		}
	}
	return ids
}

// find returns those of the latest offer that are wanted, each once.
func (s *samples) find(ids []EnvelopeID) (found [][]byte) {
	for _, share := range s.offered {
		for _, kept := range share.kept {
			if i := slices.Index(ids, kept.id); i >= 0 {
				found = append(found, kept.sealed)
				ids = slices.Delete(ids, i, i+1)
			}
		}
	}
	return found
}
