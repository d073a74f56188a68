package instance

import (
	"encoding/binary"
	"errors"
	"math"

	"github.com/ccpeer/ccpeer/internal/wire"
)

// The keys in the store:
//
//	'b'                            the first envelope number of the latest run
//	'c' epoch                      the committee's hash, or "retired"
//	'e' epoch 'b' lane seq digest  a block
//	'e' epoch 'f' lane             the lane's floor
//	'e' epoch 'r' lane seq         an instance's record
//	'e' epoch 't'                  why the validator halted as a twin
//	'e' epoch 'v' lane seq member  evidence against a member
//	'p'                            the first envelope number of the run that cleared a twin
//
// Numbers are big-endian. A lane is its operation, a length and its name.
const (
	blockTable    = 'b'
	floorTable    = 'f'
	recordTable   = 'r'
	twinTable     = 't'
	evidenceTable = 'v'

	tablePrefixSize = 1 + 8 + 1
	retiredMark     = "retired"
)

var errBadKey = errors.New("a stored entry has the wrong size")

func bootKey() []byte { return []byte{'b'} }

func pardonKey() []byte { return []byte{'p'} }

func committeeKey(epoch uint64) []byte { return binary.BigEndian.AppendUint64([]byte{'c'}, epoch) }

func tableKey(epoch uint64, table byte) []byte { return appendTableKey(nil, epoch, table) }

func appendTableKey(b []byte, epoch uint64, table byte) []byte {
	return append(binary.BigEndian.AppendUint64(append(b, 'e'), epoch), table)
}

func appendLaneKey(b []byte, epoch uint64, table byte, lane wire.Lane) []byte {
	return append(append(appendTableKey(b, epoch, table), byte(lane.Op), byte(len(lane.Name))), lane.Name...)
}

func appendRefKey(b []byte, epoch uint64, table byte, ref wire.Ref) []byte {
	return binary.BigEndian.AppendUint64(appendLaneKey(b, epoch, table, ref.Lane), ref.Seq)
}

func storedBlockKey(epoch uint64, key blockKey) []byte {
	return append(appendRefKey(nil, epoch, blockTable, key.ref), key.digest[:]...)
}

// splitLaneKey returns the lane in a key and what follows it.
func splitLaneKey(key []byte) (wire.Lane, []byte, error) {
	key = key[tablePrefixSize:]
	if len(key) < 2 || len(key) < 2+int(key[1]) {
		return wire.Lane{}, nil, errBadKey
	}
	end := 2 + int(key[1])
	return wire.Lane{Op: wire.Op(key[0]), Name: string(key[2:end])}, key[end:], nil
}

func encodeNumber(n uint64) []byte { return binary.BigEndian.AppendUint64(nil, n) }

func decodeNumber(b []byte) (uint64, error) {
	if len(b) != 8 {
		return 0, errBadKey
	}
	return binary.BigEndian.Uint64(b), nil
}

// pruneWrites raises a lane's floor and deletes what lies below it.
func pruneWrites(epoch uint64, lane wire.Lane, from, floor uint64) []wire.Write {
	erase := func(table byte, from uint64) wire.Write {
		return wire.Write{
			Key: appendRefKey(nil, epoch, table, wire.Ref{Lane: lane, Seq: from}),
			End: appendRefKey(nil, epoch, table, wire.Ref{Lane: lane, Seq: floor}),
		}
	}
	writes := []wire.Write{{Key: appendLaneKey(nil, epoch, floorTable, lane), Value: encodeNumber(floor)}, erase(recordTable, from)}
	if lane.Op == wire.OpBlock {
		// From zero: a worker may have stored a block just as the floor passed it.
		writes = append(writes, erase(blockTable, 0))
	}
	return writes
}

func retireWrites(epoch uint64) []wire.Write {
	return []wire.Write{
		{Key: committeeKey(epoch), Value: []byte(retiredMark)},
		{Key: tableKey(epoch, 0), End: tableKey(epoch, math.MaxUint8)},
	}
}
