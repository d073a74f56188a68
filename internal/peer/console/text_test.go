package console

import (
	"strings"
	"testing"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/internal/peer/api"
)

func TestAChainsTextCannotDriveTheTerminal(t *testing.T) {
	const text = "a\x1b[2J\n\u009b\u202eb"
	var out strings.Builder
	out.WriteString(DescribeBlock(api.Block{Proposer: text, Payload: api.Hex(text), Next: []ccpeer.HeaderMember{{Name: text}}}))
	PrintChain(&out, &api.ChainStatus{Proposer: text, Benched: []string{text, "c"}, Silent: []string{text}, Stuck: text, Notes: []string{text}})
	if got := out.String(); strings.ContainsAny(got, "\x1b\u009b\u202e") || strings.Count(got, "\n") != 7 || !strings.Contains(got, "benched     a [2J   b, c\n") {
		t.Errorf("it prints %q", got)
	}
}
