package disk

import (
	"bytes"
	"crypto/ed25519"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/ccpeer/ccpeer/internal/core/ordered"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// Node is what a store holds beside its epochs.
type Node struct {
	History History
	Retired []wire.Committee
}

// History is what is known of our key's earlier runs, in nanoseconds.
type History struct {
	Boot     uint64 // no run has numbered its envelopes from higher than this
	TwinLead uint64 // how far a twin's clock was ahead of ours
	Pardon   uint64 // what our key signed before this is not taken for a twin
}

// Epoch is what a store holds of one epoch.
type Epoch struct {
	Hash     []byte // of its committee; nil if the epoch is new to the store
	Retired  bool
	Unasked  bool
	Twin     string // why the validator halted, if it did
	Lanes    ordered.Map[wire.Lane, *Lane]
	Evidence []Evidence
}

// Lane lists the instances that have a record.
type Lane struct {
	Floor              uint64
	Decided, Undecided ordered.Seqs
	Wanted             ordered.Seqs // the undecided that were not withdrawn
}

// Evidence is two envelopes, signed by one member, with votes that no correct
// validator casts together. They may be one and the same envelope.
type Evidence struct {
	Key       wire.Key
	Member    int
	Envelopes [2][]byte
}

// LoadNode reads what a core starts from.
func LoadNode(source Source) (node Node, err error) {
	number := func(key byte, into *uint64) error {
		stored, err := source.Get([]byte{key})
		if stored != nil {
			*into, err = decodeNumber(stored)
		}
		return err
	}
	h := &node.History
	err = errors.Join(
		number(bootKey, &h.Boot), number(leadKey, &h.TwinLead), number(pardonKey, &h.Pardon),
		source.Scan([]byte{retiredPrefix}, node.loadRetired),
	)
	if err != nil {
		return node, fmt.Errorf("reading the store: %w", err)
	}
	return node, nil
}

func (n *Node) loadRetired(key, value []byte) error {
	epoch, err := decodeNumber(key[1:])
	if err != nil || len(value) < 64 || len(value)%ed25519.PublicKeySize != 0 {
		return errBadEntry
	}
	c := wire.Committee{Epoch: epoch, Network: [32]byte(value), Hash: [32]byte(value[32:])}
	for key := range slices.Chunk(bytes.Clone(value[64:]), ed25519.PublicKeySize) {
		c.Keys = append(c.Keys, key)
	}
	n.Retired = append(n.Retired, c)
	return nil
}

// LoadEpoch reads a whole epoch, which may take long. It touches no core.
func LoadEpoch(source Source, epoch uint64) (*Epoch, error) {
	e := &Epoch{}
	hash, hashErr := source.Get(epochKey(committeePrefix, epoch))
	unasked, unaskedErr := source.Get(Table(epoch, unaskedTable))
	twin, twinErr := source.Get(Table(epoch, twinTable))
	e.Hash = hash
	e.Retired = string(hash) == retiredMark
	e.Unasked = unasked != nil
	e.Twin = string(twin)
	err := errors.Join(hashErr, unaskedErr, twinErr,
		source.Scan(Table(epoch, floorTable), e.loadFloor),
		source.Scan(Table(epoch, RecordTable), e.loadRecord),
		source.Scan(Table(epoch, evidenceTable), func(key, value []byte) error { return e.loadEvidence(epoch, key, value) }),
	)
	if err != nil {
		return nil, fmt.Errorf("reading epoch %d from the store: %w", epoch, err)
	}
	return e, nil
}

func (e *Epoch) lane(name wire.Lane) *Lane {
	if !e.Lanes.Has(name) {
		e.Lanes.Set(name, &Lane{})
	}
	return e.Lanes.Get(name)
}

func (e *Epoch) loadFloor(key, value []byte) error {
	name, _, err := splitLane(key)
	if err == nil {
		e.lane(name).Floor, err = decodeNumber(value)
	}
	return err
}

func (e *Epoch) loadRecord(key, value []byte) error {
	name, rest, err := splitLane(key)
	if err != nil {
		return err
	}
	seq, badSeq := decodeNumber(rest)
	record, badRecord := wire.DecodeRecord(value)
	l := e.lane(name)
	if _, decided := record.Outcome(); decided {
		l.Decided.Add(seq)
	} else if l.Undecided.Add(seq); !record.Withdrawn {
		l.Wanted.Add(seq)
	}
	return errors.Join(badSeq, badRecord)
}

func (e *Epoch) loadEvidence(epoch uint64, key, value []byte) error {
	name, rest, err := splitLane(key)
	if err != nil || len(rest) != 8+2 || len(value) < 8 {
		return errBadEntry
	}
	split, both := binary.BigEndian.Uint64(value), bytes.Clone(value[8:])
	if split > uint64(len(both)) {
		return errBadEntry
	}
	where := wire.EpochLane{Epoch: epoch, Lane: name}.Key(binary.BigEndian.Uint64(rest))
	e.Evidence = append(e.Evidence, Evidence{where, int(binary.BigEndian.Uint16(rest[8:])), [2][]byte{both[:split], both[split:]}})
	return nil
}
