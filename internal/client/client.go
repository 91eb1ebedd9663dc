// Package client calls the HTTP API, over the network or within the process.
package client

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"time"
)

// Prefix is what every path of the API starts with. Callers leave it out.
const Prefix = "/api/v1"

// A Client makes requests as one caller.
type Client struct {
	// HTTP may be replaced before the first request, to trust another CA.
	HTTP *http.Client

	base   string
	header http.Header
}

// shared keeps enough connections for a caller that works in parallel. The
// default would keep two, and use up a port for each further request.
var shared = &http.Client{Transport: &http.Transport{
	Proxy: http.ProxyFromEnvironment, MaxIdleConnsPerHost: 64, IdleConnTimeout: time.Minute, TLSHandshakeTimeout: 10 * time.Second,
}}

// New returns a client of the server at a URL such as "http://127.0.0.1:8080".
// The bearer token may be empty.
func New(server, token string) *Client {
	c := &Client{HTTP: shared, base: strings.TrimRight(server, "/") + Prefix, header: http.Header{}}
	if token != "" {
		c.header.Set("Authorization", "Bearer "+token)
	}
	return c
}

// Within returns a client that calls api directly as whoever sent r, so a page
// can show no more than the API would. It cannot follow a stream.
func Within(api http.Handler, r *http.Request) *Client {
	return &Client{
		HTTP:   &http.Client{Transport: direct{api, r}},
		base:   "http://localhost" + Prefix,
		header: http.Header{"Cookie": r.Header["Cookie"], "Authorization": r.Header["Authorization"]},
	}
}

type direct struct {
	api   http.Handler
	outer *http.Request
}

func (d direct) RoundTrip(r *http.Request) (*http.Response, error) {
	r = r.Clone(r.Context())
	r.RemoteAddr, r.TLS = d.outer.RemoteAddr, d.outer.TLS
	if r.Body == nil {
		r.Body = http.NoBody
	}
	w := httptest.NewRecorder()
	d.api.ServeHTTP(w, r)
	return w.Result(), nil
}

// A Problem is the API's refusal of a request (RFC 9457).
type Problem struct {
	Status int    `json:"status"`
	Title  string `json:"title"`
	Detail string `json:"detail"`
}

func (p *Problem) Error() string {
	if p.Detail == "" {
		return fmt.Sprintf("%d %s", p.Status, p.Title)
	}
	return p.Detail
}

// Status returns the HTTP status of a Problem, and 0 for any other error.
func Status(err error) int {
	if p, ok := errors.AsType[*Problem](err); ok {
		return p.Status
	}
	return 0
}

// Open sends a request and returns the answer, whose body the caller must close.
// A body is sent as it is if it is an io.Reader, and else as JSON, unless it is
// nil. A refusal is a *Problem.
func (c *Client) Open(ctx context.Context, method, path string, body any) (*http.Response, error) {
	header := c.header.Clone()
	reader, raw := body.(io.Reader)
	if body != nil && !raw {
		encoded, err := json.Marshal(body)
		if err != nil {
			return nil, err
		}
		reader = bytes.NewReader(encoded)
		header.Set("Content-Type", "application/json")
	}
	req, err := http.NewRequestWithContext(ctx, method, c.base+path, reader)
	if err != nil {
		return nil, err
	}
	req.Header = header
	resp, err := c.HTTP.Do(req)
	if err != nil || resp.StatusCode < http.StatusBadRequest {
		return resp, err
	}
	defer resp.Body.Close()
	problem := &Problem{Title: http.StatusText(resp.StatusCode)}
	// A proxy's refusal is no JSON, and then the status has to do.
	_ = json.NewDecoder(io.LimitReader(resp.Body, 1<<20)).Decode(problem)
	problem.Status = resp.StatusCode
	return nil, problem
}

// Call is Open with the answer decoded. An answer without a body gives the zero T.
func Call[T any](ctx context.Context, c *Client, method, path string, body any) (T, error) {
	var answer T
	resp, err := c.Open(ctx, method, path, body)
	if err != nil {
		return answer, err
	}
	defer resp.Body.Close()
	encoded, err := io.ReadAll(resp.Body)
	if err == nil && len(encoded) > 0 {
		err = json.Unmarshal(encoded, &answer)
	}
	if err != nil {
		return answer, fmt.Errorf("reading the answer to %s %s: %w", method, path, err)
	}
	return answer, nil
}

// Get reads what is at a path such as "/sites?limit=10".
func Get[T any](ctx context.Context, c *Client, path string) (T, error) {
	return Call[T](ctx, c, http.MethodGet, path, nil)
}

// Post sends a body, which may be nil.
func Post[T any](ctx context.Context, c *Client, path string, body any) (T, error) {
	return Call[T](ctx, c, http.MethodPost, path, body)
}

// Do is Call for a caller that does not need the answer.
func (c *Client) Do(ctx context.Context, method, path string, body any) error {
	_, err := Call[struct{}](ctx, c, method, path, body)
	return err
}
