package disk

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/ccpeer/ccpeer/internal/wire"
)

// Arena lets many records share one allocation.
type Arena []byte

// PutRecord stores our votes in an instance.
func (a *Arena) PutRecord(key wire.Key, record *wire.Record) wire.Write {
	start := len(*a)
	*a = appendKey(*a, RecordTable, key)
	middle := len(*a)
	*a = record.Append(*a)
	return wire.Write{Key: (*a)[start:middle], Value: (*a)[middle:]}
}

// PutBlock stores a block of an instance.
func PutBlock(key wire.Key, digest wire.Digest, block []byte) wire.Write {
	return wire.Write{Key: blockKey(key, digest), Value: block}
}

// EraseBlock undoes PutBlock.
func EraseBlock(key wire.Key, digest wire.Digest) wire.Write { return Erase(blockKey(key, digest)) }

// Prune raises a lane's floor and deletes what lies below it.
func Prune(lane wire.EpochLane, from, floor uint64) []wire.Write {
	between := func(table byte, from uint64) wire.Write {
		return wire.Write{Key: appendKey(nil, table, lane.Key(from)), End: appendKey(nil, table, lane.Key(floor))}
	}
	writes := []wire.Write{{Key: appendLane(nil, floorTable, lane), Value: encodeNumber(floor)}, between(RecordTable, from)}
	if lane.Op == wire.OpBlock {
		from = 0 // release 0.1.0 could store a block just after the floor passed it
	}
	if lane.Op == wire.OpBlock || lane.Op == wire.OpChain { // Only these store blocks with their votes.
		writes = append(writes, between(BlockTable, from))
	}
	return writes
}

// PutEvidence stores two conflicting envelopes.
func PutEvidence(ev Evidence) wire.Write {
	return wire.Write{
		Key:   binary.BigEndian.AppendUint16(appendKey(nil, evidenceTable, ev.Key), uint16(ev.Member)),
		Value: slices.Concat(encodeNumber(uint64(len(ev.Envelopes[0]))), ev.Envelopes[0], ev.Envelopes[1]),
	}
}

// Claim ties an epoch's number to its committee: votes stored under one
// committee mean nothing under another.
func Claim(c *wire.Committee) wire.Write {
	return wire.Write{Key: epochKey(committeePrefix, c.Epoch), Value: c.Hash[:]}
}

// EraseEpoch deletes all tables of an epoch.
func EraseEpoch(epoch uint64) wire.Write {
	return wire.Write{Key: Table(epoch, 0), End: Table(epoch, math.MaxUint8)}
}

// Retire deletes an epoch for good. It keeps what is needed to say so to those
// who still ask.
func Retire(c *wire.Committee) []wire.Write {
	signers := slices.Concat(c.Network[:], c.Hash[:])
	for _, key := range c.Keys {
		signers = append(signers, key...)
	}
	return []wire.Write{
		{Key: epochKey(committeePrefix, c.Epoch), Value: []byte(retiredMark)},
		{Key: epochKey(retiredPrefix, c.Epoch), Value: signers},
		EraseEpoch(c.Epoch),
	}
}

// ForgetRetired deletes what Retire kept.
func ForgetRetired(epoch uint64) wire.Write { return Erase(epochKey(retiredPrefix, epoch)) }

// MarkUnasked notes that peers have yet to say what they hold from us.
func MarkUnasked(epoch uint64) wire.Write {
	return wire.Write{Key: Table(epoch, unaskedTable), Value: []byte{1}}
}

// ClearUnasked undoes MarkUnasked.
func ClearUnasked(epoch uint64) wire.Write { return Erase(Table(epoch, unaskedTable)) }

// MarkTwin stores a halt, or a supervisor's restart would undo it.
func MarkTwin(epoch uint64, why string) wire.Write {
	return wire.Write{Key: Table(epoch, twinTable), Value: []byte(why)}
}

// ClearTwin undoes MarkTwin.
func ClearTwin(epoch uint64) wire.Write { return Erase(Table(epoch, twinTable)) }

// PutHistory stores what is known of our key's earlier runs.
func PutHistory(h History) []wire.Write {
	return []wire.Write{
		{Key: []byte{bootKey}, Value: encodeNumber(h.Boot)},
		{Key: []byte{leadKey}, Value: encodeNumber(h.TwinLead)},
		{Key: []byte{pardonKey}, Value: encodeNumber(h.Pardon)},
	}
}
