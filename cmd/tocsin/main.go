// Tocsin is an alarm receiving centre. This package holds only flags and wiring,
// with one file for each command.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/alecthomas/kong"
)

// commands are listed by --help in this order. Each has a Run method, which may
// take the context that ends with the first interrupt.
type commands struct {
	Demo       demoCommand       `cmd:"" help:"Run a receiver with made-up sites, whose transmitters raise alarms."`
	Serve      serveCommand      `cmd:"" help:"Run the receiver."`
	Doctor     doctorCommand     `cmd:"" help:"Check that this machine and the database are fit for a receiver."`
	Health     healthCommand     `cmd:"" help:"Ask a running receiver whether it can store events."`
	Backup     backupCommand     `cmd:"" help:"Write the database to a file, also while the receiver runs."`
	Restore    restoreCommand    `cmd:"" help:"Load a backup into an empty database."`
	ChangeKey  changeKeyCommand  `cmd:"" help:"Replace the key that protects stored keys."`
	Bench      benchCommand      `cmd:"" help:"Measure a receiver on this machine."`
	BenchEcho  benchEchoCommand  `cmd:"" hidden:""`
	Commission commissionCommand `cmd:"" help:"Bring a transmitter into service, test it, and get its certificate."`
	SPT        sptCommand        `cmd:"" name:"spt" help:"Be a transmitter: commission, run, send, check a link, or run a fleet."`
	Decode     decodeCommand     `cmd:"" help:"Explain a datagram field by field."`
	X509       x509Command       `cmd:"" name:"x509" help:"Make a test CA and certificates for commissioning by X.509."`
	BACnet     bacnetCommand     `cmd:"" name:"bacnet" help:"Make and import the certificates of BACnet/SC, and read a hub."`
	RTPS       rtpsCommand       `cmd:"" name:"rtps" help:"Subscribe to an RTPS output, to check the link."`
	Version    versionCommand    `cmd:"" help:"Print the version."`
	Man        manCommand        `cmd:"" hidden:""`
}

const examples = `

Examples:

	tocsin demo
	tocsin doctor --data /var/lib/tocsin --rct :5136
	tocsin serve --data /var/lib/tocsin --rct :5136`

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// A second interrupt ends the process at once. One that comes with the first does
	// not count: timeout(1) signals a process and then its whole group.
	context.AfterFunc(ctx, func() { time.AfterFunc(time.Second, stop) })

	args := os.Args[1:]
	if len(args) == 0 {
		args = []string{"--help"}
	}
	command, err := newParser(ctx, new(commands)).Parse(args)
	if err != nil {
		exit(2, fmt.Errorf("%w (see tocsin --help)", err))
	}
	if err := command.Run(); err != nil {
		exit(1, err)
	}
}

func newParser(ctx context.Context, commands *commands) *kong.Kong {
	return kong.Must(commands,
		kong.Name("tocsin"),
		kong.Description("An alarm receiving centre. Every flag can also be given in the environment, as TOCSIN_NAME."+examples),
		kong.DefaultEnvars("TOCSIN"),
		kong.ConfigureHelp(kong.HelpOptions{Compact: true, NoExpandSubcommands: true}),
		kong.BindTo(ctx, (*context.Context)(nil)),
	)
}

// exit says why in one line, which is all that a service manager's status shows.
func exit(status int, err error) {
	fmt.Fprintln(os.Stderr, "tocsin:", strings.Join(strings.Fields(err.Error()), " "))
	os.Exit(status)
}
