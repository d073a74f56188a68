package console

import (
	"bufio"
	"io"
	"strings"
	"testing"
)

func TestLogDropsAndCountsWhatNobodyReads(t *testing.T) {
	from, logger := io.Pipe()
	reader, to := io.Pipe()
	go func() {
		relay(to, from)
		to.Close()
	}()
	for range 3 * maxQueuedLines {
		_, _ = io.WriteString(logger, "old\n")
	}
	lines := bufio.NewReader(reader)
	for range 10 {
		_, _ = lines.ReadString('\n')
	}
	_, _ = io.WriteString(logger, "new\n")
	logger.Close()
	rest, _ := io.ReadAll(lines)
	if text := string(rest); !strings.HasSuffix(text, "new\n") || !strings.Contains(text, "dropped") {
		t.Errorf("the log ends in %q", text[max(0, len(text)-100):])
	}
}
