package config

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/ccpeer/ccpeer/internal/tomlfile"
)

// Unlimited is the retention that keeps everything, here and in the options of a node.
const Unlimited = math.MaxUint64

// SetRetention reads a number of blocks and instances, a size of the chain's
// blocks such as "100 GiB", or "unlimited". It sets both Retention and RetainBytes.
func (s *Settings) SetRetention(text string) error {
	var count tomlfile.Uint64
	var size tomlfile.Size
	var err error
	switch {
	case strings.TrimSpace(text) == "":
	case slices.Contains([]string{"unlimited", "all", "forever"}, tomlfile.Word(text)):
		count.Value = Unlimited
	case tomlfile.HasSizeUnit(text):
		err = size.UnmarshalText([]byte(text))
	default:
		err = count.UnmarshalText([]byte(text))
	}
	if err != nil {
		return fmt.Errorf(`%.40q is not a whole number of blocks, a size such as "100 GiB", or "unlimited"`, text)
	}
	s.Retention = count.Value
	s.RetainBytes = uint64(size)
	return nil
}

// retentionText is the value of the key retention.
type retentionText struct{ Settings }

func (r *retentionText) UnmarshalText(text []byte) error { return r.SetRetention(string(text)) }

func (s Settings) writeRetention(w *tomlfile.Writer) {
	switch {
	case s.RetainBytes > 0:
		w.String("retention", tomlfile.Size(s.RetainBytes).String())
	case s.Retention == Unlimited:
		w.String("retention", "unlimited")
	case s.Retention > 0:
		w.Uint64("retention", s.Retention)
	}
}
