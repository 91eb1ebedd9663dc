package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/tocsin-arc/tocsin/internal/field"
	"github.com/tocsin-arc/tocsin/spt"
)

type sptCheckCommand struct {
	transmitterFlags
	panelFlags
	Pings   int           `placeholder:"N" default:"50" help:"Polls to send on each path (default: ${default})."`
	Events  int           `placeholder:"N" default:"5" help:"Test signals to send on each path, which the receiver stores (default: ${default})."`
	Timeout time.Duration `placeholder:"TIME" default:"20s" help:"The longest wait for one answer (default: ${default})."`
	JSON    string        `name:"json" placeholder:"FILE" help:"Write the report as JSON too, or with - only that, to the standard output."`
}

func (*sptCheckCommand) Help() string {
	return `It tests round trips, loss, P-MTU, each cipher and hash, and the transmission time against the category. The exit code is 1 if the verdict is fail.

Example:

	tocsin spt check --category SP4 --json report.json`
}

func (c *sptCheckCommand) Run(ctx context.Context) error {
	const most = 10_000
	switch {
	case c.Pings < 1 || c.Pings > most || c.Events < 0 || c.Events > most:
		return fmt.Errorf("--pings is from 1 to %d, and --events from 0 to %d", most, most)
	case c.Handle != "" || c.AltHandle != "":
		return errors.New("check takes no secret: run tocsin spt commission first")
	}
	var out io.Writer = os.Stdout
	if c.JSON == "-" {
		out = io.Discard
	}
	return c.with(c.settings(), nil, func(config spt.Config, _ *field.Journal) error {
		report, err := field.Check{Config: config, Panel: c.panel(), Pings: c.Pings, Events: c.Events, Timeout: c.Timeout, Out: out}.Run(ctx)
		if err != nil {
			return err
		}
		fmt.Fprintf(out, "\nVerdict for %s: %s\n", report.Category, report.Verdict)
		if err := c.write(report); err != nil || report.Verdict != field.Fail {
			return err
		}
		return errors.New("the check failed")
	})
}

func (c *sptCheckCommand) write(report field.Report) error {
	text, err := json.MarshalIndent(report, "", "  ")
	switch {
	case err != nil || c.JSON == "":
	case c.JSON == "-":
		_, err = fmt.Printf("%s\n", text)
	default:
		err = os.WriteFile(c.JSON, append(text, '\n'), 0o644)
	}
	return err
}
