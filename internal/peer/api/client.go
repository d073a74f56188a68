package api

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"
	"net/http"
	"net/url"
	"strings"

	"github.com/ccpeer/ccpeer"
)

// maxAnswerSize has room for the largest block in hex, with its transactions.
const maxAnswerSize = 8*ccpeer.MaxBlockSize + 1<<20

const maxRefusalSize = 64 << 10

// direct ignores proxy settings and redirects, which could carry the token elsewhere.
var direct = &http.Client{
	Transport:     &http.Transport{DisableKeepAlives: true},
	CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
}

// A Client talks to a running peer. What the peer refuses comes back as an [*Error].
type Client struct {
	Addr  string // HOST:PORT
	Token string
}

// Decide proposes an input and waits for the outcome.
func (c Client) Decide(ctx context.Context, in Instance, input []byte) (Answer, error) {
	return call[Answer](ctx, c, http.MethodPost, in.route(""), input)
}

// Progress says what an instance is waiting for.
func (c Client) Progress(ctx context.Context, in Instance) (Progress, error) {
	return call[Progress](ctx, c, http.MethodGet, in.route("/progress"), nil)
}

// Status describes the peer.
func (c Client) Status(ctx context.Context) (Status, error) {
	return call[Status](ctx, c, http.MethodGet, "/v1/status", nil)
}

// Submit sends a transaction, and waits until it is final. Sending it again does no harm.
func (c Client) Submit(ctx context.Context, tx []byte) (Receipt, error) {
	return call[Receipt](ctx, c, http.MethodPost, "/v1/tx", tx)
}

// Block reads the block at a height, or the [Latest].
func (c Client) Block(ctx context.Context, height string) (Block, error) {
	return call[Block](ctx, c, http.MethodGet, "/v1/chain/"+url.PathEscape(height), nil)
}

// Query asks the peer's application. The path may end in a query string.
func (c Client) Query(ctx context.Context, path string) ([]byte, error) {
	return c.Get(ctx, "/v1/app/"+strings.TrimPrefix(path, "/"))
}

// Get returns the answer of any route, as it is.
func (c Client) Get(ctx context.Context, route string) ([]byte, error) {
	return c.exchange(ctx, http.MethodGet, route, nil)
}

// Blocks yields the blocks from a height on, or with 0 those to come. It ends with an error.
func (c Client) Blocks(ctx context.Context, from uint64) iter.Seq2[Block, error] {
	route := blockStream
	if from > 0 {
		route += fmt.Sprint("?from=", from)
	}
	return func(yield func(Block, error) bool) {
		stream, err := c.open(ctx, http.MethodGet, route, nil)
		if err != nil {
			yield(Block{}, err)
			return
		}
		defer stream.Close()
		lines := bufio.NewScanner(stream)
		lines.Buffer(nil, maxAnswerSize)
		for {
			block, err := nextBlock(lines)
			if !yield(block, err) || err != nil {
				return
			}
		}
	}
}

func nextBlock(lines *bufio.Scanner) (block Block, err error) {
	failed := false
	for lines.Scan() {
		data, isData := bytes.CutPrefix(lines.Bytes(), []byte("data: "))
		switch {
		case !isData:
			failed = string(lines.Bytes()) == "event: error"
		case failed:
			refusal := &Error{}
			return block, cmp.Or[error](json.Unmarshal(data, refusal), refusal)
		default:
			err = json.Unmarshal(data, &block)
			return block, err
		}
	}
	return block, fmt.Errorf("the peer's stream of blocks broke off: %w", cmp.Or(lines.Err(), io.ErrUnexpectedEOF))
}

func call[Result any](ctx context.Context, c Client, method, route string, body []byte) (Result, error) {
	var result Result
	answer, err := c.exchange(ctx, method, route, body)
	if err != nil {
		return result, err
	}
	if err := json.Unmarshal(answer, &result); err != nil {
		return result, fmt.Errorf("reading the answer from %s: %w", c.Addr, err)
	}
	return result, nil
}

func (c Client) exchange(ctx context.Context, method, route string, body []byte) ([]byte, error) {
	stream, err := c.open(ctx, method, route, body)
	if err != nil {
		return nil, err
	}
	defer stream.Close()
	answer, err := io.ReadAll(http.MaxBytesReader(nil, stream, maxAnswerSize))
	if err != nil {
		return nil, fmt.Errorf("reading the answer from %s: %w", c.Addr, err)
	}
	return answer, nil
}

// open returns the body of a successful answer.
func (c Client) open(ctx context.Context, method, route string, body []byte) (io.ReadCloser, error) {
	request, err := http.NewRequestWithContext(ctx, method, "http://"+c.Addr+route, bytes.NewReader(body))
	if err != nil || request.URL.Host != c.Addr || request.URL.Port() == "" {
		return nil, malformedAddr(c.Addr)
	}
	request.Header.Set("Authorization", "Bearer "+c.Token)
	response, err := direct.Do(request)
	if failed, ok := errors.AsType[*url.Error](err); ok {
		return nil, fmt.Errorf("no answer from the API at %s (is 'ccpeer join' running?): %w", c.Addr, failed.Err)
	}
	if err != nil {
		return nil, err
	}
	if response.StatusCode == http.StatusOK {
		return response.Body, nil
	}
	defer response.Body.Close()
	return nil, c.refusalIn(response)
}

func (c Client) refusalIn(response *http.Response) error {
	text, _ := io.ReadAll(io.LimitReader(response.Body, maxRefusalSize)) // what came is all that can be shown
	refusal := &Error{Status: response.StatusCode}
	switch {
	case json.Unmarshal(text, refusal) == nil && refusal.Code != "":
		return refusal
	case strings.HasPrefix(response.Request.URL.Path, "/v1/app/"):
		return fmt.Errorf("the application answered HTTP %d: %.200q", response.StatusCode, bytes.TrimSpace(text))
	}
	return fmt.Errorf("%s answered HTTP %d, and not as a ccpeer API would; check the address", c.Addr, response.StatusCode)
}
