package client

import (
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
)

// Readiness returns the status and text of /readyz at a host and port of this machine.
func Readiness(ctx context.Context, address string, secure bool) (status int, answer string, err error) {
	target := url.URL{Scheme: "http", Host: address, Path: "/readyz"}
	if secure {
		target.Scheme = "https"
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, target.String(), nil)
	if err != nil {
		return 0, "", fmt.Errorf("%q is no address: %w", address, err)
	}
	// Nothing secret is sent, and the certificate is for the name that others use. A
	// bare transport follows no redirect and uses no proxy.
	transport := &http.Transport{TLSClientConfig: &tls.Config{InsecureSkipVerify: true}, DisableKeepAlives: true}
	response, err := transport.RoundTrip(request)
	if err != nil {
		return 0, "", fmt.Errorf("no receiver answers at %s: %w", address, err)
	}
	defer response.Body.Close()
	body, _ := io.ReadAll(io.LimitReader(response.Body, 200))
	return response.StatusCode, strings.TrimSpace(string(body)), nil
}
