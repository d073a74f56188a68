package agreement

import (
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/ordered"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// waiters are the calls that wait for one kind of thing, by instance.
type waiters struct{ ordered.Map[wire.Ref, wait] }

type wait struct {
	first  Ticket
	others []Ticket
	since  time.Duration
}

func (w *waiters) add(now time.Duration, call Call) {
	one := wait{first: call.Ticket, since: now}
	if w.Has(call.Key.Ref) {
		one = w.Get(call.Key.Ref)
		one.others = append(one.others, call.Ticket)
	}
	w.Set(call.Key.Ref, one)
}

// cancel reports whether that was the instance's last call.
func (w *waiters) cancel(call Call) (last bool) {
	if !w.Has(call.Key.Ref) {
		return false
	}
	one := w.Get(call.Key.Ref)
	rest := slices.DeleteFunc(append(one.others, one.first), func(t Ticket) bool { return t == call.Ticket })
	if len(rest) == 0 {
		w.Take(call.Key.Ref)
		return true
	}
	w.Set(call.Key.Ref, wait{rest[0], rest[1:], one.since})
	return false
}

// end gives all calls for an instance the same reply.
func (w *waiters) end(s *shared, ref wire.Ref, reply Reply) {
	if !w.Has(ref) {
		return
	}
	one := w.Take(ref)
	reply.Ticket = one.first
	s.reply(reply)
	for _, reply.Ticket = range one.others {
		s.reply(reply)
	}
}
