package tomlfile

import (
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
)

// Uint64 is a whole number that may be left out. TOML's integers end at 2⁶³−1,
// so it may also be written in quotes.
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

// UnmarshalText reads decimal digits, which underscores may group.
func (u *Uint64) UnmarshalText(text []byte) error {
	digits := strings.TrimPrefix(strings.TrimSpace(string(text)), "+")
	value, err := strconv.ParseUint(strings.ReplaceAll(digits, "_", ""), 10, 64)
	if err != nil {
		return fmt.Errorf("%.40q is not a whole number from 0 to %d", text, uint64(math.MaxUint64))
	}
	*u = Uint64{Value: value, Set: true}
	return nil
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
