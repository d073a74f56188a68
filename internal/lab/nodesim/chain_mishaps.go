package nodesim

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/ccpeer/ccpeer/internal/core"
	machine "github.com/ccpeer/ccpeer/internal/core/chain"
	"github.com/ccpeer/ccpeer/internal/core/chain/archive"
)

// restoreSome has, in some storms, one node come back with a copy of another's application.
func restoreSome(w *world) {
	if w.trial != nil || !w.oneIn(8) {
		return
	}
	victim := pick(w.dice, w.auditor.apps...)
	stoppedAt := w.upTo(w.storm / 2)
	w.at(stoppedAt, func() {
		if victim.n.core == nil {
			return
		}
		victim.n.stop()
		w.at(stoppedAt+w.upTo(w.storm/2), func() {
			victim.restoreFromCopy()
			victim.n.start()
		})
	})
}

// restoreFromCopy gives the application one of the latest states that a correct node has had.
func (a *chainApp) restoreFromCopy() {
	latest := a.w.auditor.height()
	a.applied = max(a.applied, latest-min(latest, a.w.Uint64N(3)))
	a.restoredTo = a.applied
	a.w.note(nil, func() string { return fmt.Sprintf("%s is restored to height %d", a.n, a.applied) })
}

// damageSome has, after some storms, a stored payload go bad. Its node must fetch the block again.
func damageSome(w *world) {
	victim := w.auditor.apps[0]
	if w.trial != nil || w.limits.Retention != 0 || !w.oneIn(4) {
		return
	}
	w.at(w.storm, func() {
		height := storedLedger(victim.n).Certified.Height
		key := payloadKey(victim.n.disk, height)
		if key == "" {
			return
		}
		victim.n.disk[key] = []byte(rotten)
		w.note(nil, func() string { return fmt.Sprintf("the disk of %s spoils block %d", victim.n, height) })
		readUntilRepaired(victim, height)
	})
}

// readUntilRepaired has a node's application keep asking for a block.
func readUntilRepaired(victim *chainApp, height uint64) {
	w, damaged := victim.w, true
	w.hooks.status = append(w.hooks.status, func(a *chainApp, _ *machine.Status) {
		if a == victim && damaged {
			_, err := archive.Archive{Source: a.n.disk}.Block(height)
			damaged = a.n.noticesDamage(err)
		}
	})
	w.hooks.owed = append(w.hooks.owed, func(a *chainApp) string {
		if a == victim && damaged {
			return fmt.Sprint("replaced its damaged block ", height)
		}
		return ""
	})
}

// payloadKey returns nothing if a block has no payload on this disk.
func payloadKey(d memoryDisk, height uint64) string {
	tableAndHeight := string(binary.BigEndian.AppendUint64([]byte{'p'}, height))
	for key := range d {
		if key[1:] == tableAndHeight {
			return key
		}
	}
	return ""
}

// noticesDamage tells the core of a damaged block, as a shell does whenever it reads one.
func (n *node) noticesDamage(err error) bool {
	damage, damaged := errors.AsType[*archive.DamagedError](err)
	if damaged {
		n.later(0, func() { n.step(core.Damaged{Header: damage.Header}) })
	}
	return damaged
}
