package api

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"

	"github.com/ccpeer/ccpeer"
)

// maxAnswerSize has room for the largest block in hex.
const maxAnswerSize = 2*ccpeer.MaxBlockSize + 1<<20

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

func call[Result any](ctx context.Context, c Client, method, route string, body []byte) (Result, error) {
	var result Result
	request, err := http.NewRequestWithContext(ctx, method, "http://"+c.Addr+route, bytes.NewReader(body))
	if err != nil || request.URL.Host != c.Addr || request.URL.Port() == "" {
		return result, malformedAddr(c.Addr)
	}
	request.Header.Set("Authorization", "Bearer "+c.Token)
	response, err := direct.Do(request)
	if failed, ok := errors.AsType[*url.Error](err); ok {
		return result, fmt.Errorf("no answer from the API at %s (is 'ccpeer join' running?): %w", c.Addr, failed.Err)
	}
	if err != nil {
		return result, err
	}
	defer response.Body.Close()

	answer := json.NewDecoder(io.LimitReader(response.Body, maxAnswerSize))
	if response.StatusCode != http.StatusOK {
		refusal := &Error{Status: response.StatusCode}
		if answer.Decode(refusal) != nil || refusal.Code == "" {
			return result, fmt.Errorf("%s answered HTTP %d, and not as a ccpeer API would; check the address", c.Addr, response.StatusCode)
		}
		return result, refusal
	}
	if err := answer.Decode(&result); err != nil {
		return result, fmt.Errorf("reading the answer from %s: %w", c.Addr, err)
	}
	return result, nil
}
