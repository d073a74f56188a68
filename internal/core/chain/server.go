package chain

import (
	"maps"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/committee"
	"github.com/ccpeer/ccpeer/internal/core/disk"
	"github.com/ccpeer/ccpeer/internal/core/limits"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// maxRepeatPause is the longest that a member waits before it is sent a block again.
const maxRepeatPause = 8 * time.Second

// server sends members the blocks that they ask for. An answer goes to the asker alone,
// and an asker has one at a time. A correct asker only moves forward, so each slot's
// block is free once, and going back costs a pause that doubles.
type server struct {
	shell  *shell
	host   Host
	askers map[memberKey]*asker
}

type asker struct {
	allowance limits.Allowance
	epoch     uint64
	transfer  uint64 // the latest, in that epoch
	reading   bool
	unwanted  bool // it has cancelled what is being read

	nextSlot uint64 // above all that it has been sent
	pause    time.Duration
	repeatAt time.Duration
}

func newServer(sh *shell, host Host) server {
	return server{shell: sh, host: host, askers: map[memberKey]*asker{}}
}

// hear answers the requests in an envelope. Held returns a block that is in memory, or nil.
func (s *server) hear(from *committee.Committee, v *wire.Verified, held func(wire.BlockWant) []byte) {
	for _, want := range v.Request.Blocks {
		if want.Holder != from.Self || want.Ref != wire.Slot(want.Ref.Seq) {
			continue
		}
		a := s.askerOf(memberKey(from.Keys[v.Sender]), from.Epoch)
		switch {
		case want.Have == cancelAll:
			s.recall(a)
		case a.reading || !s.admits(a, want.Ref.Seq):
		case held(want) != nil:
			s.send(a, from.Epoch, v.Sender, want, held(want))
		default:
			s.read(a, from.Epoch, v.Sender, want)
		}
	}
}

func (s *server) askerOf(key memberKey, epoch uint64) *asker {
	if s.askers[key] == nil {
		maps.DeleteFunc(s.askers, func(_ memberKey, a *asker) bool { return s.host.Slots(a.epoch) == nil })
		s.askers[key] = &asker{epoch: epoch}
	}
	return s.askers[key]
}

func (s *server) admits(a *asker, slot uint64) bool {
	now := s.shell.now
	if (slot < a.nextSlot && now < a.repeatAt) || !a.allowance.Left(now, limits.RepairRate) {
		return false
	}
	a.allowance.Spend(limits.UnitsToSign)
	return true
}

func (s *server) read(a *asker, epoch uint64, member int, want wire.BlockWant) {
	a.reading = true
	a.unwanted = false
	s.shell.start(Work{do: func(store disk.Source) func() {
		encoded, err := disk.GetBlock(store, wire.Key{Epoch: epoch, Ref: want.Ref}, want.Digest)
		return func() {
			a.reading = false
			s.shell.disk.Fail(err)
			// Reading is work too, but much less than sending.
			a.allowance.Spend(len(encoded) / limits.BytesPerUnit / 8)
			if !a.unwanted {
				s.send(a, epoch, member, want, encoded)
			}
		}
	}})
}

func (s *server) send(a *asker, epoch uint64, member int, want wire.BlockWant, encoded []byte) {
	e, parts := s.host.Slots(epoch), wire.Split(want.Ref, want.Digest, encoded, want.Have)
	if e == nil || len(parts) == 0 {
		return
	}
	for _, part := range parts {
		a.allowance.Spend(1 + len(part.Data)/limits.BytesPerUnit)
	}
	a.pause = min(2*a.pause, maxRepeatPause)
	if slot := want.Ref.Seq; slot >= a.nextSlot {
		a.nextSlot = slot + 1
		a.pause = e.Patience()
	}
	a.repeatAt = s.shell.now + a.pause
	s.recall(a)
	a.epoch = epoch
	a.transfer = e.SendBulk(member, parts)
}

func (s *server) recall(a *asker) {
	a.unwanted = true
	if e := s.host.Slots(a.epoch); e != nil && a.transfer != 0 {
		e.Recall(a.transfer)
	}
	a.transfer = 0
}
