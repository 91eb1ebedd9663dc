package centretest

import (
	"log/slog"
	"testing"

	"github.com/tocsin-arc/tocsin/api"
	"github.com/tocsin-arc/tocsin/rct"
	"github.com/tocsin-arc/tocsin/rct/dc09"
)

// WithDC09 gives an API a real receiver that takes DC-09, and returns its address.
func WithDC09(t *testing.T, config *api.Config) string {
	t.Helper()
	node := StartNode(t, config.Store, "main", rct.Config{Address: "127.0.0.1:0"})
	server, err := dc09.Listen(dc09.Config{Address: "127.0.0.1:0", Logger: slog.New(slog.DiscardHandler)}, node.Receiver)
	Must(t, err)
	stopped := make(chan error)
	go func() { stopped <- server.Run(t.Context()) }()
	t.Cleanup(func() { Must(t, <-stopped) })
	config.Receiver, config.DC09 = node.Receiver, server
	return server.Addr().String()
}
