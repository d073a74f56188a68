package policy

import "github.com/ccpeer/ccpeer/internal/wire"

// A peer that speaks only /direct/1 claims members and never peers, and its every
// report lists them all: the clocks, and then the keys.

func encodeLegacyReport(c clocks, heard keySet) []byte {
	return ControlFrame(legacyReportFrame, appendIDs(c.encode(), heard))
}

func decodeLegacyReport(body []byte) (report, error) {
	if len(body) < clocksSize {
		return report{}, ErrBadFrame
	}
	keys, err := decodeIDs[Key](body[clocksSize:], wire.MaxMembers+1)
	heard := newKeySet(keys)
	return report{clocks: decodeClocks(body), flags: flagWhole, digest: heard.digest(), changes: heard}, err
}
