package tomlfile

import (
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
)

// Uint64 is a whole number that may be left out.
type Uint64 struct {
	Value uint64
	Set   bool
}

// Or returns the number, or the fallback if it was left out.
func (u Uint64) Or(fallback uint64) uint64 {
	if u.Set {
		return u.Value
	}
	return fallback
}

// UnmarshalText reads a whole number, whose digits underscores may group.
func (u *Uint64) UnmarshalText(text []byte) error {
	value, err := parseUint(string(text))
	if err == nil {
		*u = Uint64{Value: value, Set: true}
	}
	return err
}

// Hex reads size bytes of hex in either case, with or without 0x and spaces.
// Its errors do not quote the text, which may be a secret.
func Hex(text string, size int) ([]byte, error) {
	digits := strings.TrimPrefix(strings.ToLower(strings.Join(strings.Fields(text), "")), "0x")
	decoded, err := hex.DecodeString(digits)
	if _, stray := errors.AsType[hex.InvalidByteError](err); stray {
		return nil, errors.New("has a character that is not a hex digit: copy it again")
	}
	if digits == "" {
		return nil, fmt.Errorf("is missing: give it as %d hex digits", 2*size)
	}
	if len(digits) != 2*size {
		return nil, fmt.Errorf("has %d hex digits, not %d: copy the whole of it", len(digits), 2*size)
	}
	return decoded, nil
}
