package archive

import (
	"errors"

	"github.com/ccpeer/ccpeer/internal/core/errs"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// Serve answers a peer that is catching up. It signs nothing, so any node can.
// With a [DamagedError], the answer holds the payloads before that block.
func (a Archive) Serve(request wire.SyncRequest) (wire.SyncAnswer, error) {
	top, err := a.top()
	if top == nil || request.From == 0 || request.From > top.Certificate.Height+1+wire.MaxUncertified {
		return wire.SyncAnswer{}, err
	}
	s := serving{Archive: a, top: top, epoch: request.Epoch, slots: request.Slots, next: request.From}
	if request.Payloads > 0 {
		err = s.payloads(request.Payloads)
	} else {
		err = s.stretches()
	}
	switch {
	case !errors.Is(err, errs.ErrPruned):
		return s.answer, err
	case len(s.answer.Payloads) > 0:
		return s.answer, nil
	case len(s.answer.Stretches) > 0: // hand-overs first, so that the asker can check what shows the rest to be gone
		s.answer.More = true
		return s.answer, nil
	}
	return s.pruned(request)
}

// serving is one answer in the making.
type serving struct {
	Archive
	top                *wire.Stretch
	epoch, slots, next uint64 // where the asker is, given the answer so far
	answer             wire.SyncAnswer
	bytes, headers     int
}

func (s *serving) payloads(count uint64) error {
	for ; count > 0 && s.next <= s.top.Certificate.Height && s.bytes < wire.SyncBudget; count, s.next = count-1, s.next+1 {
		_, body, err := s.body(s.next)
		if err != nil {
			return err
		}
		s.answer.Payloads = append(s.answer.Payloads, body)
		s.bytes += len(body)
	}
	return nil
}

func (s *serving) stretches() error {
	for s.slots < s.top.Certificate.Slots && s.epoch <= s.top.Certificate.Epoch {
		full := s.bytes >= wire.SyncBudget || s.headers+wire.MaxUncertified > wire.MaxSyncHeaders
		s.answer.More = full || len(s.answer.Stretches) == wire.MaxSyncStretches
		if s.answer.More {
			return nil
		}
		stretch, err := s.nextStretch()
		if stretch == nil || err != nil {
			return err
		}
		c := &stretch.Certificate
		s.slots = c.Slots
		s.next = max(s.next, c.Height+1)
		if stretch.Next() != nil {
			s.epoch++
		}
		s.answer.Stretches = append(s.answer.Stretches, *stretch)
		s.bytes += len(stretch.Encode())
		s.headers += len(stretch.Headers)
	}
	return nil
}

// nextStretch reaches as far as one certificate may, so that the asker checks few signatures.
func (s *serving) nextStretch() (*wire.Stretch, error) {
	end, err := s.HandOver(s.epoch)
	switch {
	case err != nil || (end == nil && s.epoch != s.top.Certificate.Epoch):
		return nil, err
	case end == nil:
		end = &wire.Stretch{Certificate: s.top.Certificate}
	case end.Certificate.Height < s.next: // the asker skips the blocks, but needs the committee
		return end, nil
	}
	if reach := s.next - 1 + wire.MaxUncertified; end.Certificate.Height > reach {
		for end = nil; end == nil && err == nil && reach >= s.next; reach-- {
			end, err = s.certificate(reach)
		}
	}
	if end == nil {
		return nil, errors.Join(err, prunedError(s.next))
	}
	end.Headers, err = s.Archive.headers(s.next, end.Certificate.Height)
	return end, err
}

// pruned says what is kept, with a certificate to show that the chain has gone on.
func (s *serving) pruned(request wire.SyncRequest) (wire.SyncAnswer, error) {
	state, err := s.state()
	if state == nil {
		return wire.SyncAnswer{}, err
	}
	shown, err := s.HandOver(request.Epoch)
	if shown == nil {
		shown = s.top
	}
	return wire.SyncAnswer{Floor: state.Floor, Stretches: []wire.Stretch{*shown}}, err
}
