package wire

import "encoding/binary"

// An observer has no key and may not publish, so it sends its requests
// unsigned, straight to a peer: version (1 byte), epoch (8), request.
const directHeaderSize = 1 + 8

// EncodeDirect encodes an observer's request.
func EncodeDirect(epoch uint64, request *Request) []byte {
	return appendRequest(binary.BigEndian.AppendUint64([]byte{Version}, epoch), request)
}

// DecodeDirect decodes an observer's request.
func DecodeDirect(b []byte) (epoch uint64, request Request, err error) {
	if len(b) < directHeaderSize || len(b) > MaxEnvelopeSize || b[0] != Version {
		return 0, Request{}, malformed("%d bytes that are not a request", len(b))
	}
	var draft requestDraft
	r := reader{rest: b[directHeaderSize:], err: &err}
	draft.merge(r)
	request = draft.finish(&r)
	return binary.BigEndian.Uint64(b[1:]), request, err
}
