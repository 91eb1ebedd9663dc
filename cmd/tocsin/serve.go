package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"time"

	"github.com/tocsin-arc/tocsin/rct"
	"github.com/tocsin-arc/tocsin/rct/dc09"
	"github.com/tocsin-arc/tocsin/store"
)

// serveFlags set up a node. docs/configuration.md describes them.
type serveFlags struct {
	RCT     string `group:"Addresses" name:"rct" placeholder:"ADDR" default:"127.0.0.1:5136" help:"UDP address for TS 50136-9 transmitters. Without a host, as :5136, it is on every interface (default: ${default})."`
	DC09    string `group:"Addresses" name:"dc09" env:"TOCSIN_DC09" placeholder:"ADDR" help:"TCP and UDP address for SIA DC-09 panels (default: none)."`
	X509    string `group:"Addresses" name:"x509" env:"TOCSIN_X509" placeholder:"ADDR" default:"127.0.0.1:5137" help:"UDP address for commissioning by certificate. It is closed until a manufacturer's CA is added (default: ${default})."`
	HTTP    string `group:"Addresses" name:"http" placeholder:"ADDR" default:"127.0.0.1:8080" help:"Address of the console and the API (default: ${default})."`
	TLSCert string `group:"Addresses" name:"tls-cert" placeholder:"FILE" and:"tls" help:"Serve HTTPS with this PEM certificate chain. It is read again when it changes."`
	TLSKey  string `group:"Addresses" name:"tls-key" placeholder:"FILE" and:"tls" help:"The certificate's PEM key."`

	databaseFlags
	Node          string `group:"Database" placeholder:"NAME" help:"This node's name among those that share the database (default: its host and --rct address)."`
	RetentionDays int    `group:"Database" placeholder:"N" default:"1096" help:"How long events, alarms and reports are kept (default: ${default})."`

	Ciphers       []string      `group:"Policy" placeholder:"NAME" default:"aes-256,aes-128" help:"Ciphers accepted, best first. For debugging, none allows sessions without encryption (default: ${default})."`
	Hashes        []string      `group:"Policy" placeholder:"NAME" default:"sha-256,ripemd-256" help:"Hashes accepted, best first (default: ${default})."`
	RotatePackets int           `group:"Policy" placeholder:"N" default:"50000" help:"Replace a session key after this many packets (default: ${default})."`
	RotateAfter   time.Duration `group:"Policy" placeholder:"TIME" default:"168h" help:"Replace a session key after this time (default: ${default})."`
	EscalateAfter time.Duration `group:"Policy" placeholder:"TIME" help:"Escalate an alarm that is unacknowledged for this long (default: by its priority)."`

	DC09Ahead       time.Duration `group:"SIA DC-09" name:"dc09-ahead" env:"TOCSIN_DC09_AHEAD" placeholder:"TIME" default:"20s" help:"How far an encrypted frame's time may be ahead (default: ${default})."`
	DC09Behind      time.Duration `group:"SIA DC-09" name:"dc09-behind" env:"TOCSIN_DC09_BEHIND" placeholder:"TIME" default:"40s" help:"How far it may be behind (default: ${default})."`
	DC09Connections int           `group:"SIA DC-09" name:"dc09-connections" env:"TOCSIN_DC09_CONNECTIONS" placeholder:"N" help:"The most TCP connections (default: 20000, or what the limit of open files allows)."`

	logFlags

	// admit, if set, may refuse the database before the node joins it.
	admit func(context.Context, *store.Store) error
}

// check finds what it can before anything is started or written.
func (f *serveFlags) check() error { return cmp.Or(f.validate(), f.probeAddresses()) }

func (f *serveFlags) validate() error {
	const century = 36525
	switch {
	case f.RetentionDays < 1 || f.RetentionDays > century:
		return fmt.Errorf("--retention-days is %d: give 1 to %d", f.RetentionDays, century)
	case f.EscalateAfter < 0:
		return errors.New("--escalate-after is negative: give a time such as 90s")
	}
	if _, err := net.ResolveUDPAddr("udp", f.X509); err != nil || f.X509 == "" {
		return fmt.Errorf("--x509 %q is no address: give host:port, or :port for every interface", f.X509)
	}
	return cmp.Or(f.receiverConfig(nil).Validate(), f.dc09Config(nil).Validate())
}

func (f *serveFlags) dc09Config(log *slog.Logger) dc09.Config {
	return dc09.Config{Address: f.DC09, Ahead: f.DC09Ahead, Behind: f.DC09Behind, MaxConnections: f.DC09Connections, Logger: log}
}

func (f *serveFlags) receiverConfig(log *slog.Logger) rct.Config {
	return rct.Config{
		Address: f.RCT, Ciphers: f.Ciphers, Hashes: f.Hashes,
		KeyPackets: f.RotatePackets, KeyAge: f.RotateAfter, Logger: log,
	}
}

// adminTokenVariable has no flag, since any user can read a command line.
const adminTokenVariable = "TOCSIN_ADMIN_TOKEN"

type serveCommand struct{ serveFlags }

func (*serveCommand) Help() string {
	return `The first start prints a link that creates the administrator. If ` + adminTokenVariable + ` is set, it is a bearer token with that role.

Examples:

	tocsin serve --data /var/lib/tocsin --rct :5136
	tocsin serve --rct :5136 --database-url postgres://tocsin@db1,db2/tocsin --key-file /etc/tocsin/tocsin.key`
}

func (c *serveCommand) Run(ctx context.Context) error {
	return c.runNode(ctx, os.Getenv(adminTokenVariable), func(ctx context.Context, n *node) error {
		// The link is a secret, and so stays out of the log.
		switch link, err := n.api.SetupLink(ctx); {
		case err != nil:
			n.log.Warn("cannot tell whether there is an administrator", "error", err)
		case link != "":
			fmt.Printf("There is no administrator yet. Create one within a day at %s%s\n", n.url, link)
		}
		return nil
	})
}
