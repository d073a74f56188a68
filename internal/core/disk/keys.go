// Package disk says what the core keeps in the store, and under which keys. It
// makes the writes that a Ready asks for, and reads back what earlier ones wrote.
//
//	'b'                            the first envelope number of the latest run
//	'c' epoch                      the committee's hash, or "retired"
//	'e' epoch 'a'                  there until peers have said that they hold no vote of ours
//	'e' epoch 'b' lane seq digest  a block
//	'e' epoch 'f' lane             the lane's floor
//	'e' epoch 'r' lane seq         an instance's record
//	'e' epoch 't'                  why the validator halted as a twin
//	'e' epoch 'v' lane seq member  evidence against a member
//	'k' …                          the chain: see package archive
//	'l'                            how far a twin's clock was ahead of ours
//	'p'                            the clock reading up to which a twin is pardoned
//	'x' epoch                      a retired epoch's network, hash and members' keys
//
// Numbers are big-endian. A lane is its operation, a length and its name.
package disk

import (
	"encoding/binary"
	"errors"
	"slices"

	"github.com/ccpeer/ccpeer/internal/wire"
)

// The tables of an epoch.
const (
	BlockTable    = 'b'
	RecordTable   = 'r'
	unaskedTable  = 'a'
	floorTable    = 'f'
	twinTable     = 't'
	evidenceTable = 'v'
)

const (
	bootKey         = 'b'
	committeePrefix = 'c'
	leadKey         = 'l'
	pardonKey       = 'p'
	retiredPrefix   = 'x'

	tablePrefixSize = 1 + 8 + 1
	retiredMark     = "retired"
)

var errBadEntry = errors.New("a stored entry has the wrong size")

// Table returns the prefix of a table's keys.
func Table(epoch uint64, table byte) []byte { return appendTable(nil, epoch, table) }

func epochKey(prefix byte, epoch uint64) []byte {
	return binary.BigEndian.AppendUint64([]byte{prefix}, epoch)
}

func appendTable(b []byte, epoch uint64, table byte) []byte {
	return append(binary.BigEndian.AppendUint64(append(b, 'e'), epoch), table)
}

func appendLane(b []byte, table byte, lane wire.EpochLane) []byte {
	return append(append(appendTable(b, lane.Epoch, table), byte(lane.Op), byte(len(lane.Name))), lane.Name...)
}

func appendKey(b []byte, table byte, key wire.Key) []byte {
	return binary.BigEndian.AppendUint64(appendLane(b, table, key.EpochLane()), key.Seq)
}

func blockKey(key wire.Key, digest wire.Digest) []byte {
	return append(appendKey(nil, BlockTable, key), digest[:]...)
}

// splitLane returns the lane in a key and what follows it.
func splitLane(key []byte) (wire.Lane, []byte, error) {
	key = key[tablePrefixSize:]
	if len(key) < 2 || len(key) < 2+int(key[1]) {
		return wire.Lane{}, nil, errBadEntry
	}
	end := 2 + int(key[1])
	lane := wire.Lane{Op: wire.Op(key[0]), Name: string(key[2:end])}
	return lane, key[end:], wire.CheckLaneName(lane.Name)
}

func encodeNumber(n uint64) []byte { return binary.BigEndian.AppendUint64(nil, n) }

func decodeNumber(b []byte) (uint64, error) {
	if len(b) != 8 {
		return 0, errBadEntry
	}
	return binary.BigEndian.Uint64(b), nil
}

// Erase deletes one key.
func Erase(key []byte) wire.Write { return wire.Write{Key: key, End: append(slices.Clone(key), 0)} }
