package console

import (
	"fmt"
	"os"
	"slices"
	"strings"

	golog "github.com/ipfs/go-log/v2"
)

// LogLevels are the levels that [SetLogLevel] takes.
var LogLevels = []string{"debug", "info", "warn", "error"}

// SetLogLevel sets how much ccpeer logs; empty means info. The libraries log
// only errors, unless go-log's own GOLOG_LOG_LEVEL says otherwise.
func SetLogLevel(level string) error {
	if level == "" {
		if os.Getenv("GOLOG_LOG_LEVEL") != "" {
			return nil
		}
		level = "info"
	}
	if !slices.Contains(LogLevels, strings.ToLower(level)) {
		return fmt.Errorf("unknown log level %q: use one of %s", level, strings.Join(LogLevels, ", "))
	}
	return golog.SetLogLevelRegex("^ccpeer", strings.ToLower(level))
}
