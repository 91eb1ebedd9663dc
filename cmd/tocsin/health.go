package main

import (
	"context"
	"fmt"
	"net/http"
	"time"

	"github.com/tocsin-arc/tocsin/internal/client"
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
	status, answer, err := client.Readiness(ctx, c.HTTP, c.TLSCert != "")
	if err != nil {
		return err
	}
	if status != http.StatusOK || answer != "ready" {
		return fmt.Errorf("%s answers %d %q", c.HTTP, status, answer)
	}
	_, err = fmt.Println(answer)
	return err
}
