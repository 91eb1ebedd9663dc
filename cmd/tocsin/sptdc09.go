package main

import (
	"context"
	"fmt"
	"os"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/field"
	"github.com/tocsin-arc/tocsin/spt/dc09"
)

type sptDC09Command struct {
	Signal string `arg:"" optional:"" help:"As for send. With none and no payload, it sends a link test."`

	Receiver   string        `group:"Panel" placeholder:"ADDR" required:"" help:"The receiver's --dc09 address."`
	Account    string        `group:"Panel" placeholder:"TEXT" default:"1234" help:"1 to 16 letters and digits (default: ${default})."`
	UDP        bool          `group:"Panel" help:"Use UDP in place of TCP."`
	Key        string        `group:"Panel" placeholder:"HEX" xor:"key" help:"An AES key of 32, 48 or 64 hex digits."`
	KeyText    string        `group:"Panel" placeholder:"TEXT" xor:"key" help:"Or one of 16, 24 or 32 characters."`
	ClockError time.Duration `group:"Panel" placeholder:"TIME" help:"Set the clock this far ahead, until a NAK corrects it."`
	Timeout    time.Duration `group:"Panel" placeholder:"TIME" default:"5s" help:"The wait for each of three attempts (default: ${default})."`
	Interval   time.Duration `group:"Panel" placeholder:"TIME" help:"Keep running, with a link test this often."`

	Format   alarm.Format `group:"Event" placeholder:"NAME" default:"sia" help:"sia or contact-id (default: ${default})."`
	Zone     int          `group:"Event" placeholder:"N" default:"1" help:"The zone, or for armed the user (default: ${default})."`
	Restore  bool         `group:"Event" help:"Send the signal's restore."`
	Text     string       `group:"Event" placeholder:"TEXT" help:"The panel's own words."`
	Payload  string       `group:"Event" placeholder:"TEXT" help:"Send this in place of a signal."`
	Link     string       `group:"Event" placeholder:"URL" help:"A link to pictures or sound."`
	Position string       `group:"Event" placeholder:"LAT,LON" help:"Where it happened, in degrees."`
}

func (*sptDC09Command) Help() string {
	return `Examples:

	tocsin spt dc09 --receiver 127.0.0.1:5009 --account 1234 fire --zone 3
	tocsin spt dc09 --receiver 127.0.0.1:5009 --udp --key-text 0123456789ABCDEF --interval 30s
	tocsin spt dc09 --receiver 127.0.0.1:5009 --format contact-id --payload '1130 01 007'`
}

func (c *sptDC09Command) Run(ctx context.Context) (err error) {
	config := dc09.Config{Receiver: c.Receiver, Account: c.Account, UDP: c.UDP, Key: []byte(c.KeyText), Timeout: c.Timeout, ClockError: c.ClockError}
	if c.Key != "" {
		if config.Key, err = field.ParseHex(c.Key); err != nil {
			return fmt.Errorf("--key: %w", err)
		}
	}
	return field.ReportByDC09(ctx, os.Stdout, config, field.DC09Report{
		Format: c.Format, Signal: field.Signal{Name: c.Signal, Zone: c.Zone, Restore: c.Restore, Text: c.Text},
		Payload: c.Payload, Link: c.Link, Position: c.Position,
	}, c.Interval)
}
