package api

import (
	"cmp"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/internal/tomlfile"
)

// An Instance names one decision.
type Instance struct {
	Op ccpeer.Op
	ID ccpeer.ID
}

// ParseInstance reads an operation and an ID written LANE/SEQ or LANE/SEQ@EPOCH.
func ParseInstance(op, id string) (Instance, error) {
	lane, rest, ok := strings.Cut(id, "/")
	if !ok || lane == "" {
		return Instance{}, fmt.Errorf("%w: instance %q should be LANE/SEQ or LANE/SEQ@EPOCH, such as demo/1", ccpeer.ErrInvalidInput, id)
	}
	seq, epoch, ok := strings.Cut(rest, "@")
	if !ok {
		epoch = "0"
	}
	return instanceFromParts(op, lane, seq, epoch)
}

// onlyParameter returns the value that a route takes in its query, or nothing.
// A misspelt one would otherwise pass for its default, and vote in epoch 0.
func onlyParameter(r *http.Request, wanted, example string) (string, error) {
	query, err := url.ParseQuery(r.URL.RawQuery)
	if err != nil {
		return "", fmt.Errorf("%w: %w", ccpeer.ErrInvalidInput, err)
	}
	for name, values := range query {
		if name != wanted || len(values) != 1 || values[0] == "" {
			return "", fmt.Errorf("%w: bad parameter %q; the only one is %s=%s", ccpeer.ErrInvalidInput, name, wanted, example)
		}
	}
	return query.Get(wanted), nil
}

func instanceOf(r *http.Request) (Instance, error) {
	given, err := onlyParameter(r, "epoch", "NUMBER")
	if err != nil {
		return Instance{}, err
	}
	seq, epoch, inPath := strings.Cut(r.PathValue("seq"), "@")
	if !inPath {
		epoch = cmp.Or(given, "0")
	} else if given != "" && given != epoch {
		return Instance{}, fmt.Errorf("%w: the path and the parameter name different epochs; give one", ccpeer.ErrInvalidInput)
	}
	return instanceFromParts(r.PathValue("op"), r.PathValue("lane"), seq, epoch)
}

func instanceFromParts(op, lane, seq, epoch string) (Instance, error) {
	in := Instance{ID: ccpeer.ID{Lane: lane}}
	var err error
	if in.Op, err = parseOp(tomlfile.Word(op)); err != nil {
		return Instance{}, err
	}
	if in.ID.Seq, err = parseNumber("sequence number", seq); err != nil {
		return Instance{}, err
	}
	if in.ID.Epoch, err = parseNumber("epoch", epoch); err != nil {
		return Instance{}, err
	}
	return in, nil
}

// Operations are those whose instances a caller can name.
var Operations = []string{"crusader", "graded", "adopt-commit", "agree", "elect", "block"}

func parseOp(name string) (ccpeer.Op, error) {
	switch op, err := ccpeer.ParseOp(name); {
	case err != nil:
		return 0, fmt.Errorf("%w: unknown operation %q: use one of %s", ccpeer.ErrInvalidInput, name, strings.Join(Operations, ", "))
	case op == ccpeer.OpChain:
		return 0, fmt.Errorf("%w: a chain takes no proposals, as its validators' application builds the blocks; "+
			"read one at /v1/chain/HEIGHT, or agree on a block of your own with the operation block", ccpeer.ErrInvalidInput)
	default:
		return op, nil
	}
}

func parseNumber(what, text string) (uint64, error) {
	number, err := strconv.ParseUint(text, 10, 64)
	if err != nil {
		return 0, fmt.Errorf("%w: %s %q is not a whole number below 2^64", ccpeer.ErrInvalidInput, what, text)
	}
	return number, nil
}

func (in Instance) String() string { return in.Op.String() + " " + in.ID.String() }

// MaxInputSize is the most bytes that the instance takes as an input.
func (in Instance) MaxInputSize() int64 {
	if in.Op == ccpeer.OpBlock {
		return ccpeer.MaxBlockSize
	}
	return ccpeer.MaxValueSize
}

// route is the instance's path and query, with suffix after the sequence number.
func (in Instance) route(suffix string) string {
	// Dots are escaped so that the lanes "." and ".." are not read as directories.
	lane := strings.ReplaceAll(url.PathEscape(in.ID.Lane), ".", "%2E")
	return fmt.Sprintf("/v1/%s/%s/%d%s?epoch=%d", in.Op, lane, in.ID.Seq, suffix, in.ID.Epoch)
}
