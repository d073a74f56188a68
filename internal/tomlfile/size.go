package tomlfile

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/dustin/go-humanize"
)

// Size is a number of bytes.
type Size uint64

// withUnit allows two decimals at most, because to many 1.500 GB is fifteen hundred.
var withUnit = regexp.MustCompile(`(?i)^([\d_+\pZ]+?)(\.\d\d?)?[\s\pZ]*([kmgtpe]i?b|b|bytes?)$`)

// HasSizeUnit reports whether text is a number followed by a unit of bytes.
func HasSizeUnit(text string) bool { return withUnit.MatchString(strings.TrimSpace(text)) }

// UnmarshalText reads a whole number of bytes, or a size such as "4 KiB" or "1.5GB".
func (s *Size) UnmarshalText(text []byte) error {
	size, err := parseSize(strings.TrimSpace(string(text)))
	if err != nil {
		return fmt.Errorf(`%.40q is not a size such as 4096, "4 KiB" or "1.5 GB", or is too large`, text)
	}
	*s = Size(size)
	return nil
}

func parseSize(text string) (uint64, error) {
	parts := withUnit.FindStringSubmatch(text)
	if parts == nil {
		return parseUint(text)
	}
	whole, err := parseUint(parts[1])
	if err != nil {
		return 0, err
	}
	unit := strings.ToLower(parts[3])
	if strings.HasPrefix(unit, "b") {
		unit = ""
	}
	return humanize.ParseBytes(fmt.Sprintf("%d%s%s", whole, parts[2], unit))
}

// String gives the size exactly, in the largest binary unit that divides it.
func (s Size) String() string {
	units := []string{"B", "KiB", "MiB", "GiB", "TiB"}
	for s > 0 && s%1024 == 0 && len(units) > 1 {
		s /= 1024
		units = units[1:]
	}
	return fmt.Sprintf("%d %s", uint64(s), units[0])
}
