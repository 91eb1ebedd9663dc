package main

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/field"
	"github.com/tocsin-arc/tocsin/spt"
)

// sptCommand is the field tool. docs/simulator.md describes it.
type sptCommand struct {
	Commission sptCommissionCommand `cmd:"" help:"Commission a transmitter, by a secret or a certificate."`
	Run        sptRunCommand        `cmd:"" help:"Keep a transmitter running, with a live view or a scenario."`
	Send       sptSendCommand       `cmd:"" help:"Send one event and wait for its acknowledgement."`
	Check      sptCheckCommand      `cmd:"" help:"Test a transmitter's links and its receiver, and give a verdict."`
	Fleet      sptFleetCommand      `cmd:"" help:"Register many transmitters through the API, and run them."`
	DC09       sptDC09Command       `cmd:"" name:"dc09" help:"Act as a SIA DC-09 panel: send an event or link tests."`
}

func (*sptCommand) Help() string {
	return `Examples:

	tocsin spt commission --receiver arc.example.com:5136 --handle 0A1B-2C3D-FB8C --key 0001-...-23B3
	tocsin spt send fire --zone 3
	tocsin spt run`
}

// transmitterFlags describe one transmitter. Its state file remembers the
// addresses and the category.
type transmitterFlags struct {
	State    string   `group:"Transmitter" placeholder:"FILE" default:"spt.json" help:"Where the transmitter keeps its keys and unsent events (default: ${default})."`
	Receiver []string `group:"Transmitter" placeholder:"ADDR" help:"The receiver's host:port. With several, it fails over among them."`
	Handle   string   `group:"Transmitter" placeholder:"TEXT" and:"secret" help:"The handle of a one-time secret."`
	Key      string   `group:"Transmitter" placeholder:"TEXT" and:"secret" help:"The key of that secret."`
	Category string   `group:"Transmitter" placeholder:"NAME" help:"SP1 to SP6 or DP1 to DP4 (default: SP6, or DP4 with two secrets)."`
	Local    string   `group:"Transmitter" placeholder:"IP" help:"The address to send from."`
	DeviceID string   `group:"Transmitter" placeholder:"HEX" help:"The Device ID (default: a random one)."`

	AltReceiver []string `group:"Alternative path" placeholder:"ADDR" help:"Its receivers (default: the primary path's)."`
	AltHandle   string   `group:"Alternative path" placeholder:"TEXT" and:"alt" help:"The handle of its secret."`
	AltKey      string   `group:"Alternative path" placeholder:"TEXT" and:"alt" help:"The key of its secret."`
	AltLocal    string   `group:"Alternative path" placeholder:"IP" help:"The address to send from."`

	Interval     time.Duration `group:"Session" placeholder:"TIME" help:"The time between polls (default: a third of the reporting time)."`
	OfferCiphers []string      `group:"Session" placeholder:"NAME" help:"aes-256, aes-128 or none (default: the first two)."`
	OfferHashes  []string      `group:"Session" placeholder:"NAME" help:"sha-256 or ripemd-256 (default: both)."`
	linkFlags
}

// linkFlags are those that a fleet takes too.
type linkFlags struct {
	Pull   bool          `group:"Session" help:"Have the receiver do the polling."`
	Record string        `group:"Session" placeholder:"FILE" help:"Append a line of JSON for each answered event."`
	Loss   percent       `group:"Bad link" placeholder:"N%" help:"Drop this share of the datagrams, each way."`
	Repeat percent       `group:"Bad link" placeholder:"N%" help:"Double this share."`
	Delay  time.Duration `group:"Bad link" placeholder:"TIME" help:"Hold each datagram this long."`
	Jitter time.Duration `group:"Bad link" placeholder:"TIME" help:"And up to this much longer, which reorders them."`
}

type percent float64

func (p *percent) UnmarshalText(text []byte) error {
	chance, err := field.ParsePercent(string(text))
	*p = percent(chance)
	return err
}

func (f *linkFlags) impairment() spt.Impairment {
	return spt.Impairment{Loss: float64(f.Loss), Repeat: float64(f.Repeat), Delay: f.Delay, Jitter: f.Jitter}
}

func (f *transmitterFlags) settings() field.Settings {
	return field.Settings{
		StateFile: f.State, Category: f.Category, DeviceID: f.DeviceID,
		Primary:     field.PathSettings{Receivers: f.Receiver, Local: f.Local, Secret: spt.Secret{Handle: f.Handle, Key: f.Key}},
		Alternative: field.PathSettings{Receivers: f.AltReceiver, Local: f.AltLocal, Secret: spt.Secret{Handle: f.AltHandle, Key: f.AltKey}},
		Interval:    f.Interval, Pull: f.Pull, Ciphers: f.OfferCiphers, Hashes: f.OfferHashes, Impairment: f.impairment(),
	}
}

// with calls use with a Config whose notices go to out and the record.
func (f *transmitterFlags) with(settings field.Settings, out io.Writer, use func(spt.Config, *field.Journal) error) error {
	config, err := settings.Config()
	if err != nil {
		return err
	}
	journal, err := field.OpenJournal(out, f.Record)
	if err != nil {
		return err
	}
	config.Notify = journal.Notify
	return errors.Join(use(config, journal), journal.Close())
}

