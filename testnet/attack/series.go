package attack

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
)

// series fits added envelopes in among the node's own by moving the node's later
// numbers up. Peers forward only an envelope whose number is new to them.
type series struct {
	coin atomic.Uint32 // the node's fingerprint

	mu     sync.Mutex
	latest uint64 // the node's own number
	uptime time.Duration
	added  uint64
}

func (s *series) note(own *wire.Envelope) {
	s.coin.Store(own.Coin)
	s.mu.Lock()
	defer s.mu.Unlock()
	if own.Number > s.latest {
		s.latest, s.uptime = own.Number, own.Uptime
	}
}

// stamp numbers the pieces that stand for one of the node's envelopes, or for
// none if own is 0.
func (s *series) stamp(pieces []*wire.Envelope, own uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for i, piece := range pieces {
		piece.Uptime = s.uptime
		if i == 0 && own != 0 {
			piece.Number = own + s.added
		} else {
			s.added++
			piece.Number = s.latest + s.added
		}
	}
}
