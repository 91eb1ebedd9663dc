// Package gate decides who may connect to an output that listens on TCP.
package gate

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/tocsin-arc/tocsin/bridge/internal/endpoint"
)

// A Gate admits connections by their address and number.
type Gate struct {
	allowed           []netip.Prefix
	most, mostPerHost int
	log               *slog.Logger
	complaints        rate.Sometimes

	mu    sync.Mutex
	open  int
	hosts map[netip.Addr]int
}

// New returns a gate for the given addresses and networks, or for all if there are none.
func New(allow []string, most, mostPerHost int, log *slog.Logger) (*Gate, error) {
	allowed, err := endpoint.Allowed(allow)
	if err != nil {
		return nil, err
	}
	return &Gate{
		allowed: allowed, most: most, mostPerHost: mostPerHost, log: log,
		complaints: rate.Sometimes{Interval: 10 * time.Second}, hosts: map[netip.Addr]int{},
	}, nil
}

// Serve calls handle for each connection that it admits, and closes that when
// handle returns or ctx ends. It closes l, and returns when every handler has.
func (g *Gate) Serve(ctx context.Context, l net.Listener, handle func(context.Context, net.Conn)) error {
	ctx, cancel := context.WithCancel(ctx)
	var wg sync.WaitGroup
	defer wg.Wait()
	defer cancel()
	wg.Go(func() {
		<-ctx.Done()
		l.Close()
	})
	for {
		conn, err := l.Accept()
		if ctx.Err() != nil && err != nil {
			return ctx.Err()
		}
		if errors.Is(err, net.ErrClosed) {
			return err
		}
		if err != nil {
			// Such as too many open files, which is no reason to drop those who are connected.
			g.Complain("cannot accept a connection", l.Addr(), err)
			time.Sleep(100 * time.Millisecond)
			continue
		}
		from, _ := netip.ParseAddrPort(conn.RemoteAddr().String())
		host := from.Addr().Unmap().WithZone("")
		if err := g.enter(host); err != nil {
			g.Complain("refused a connection", conn.RemoteAddr(), err)
			conn.Close()
			continue
		}
		wg.Go(func() {
			defer conn.Close()
			defer g.leave(host)
			defer context.AfterFunc(ctx, func() { conn.Close() })()
			handle(ctx, conn)
		})
	}
}

// Complain logs what a peer did wrong, but not often, since anyone can cause it.
func (g *Gate) Complain(message string, peer net.Addr, cause error) {
	g.complaints.Do(func() { g.log.Warn(message, "address", peer.String(), "cause", cause) })
}

func (g *Gate) enter(host netip.Addr) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	switch {
	case len(g.allowed) > 0 && !slices.ContainsFunc(g.allowed, func(p netip.Prefix) bool { return p.Contains(host) }):
		return errors.New("the address is not allowed")
	case g.open >= g.most:
		return fmt.Errorf("%d connections are open", g.open)
	case g.hosts[host] >= g.mostPerHost:
		return fmt.Errorf("%d connections are open from that address", g.hosts[host])
	}
	g.open++
	g.hosts[host]++
	return nil
}

func (g *Gate) leave(host netip.Addr) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.open--
	if g.hosts[host]--; g.hosts[host] == 0 {
		delete(g.hosts, host)
	}
}