type panelFlags struct {
	Format  alarm.Format `placeholder:"NAME" default:"sia" help:"sia, contact-id, fast-format or vds2465 (default: ${default})."`
	Account string       `placeholder:"DIGITS" default:"1234" help:"The account inside payloads (default: ${default})."`
}

func (f panelFlags) panel() field.Panel { return field.Panel(f) }

// scenario returns nil if no file is named.
func (f panelFlags) scenario(file string) (*field.Scenario, error) {
	if err := f.panel().Validate(); err != nil || file == "" {
		return nil, err
	}
	return field.LoadScenario(file, f.panel())
}

type sptCommissionCommand struct {
	transmitterFlags
	Certificate    string        `group:"X.509" placeholder:"FILE" and:"x509" help:"The transmitter's PEM certificate, in place of secrets."`
	CertificateKey string        `group:"X.509" placeholder:"FILE" and:"x509" help:"Its PEM key."`
	DTLS           string        `group:"X.509" name:"dtls" placeholder:"ADDR" and:"x509" help:"The receiver's --x509 address."`
	Fingerprint    string        `group:"X.509" placeholder:"HEX" and:"x509" help:"The SHA-256 of the receiver's CA."`
	Timeout        time.Duration `placeholder:"TIME" default:"1m" help:"Give up after this long (default: ${default})."`
}

func (*sptCommissionCommand) Help() string {
	return `The path is supervised from then on, so follow with "tocsin spt run".

Example:

	tocsin spt commission --receiver arc.example.com:5136 --handle 0A1B-2C3D-FB8C --key 0001-...-23B3`
}

func (c *sptCommissionCommand) Run(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, c.Timeout)
	defer cancel()
	settings := c.settings()
	var enrolment *spt.Enrolment
	if settings.ByCertificate = c.Certificate != ""; settings.ByCertificate {
		certificate, err := tls.LoadX509KeyPair(c.Certificate, c.CertificateKey)
		if err != nil {
			return err
		}
		enrolment = &spt.Enrolment{Address: c.DTLS, Certificate: certificate, Fingerprint: c.Fingerprint}
	}
	return c.with(settings, os.Stdout, func(config spt.Config, _ *field.Journal) error {
		if err := field.Commission(ctx, config, enrolment); err != nil {
			return err
		}
		fmt.Printf("In service. The keys are in %s. Run the transmitter now, or its silence is a path fault.\n", c.State)
		return nil
	})
}

type sptRunCommand struct {
	transmitterFlags
	panelFlags
	Scenario string `placeholder:"FILE" help:"Play this script, and end with it."`
	Plain    bool   `help:"Print lines in place of the live view."`
}

func (*sptRunCommand) Help() string {
	return `Given a secret, it commissions the transmitter first.

Examples:

	tocsin spt run
	tocsin spt run --loss 20% --scenario outage.txt`
}

func (c *sptRunCommand) Run(ctx context.Context) error {
	scenario, err := c.scenario(c.Scenario)
	if err != nil {
		return err
	}
	return c.with(c.settings(), os.Stdout, func(config spt.Config, journal *field.Journal) error {
		return field.Run(ctx, config, c.panel(), scenario, journal, c.Plain)
	})
}

type sptSendCommand struct {
	Signal string `arg:"" optional:"" help:"fire, panic, medical, intrusion, tamper, technical, trouble, mains, battery, armed or test."`
	transmitterFlags
	panelFlags
	Zone    int           `placeholder:"N" default:"1" help:"The zone, or for armed the user (default: ${default})."`
	Restore bool          `help:"Send the signal's restore."`
	Text    string        `placeholder:"TEXT" help:"The panel's own words, in sia and vds2465."`
	Payload string        `placeholder:"TEXT" help:"Send this in place of a signal. For vds2465 it is in hex."`
	Link    string        `placeholder:"URL" help:"A link to pictures or sound."`
	Timeout time.Duration `placeholder:"TIME" default:"1m" help:"Leave the event queued after this long (default: ${default})."`
}

func (*sptSendCommand) Help() string {
	return `Examples:

	tocsin spt send fire --zone 3 --text Kitchen
	tocsin spt send fire --zone 3 --restore --format contact-id
	tocsin spt send --payload '#1234|Nri1/BA007'`
}

func (c *sptSendCommand) event() (spt.Event, error) {
	switch {
	case (c.Signal == "") == (c.Payload == ""):
		return spt.Event{}, errors.New("name a signal, such as fire, or give --payload, but not both")
	case c.Payload != "":
		return c.panel().Raw(c.Payload)
	default:
		return c.panel().Event(field.Signal{Name: c.Signal, Zone: c.Zone, Restore: c.Restore, Text: c.Text})
	}
}

func (c *sptSendCommand) Run(ctx context.Context) error {
	e, err := c.event()
	if err != nil {
		return err
	}
	e.URL = c.Link
	ctx, cancel := context.WithTimeout(ctx, c.Timeout)
	defer cancel()
	return c.with(c.settings(), os.Stdout, func(config spt.Config, _ *field.Journal) error { return field.Send(ctx, config, e) })
}
