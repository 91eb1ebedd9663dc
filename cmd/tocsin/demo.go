package main

import (
	"cmp"
	"context"
	"crypto/rand"
	"log/slog"
	"net/http"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"

	"github.com/tocsin-arc/tocsin/internal/client"
	"github.com/tocsin-arc/tocsin/internal/demo"
	"github.com/tocsin-arc/tocsin/store"
)

type demoCommand struct{ serveFlags }

func (*demoCommand) Help() string {
	return `It also serves its sites by Modbus and BACnet/SC, on loopback. It takes the flags of serve. Without --data or --database-url, its data is removed when it ends.

Examples:

	tocsin demo
	tocsin demo --data demo-data --http 127.0.0.1:8081`
}

func (c *demoCommand) Run(ctx context.Context) (err error) {
	if c.Data == "" && c.DatabaseURL == "" {
		if c.Data, err = os.MkdirTemp("", "tocsin-demo-"); err != nil {
			return err
		}
		defer os.RemoveAll(c.Data)
	}
	c.LogLevel = cmp.Or(c.LogLevel, new(slog.LevelWarn))
	c.admit = func(ctx context.Context, s *store.Store) error { return demo.Admit(ctx, s) }
	token := cmp.Or(os.Getenv(adminTokenVariable), rand.Text())
	return c.runNode(ctx, token, func(ctx context.Context, n *node) error {
		// Calling within the process needs no trust in the node's certificate.
		caller := &http.Request{RemoteAddr: "127.0.0.1:0", Header: http.Header{"Authorization": {"Bearer " + token}}}
		return demo.Demo{
			API: client.Within(n.api, caller), Receiver: fromHere(n.receiver.Addr()).String(), Console: n.url, Out: os.Stdout,
			Dir: filepath.Join(c.dataDir(), "demo-bacnet"), Program: program(),
		}.Run(ctx)
	})
}

// program returns how to run this program from another terminal.
func program() string {
	self, err := os.Executable()
	if err != nil {
		return "tocsin"
	}
	if found, err := exec.LookPath("tocsin"); err == nil && found == self {
		return "tocsin"
	}
	return self
}

// fromHere returns the address at which this machine reaches one of its own sockets.
func fromHere(bound netip.AddrPort) netip.AddrPort {
	if bound.Addr().IsUnspecified() {
		return netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, 0, 1}), bound.Port())
	}
	return bound
}
