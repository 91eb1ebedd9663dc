package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"time"

	"golang.org/x/term"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/bench"
	"github.com/tocsin-arc/tocsin/internal/postgres"
)

type benchCommand struct {
	JSON        string `name:"json" placeholder:"FILE" help:"Write the figures as JSON too."`
	Plot        string `placeholder:"FILE" help:"Draw the fleets' costs as SVG."`
	Full        bool   `xor:"plan" help:"Go on to a million transmitters, which takes over 20 minutes, and several GiB."`
	Dir         string `placeholder:"DIR" help:"A folder on the disk to measure (default: /var/tmp, or the temporary folder)."`
	PostgresBin string `placeholder:"DIR" help:"Folder of PostgreSQL's programs, if they are not found."`

	Transmitters int           `group:"One fleet only" xor:"plan" placeholder:"N" help:"Supervise this many transmitters."`
	Category     string        `group:"One fleet only" placeholder:"NAME" default:"SP6" help:"SP4, SP5 or SP6 (default: ${default})."`
	Events       int           `group:"One fleet only" placeholder:"N" default:"1000" help:"Events a second (default: ${default})."`
	For          time.Duration `group:"One fleet only" placeholder:"TIME" default:"1m" help:"How long to send them (default: ${default})."`
	Restart      bool          `group:"One fleet only" help:"End by killing and restarting the receiver."`

	Saturation time.Duration `group:"Highest rates only" xor:"plan" placeholder:"TIME" help:"Measure each for this long."`
	Sessions   int           `group:"Highest rates only" placeholder:"N" default:"10000" help:"Transmitters that share the load (default: ${default})."`
}

func (*benchCommand) Help() string {
	return `It starts a PostgreSQL and a receiver of its own, loads them over loopback, and removes them.

Examples:

	tocsin bench --json figures.json
	tocsin bench --transmitters 10000 --events 100 --for 5m`
}

func (c *benchCommand) plan() (bench.Plan, error) {
	switch {
	case c.Saturation != 0:
		if c.Saturation < time.Second || c.Saturation > time.Minute || c.Sessions < 16 || c.Sessions > 20_000 {
			return bench.Plan{}, errors.New("give --saturation 1s to 1m, and --sessions 16 to 20000")
		}
		return bench.Plan{Saturation: c.Saturation, Sessions: c.Sessions}, nil
	case c.Transmitters == 0:
		return bench.Standard(c.Full), nil
	}
	category, err := alarm.ParseCategory(c.Category)
	switch {
	case err != nil || category.Dual() || category.Primary > 3*time.Minute:
		err = fmt.Errorf("--category is %q: give SP4, SP5 or SP6", c.Category)
	case c.Transmitters < 2 || c.Transmitters > 10_000_000:
		err = errors.New("give --transmitters 2 to 10000000")
	case c.Events < 1 || c.Events > 100_000 || c.For < time.Second || c.For > 24*time.Hour:
		err = errors.New("give --events 1 to 100000, and --for 1s to 24h")
	}
	fleet := bench.Fleet{Transmitters: c.Transmitters, Category: category, EventRate: c.Events, For: c.For, Restart: c.Restart}
	return bench.Plan{Fleets: []bench.Fleet{fleet}}, err
}

func (c *benchCommand) Run(ctx context.Context) error {
	plan, err := c.plan()
	if err != nil {
		return err
	}
	b := bench.Bench{
		Dir: c.Dir, Postgres: postgres.Config{Binaries: c.PostgresBin, Download: true},
		Progress: os.Stderr, Terminal: term.IsTerminal(int(os.Stderr.Fd())),
	}
	if b.Program, err = os.Executable(); err != nil {
		return err
	}
	// /tmp is often in memory, where a commit costs nothing.
	if _, err := os.Stat("/var/tmp"); err == nil && b.Dir == "" {
		b.Dir = "/var/tmp"
	}
	// A file that cannot be written is found out before the run, not after it.
	figures, err := createIfNamed(c.JSON)
	if err != nil {
		return err
	}
	plot, err := createIfNamed(c.Plot)
	if err != nil {
		return errors.Join(err, figures.Close())
	}
	result, err := b.Run(ctx, plan)
	encoder := json.NewEncoder(figures)
	encoder.SetIndent("", "  ")
	return errors.Join(err, result.Print(os.Stdout), encoder.Encode(result), figures.Close(), result.Plot(plot), plot.Close())
}

func createIfNamed(name string) (*os.File, error) { return os.Create(cmp.Or(name, os.DevNull)) }

type benchEchoCommand struct {
	RCT      string `name:"rct"`
	HTTP     string `name:"http"`
	Sessions int
}

func (c *benchEchoCommand) Run(ctx context.Context) error {
	return bench.Echo(ctx, c.RCT, c.HTTP, c.Sessions)
}
