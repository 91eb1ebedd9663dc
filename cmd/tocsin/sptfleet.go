package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/client"
	"github.com/tocsin-arc/tocsin/internal/field"
)

type sptFleetCommand struct {
	Server   string        `placeholder:"URL" default:"http://127.0.0.1:8080" help:"The receiver's API (default: ${default})."`
	Token    string        `placeholder:"TEXT" help:"An installer's bearer token. Give it as TOCSIN_TOKEN, where other users cannot see it."`
	Receiver []string      `placeholder:"ADDR" default:"127.0.0.1:5136" help:"The receiver's host:port. With several, the fleet spreads over them and fails over (default: ${default})."`
	Count    int           `placeholder:"N" default:"100" help:"How many transmitters (default: ${default})."`
	Category string        `placeholder:"NAME" default:"SP5" help:"SP1 to SP6 or DP1 to DP4 (default: ${default})."`
	Format   alarm.Format  `placeholder:"NAME" default:"sia" help:"sia, contact-id, fast-format or vds2465 (default: ${default})."`
	Rate     float64       `placeholder:"N" help:"Intrusion alarms and restores a second, from the whole fleet (default: none)."`
	Duration time.Duration `placeholder:"TIME" xor:"end" help:"End this long after the last has started (default: on an interrupt)."`
	Scenario string        `placeholder:"FILE" xor:"end" help:"Have each transmitter play this script, and end when all have."`
	Keep     bool          `help:"Leave the transmitters in service at the end, so that their paths fail."`
	linkFlags
}

func (*sptFleetCommand) Help() string {
	return `Their alarms are real to the receiver, so use one that no operator is working on. They are decommissioned at the end.

Examples:

	tocsin spt fleet --count 1000 --rate 20 --loss 5% --duration 5m
	tocsin spt fleet --server https://arc.example.com:8443 --receiver arc.example.com:5136`
}

func (c *sptFleetCommand) Run(ctx context.Context) error {
	const maxRate = 100_000
	token := cmp.Or(c.Token, os.Getenv(adminTokenVariable))
	switch {
	case token == "":
		return errors.New("set TOCSIN_TOKEN to the bearer token of an installer or administrator")
	case c.Count < 1 || c.Count > field.MaxFleet:
		return fmt.Errorf("--count is from 1 to %d", field.MaxFleet)
	case !(c.Rate >= 0 && c.Rate <= maxRate):
		return fmt.Errorf("--rate is from 0 to %d", maxRate)
	case len(c.Receiver) == 0:
		return errors.New("give the receiver's address with --receiver")
	}
	scenario, err := panelFlags{Format: c.Format, Account: "1234"}.scenario(c.Scenario)
	if err != nil {
		return err
	}
	journal, err := field.OpenJournal(nil, c.Record)
	if err != nil {
		return err
	}
	return errors.Join(field.Fleet{
		API: client.New(c.Server, token), Receivers: c.Receiver, Count: c.Count, Category: c.Category, Format: c.Format,
		Rate: c.Rate, Scenario: scenario, Duration: c.Duration, Pull: c.Pull, Impairment: c.impairment(), Keep: c.Keep,
		Journal: journal, Out: os.Stdout,
	}.Run(ctx), journal.Close())
}
