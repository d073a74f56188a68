package tomlfile

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// Word gives a name from a fixed list, such as an operation, its one spelling:
// lower case, with its parts joined by hyphens.
func Word[Name ~string](text Name) Name {
	plain := strings.TrimRight(strings.ToLower(norm.NFKC.String(string(text))), ". ")
	parts := strings.FieldsFunc(plain, func(r rune) bool {
		return r == '_' || unicode.In(r, unicode.White_Space, unicode.Pd, unicode.Cf)
	})
	return Name(strings.Join(parts, "-"))
}

var keySpellings = strings.NewReplacer("-", "", "iour", "ior")

// fold makes the spellings of a key equal: block_timeout, Block-Timeout and
// blockTimeout, or behaviour and behavior.
func fold(key string) string { return keySpellings.Replace(Word(key)) }

// Duration is a length of time, as [ParseDuration] reads it.
type Duration time.Duration

// UnmarshalText implements [encoding.TextUnmarshaler].
func (d *Duration) UnmarshalText(text []byte) error {
	parsed, err := ParseDuration(string(text))
	*d = Duration(parsed)
	return err
}

// Longer spellings come first, as the first that matches is replaced.
var shortUnits = strings.NewReplacer(
	"microseconds", "us", "microsecond", "us", "milliseconds", "ms", "millisecond", "ms", "millis", "ms", "msecs", "ms", "msec", "ms",
	"seconds", "s", "second", "s", "secs", "s", "sec", "s", "minutes", "m", "minute", "m", "mins", "m", "min", "m",
	"hours", "h", "hour", "h", "hrs", "h", "hr", "h",
)

// ParseDuration reads "2s", "1m30s", "500 MS" or "2 seconds". Empty text is zero.
func ParseDuration(text string) (time.Duration, error) {
	compact := strings.Join(strings.Fields(strings.ToLower(norm.NFKC.String(text))), "")
	if number, err := strconv.ParseFloat(compact, 64); compact == "" || err == nil && number == 0 {
		return 0, nil
	} else if err == nil && number > 0 && !math.IsInf(number, 0) {
		return 0, fmt.Errorf(`%[1]s has no unit: write "%[1]ss" for seconds or "%[1]sms" for milliseconds`, strconv.FormatFloat(number, 'f', -1, 64))
	}
	duration, err := time.ParseDuration(shortUnits.Replace(compact))
	if err != nil || duration < 0 {
		return 0, fmt.Errorf(`%.64q is not a length of time: write it as "2s" or "500ms"`, text)
	}
	return duration, nil
}
