package main

import (
	"context"
	"fmt"
	"os"
	"strings"

	"github.com/tocsin-arc/tocsin/internal/pki"
	"github.com/tocsin-arc/tocsin/internal/workstation"
)

type bacnetReadCommand struct {
	Hub string `arg:"" help:"The hub's wss URI."`
	As  string `placeholder:"STEM" default:"workstation" help:"Join with STEM.pem and STEM.key (default: ${default})."`
	CA  string `name:"ca" placeholder:"STEM" default:"ca" help:"Trust the CAs in STEM.pem (default: ${default})."`
}

func (*bacnetReadCommand) Help() string {
	return `It prints each device's zones, and those of its points that are not quiet. It writes nothing.

Example:

	tocsin bacnet read wss://tocsin.example.com:4443 --as workstation`
}

func (c *bacnetReadCommand) Run(ctx context.Context) error {
	if !strings.HasPrefix(c.Hub, "wss://") {
		return fmt.Errorf("%q is no hub: give a URI such as wss://127.0.0.1:4443", c.Hub)
	}
	own, err := pki.Load(c.As+".pem", c.As+".key")
	if err != nil {
		return fmt.Errorf("%w: make one with tocsin bacnet issue", err)
	}
	trusted, err := readBundle(c.CA + ".pem")
	if err != nil {
		return err
	}
	hub, err := workstation.Dial(ctx, c.Hub, own, trusted.Certificates)
	if err != nil {
		return fmt.Errorf("%s: %w", c.Hub, err)
	}
	defer hub.Close()
	return hub.Survey(ctx, os.Stdout)
}
