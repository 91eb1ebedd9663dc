package main

import (
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"
)

// healthCommand shares its flags with serve, so that one environment suits both.
type healthCommand struct {
	HTTP    string        `name:"http" placeholder:"ADDR" default:"127.0.0.1:8080" help:"The receiver's --http (default: ${default})."`
	TLSCert string        `name:"tls-cert" placeholder:"FILE" help:"The receiver's --tls-cert. If it is given, HTTPS is used."`
	Timeout time.Duration `placeholder:"TIME" default:"3s" help:"How long to wait for the answer (default: ${default})."`
}

func (*healthCommand) Help() string {
	return `It asks /readyz, as a container's health check does. The exit code is 1 unless the receiver is ready.

Example:

	tocsin health --http :8080`
}

func (c *healthCommand) Run(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, c.Timeout)
	defer cancel()
	target := url.URL{Scheme: "http", Host: c.HTTP, Path: "/readyz"}
	if c.TLSCert != "" {
		target.Scheme = "https"
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, target.String(), nil)
	if err != nil {
		return fmt.Errorf("--http %q is no address: %w", c.HTTP, err)
	}
	// Nothing secret is sent, and the certificate is for the name that others use.
	transport := &http.Transport{TLSClientConfig: &tls.Config{InsecureSkipVerify: true}, DisableKeepAlives: true}
	response, err := transport.RoundTrip(request)
	if err != nil {
		return fmt.Errorf("no receiver answers at %s: %w", c.HTTP, err)
	}
	defer response.Body.Close()
	body, _ := io.ReadAll(io.LimitReader(response.Body, 200))
	answer := strings.TrimSpace(string(body))
	if response.StatusCode != http.StatusOK || answer != "ready" {
		return fmt.Errorf("%s answers %d %q", c.HTTP, response.StatusCode, answer)
	}
	_, err = fmt.Println(answer)
	return err
}
