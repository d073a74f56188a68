package attack

import (
	"slices"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// seat is the validator's place in one epoch's committee.
type seat struct {
	wire.Committee
	self   int
	header []byte // how each of its envelopes begins
	series series
}

// keptSeats is how many epochs an adversary can lie in at once.
const keptSeats = 16

// Enter lets the adversary lie in a later epoch too, and reports whether its key
// is in that committee. Call it before the node speaks there: on a chain, as soon
// as the application names the committee.
func (a *Adversary) Enter(network *config.Network) bool {
	self, ok := network.IndexOf(a.config.Home.Key.PublicKey())
	if !ok || a.seatIn(network.Epoch) != nil {
		return ok
	}
	s := &seat{Committee: wire.SignersOf(network.ID(), network.Committee()), self: self}
	const headerSize = 1 + 8 + 2 // version, epoch, sender
	s.header = a.seal(&s.Committee, s.envelope())[:headerSize]
	a.mu.Lock()
	defer a.mu.Unlock()
	a.seats = append(slices.Clone(a.seats[max(0, len(a.seats)+1-keptSeats):]), s)
	return true
}

func (a *Adversary) allSeats() []*seat {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.seats
}

// seatIn returns nil for an epoch that it does not know, or has no part in.
func (a *Adversary) seatIn(epoch uint64) *seat {
	for _, s := range a.allSeats() {
		if s.Epoch == epoch {
			return s
		}
	}
	return nil
}

// signer returns the seat in whose name an envelope is, or nil if that is another's.
func (a *Adversary) signer(sealed []byte) *seat {
	epoch, sender, err := wire.Header(sealed)
	if s := a.seatIn(epoch); err == nil && s != nil && s.self == sender {
		return s
	}
	return nil
}

// envelope returns an empty one in the validator's name.
func (s *seat) envelope() *wire.Envelope {
	return &wire.Envelope{Epoch: s.Epoch, Sender: s.self, Coin: s.series.coin.Load()}
}
