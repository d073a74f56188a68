package tomlfile

import (
	"encoding"
	"fmt"
	"math"
	"reflect"
	"regexp"
	"strconv"
	"strings"
)

// setScalar reads text as whatever v is, whether or not it stood in quotes.
func setScalar(v reflect.Value, text string) error {
	if parser, ok := reflect.TypeAssert[encoding.TextUnmarshaler](v.Addr()); ok {
		return parser.UnmarshalText([]byte(text))
	}
	switch {
	case v.Kind() == reflect.Bool:
		truth, known := truths[strings.ToLower(strings.TrimSpace(text))]
		if !known {
			return fmt.Errorf("%.40q is neither true nor false", text)
		}
		v.SetBool(truth)
	case v.CanUint():
		number, err := parseUint(text)
		v.SetUint(number)
		return err
	case v.CanInt():
		digits, base := wholeDigits(text)
		number, err := strconv.ParseInt(digits, base, v.Type().Bits())
		if err != nil {
			return fmt.Errorf("%.40q is not a whole number, or is too large", text)
		}
		v.SetInt(number)
	case v.CanFloat():
		number, err := parseFloat(text)
		v.SetFloat(number)
		return err
	default:
		v.SetString(text)
	}
	return nil
}

var truths = map[string]bool{"true": true, "yes": true, "on": true, "false": false, "no": false, "off": false}

var (
	// One or two zeros only: to many, 1.000 is a thousand.
	zeroFraction = regexp.MustCompile(`\.00?$`)
	spacedGroups = regexp.MustCompile(`^\d{1,3}(\pZ\d{3})+$`)
	otherBase    = regexp.MustCompile(`^0[xXob]`)
)

// wholeDigits prepares 1_000, "1 000", +7, 007, 7.0 or 0x1f for package strconv.
func wholeDigits(text string) (digits string, base int) {
	text = strings.TrimPrefix(strings.TrimSpace(text), "+")
	if otherBase.MatchString(text) {
		return text, 0
	}
	if spacedGroups.MatchString(text) {
		text = strings.Join(strings.Fields(text), "")
	}
	return zeroFraction.ReplaceAllString(strings.ReplaceAll(text, "_", ""), ""), 10
}

func parseUint(text string) (uint64, error) {
	digits, base := wholeDigits(text)
	number, err := strconv.ParseUint(digits, base, 64)
	if err != nil {
		return 0, fmt.Errorf("%.40q is not a whole number from 0 to %d", text, uint64(math.MaxUint64))
	}
	return number, nil
}

func parseFloat(text string) (float64, error) {
	digits, percent := strings.CutSuffix(strings.TrimSpace(text), "%")
	if whole, err := parseUint(digits); err == nil {
		digits = strconv.FormatUint(whole, 10)
	}
	number, err := strconv.ParseFloat(strings.ReplaceAll(strings.TrimSpace(digits), "_", ""), 64)
	if err != nil {
		return 0, fmt.Errorf("%.40q is not a number such as 2 or 0.05", text)
	}
	if percent {
		number /= 100
	}
	return number, nil
}
