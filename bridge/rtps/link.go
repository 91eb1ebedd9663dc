package rtps

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/tocsin-arc/tocsin/bridge/internal/endpoint"
	"github.com/tocsin-arc/tocsin/bridge/rtps/internal/node"
	"github.com/tocsin-arc/tocsin/internal/udp"
	"github.com/tocsin-arc/tocsin/internal/wire/rtps"
)

// A link gives a node its socket, clock and lock.
type link struct {
	listen, connect string
	allowed         []netip.Prefix

	mu   sync.Mutex
	node *node.Node
	// conn is nil unless the link runs.
	conn *udp.Conn
	// failure ends the run before the datagrams that caused it are answered.
	failure error
}

func newLink(listen, connect string, allow []string, order rtps.Order, patience time.Duration, log *slog.Logger) (*link, error) {
	if !endpoint.Either(listen, connect) || strings.Contains(listen+connect, "[") {
		return nil, errors.New("RTPS needs an IPv4 host and a port in either listen or connect, such as 127.0.0.1:7400")
	}
	allowed, err := endpoint.Allowed(allow)
	if err != nil {
		return nil, err
	}
	if i := slices.IndexFunc(allowed, func(p netip.Prefix) bool { return !p.Addr().Is4() }); i >= 0 {
		return nil, fmt.Errorf("%.60q in allow is not IPv4, which is all that RTPS uses", allow[i])
	}
	l := &link{listen: listen, connect: connect, allowed: allowed}
	complaints := rate.Sometimes{First: 5, Interval: 10 * time.Second}
	l.node = node.New(node.Options{Order: order, Patience: patience, Random: rand.Uint32, Complain: func(peer netip.Addr, cause error) {
		complaints.Do(func() { log.Warn("ignored RTPS traffic", "address", peer, "cause", cause) })
	}})
	return l, nil
}

func (l *link) open(ctx context.Context) (*udp.Conn, node.Network, error) {
	var network node.Network
	address, err := resolve(ctx, l.listen+l.connect)
	if err != nil {
		return nil, network, err
	}
	if l.connect != "" {
		network.Manager = address
		if address, err = sourceFor(address); err != nil {
			return nil, network, err
		}
	}
	interfaces, err := ownAddresses()
	if err != nil {
		return nil, network, err
	}
	conn, err := udp.Listen(address.String())
	if err != nil {
		return nil, network, err
	}
	network.Local, network.Reach = conn.Addr(), node.NewReach(l.allowed, interfaces, address.Addr(), network.Manager.Addr())
	return conn, network, nil
}

func resolve(ctx context.Context, address string) (netip.AddrPort, error) {
	host, port, _ := net.SplitHostPort(address)
	found, err := net.DefaultResolver.LookupNetIP(ctx, "ip4", cmp.Or(host, endpoint.Loopback))
	if err != nil {
		return netip.AddrPort{}, err
	}
	resolved, err := netip.ParseAddrPort(net.JoinHostPort(found[0].Unmap().String(), port))
	if err == nil && resolved.Addr().IsMulticast() {
		err = fmt.Errorf("%s is a multicast address, and only unicast is used", host)
	}
	return resolved, err
}

// sourceFor returns our address on the route to a manager, with no port. It sends nothing.
func sourceFor(manager netip.AddrPort) (netip.AddrPort, error) {
	if manager.Addr().IsUnspecified() {
		return manager, fmt.Errorf("%s names no manager's host", manager)
	}
	conn, err := net.DialUDP("udp4", nil, net.UDPAddrFromAddrPort(manager))
	if err != nil {
		return manager, err
	}
	defer conn.Close()
	return netip.AddrPortFrom(conn.LocalAddr().(*net.UDPAddr).AddrPort().Addr().Unmap(), 0), nil
}

func ownAddresses() (own []netip.Prefix, err error) {
	addresses, err := net.InterfaceAddrs()
	for _, address := range addresses {
		if prefix, err := netip.ParsePrefix(address.String()); err == nil && prefix.Addr().Is4() {
			own = append(own, prefix)
		}
	}
	return own, err
}

// run serves until ctx ends. It calls observe, with the lock, after each step.
func (l *link) run(ctx context.Context, earlier node.Roll, observe func(now time.Time)) error {
	conn, network, err := l.open(ctx)
	if err != nil {
		return err
	}
	defer conn.Close()
	l.change(func(now time.Time) {
		l.node.Start(now, network, earlier)
		l.conn = conn
	})
	defer l.change(func(time.Time) {
		_ = conn.Write(l.node.Stop()) // otherwise our registration expires
		l.conn = nil
	})
	defer context.AfterFunc(ctx, func() { l.change(func(time.Time) {}) })()

	batch := udp.NewBatch(node.MaxDatagram + 1)
	for count := 0; ; {
		if err := cmp.Or(l.step(batch[:count], observe), ctx.Err()); err != nil {
			return err
		}
		if count, err = conn.Read(batch); err != nil && !errors.Is(err, os.ErrDeadlineExceeded) {
			return err
		}
	}
}

func (l *link) step(received []udp.Packet, observe func(time.Time)) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := time.Now()
	for _, packet := range received {
		l.node.Receive(now, packet)
	}
	if l.failure != nil {
		return l.failure
	}
	packets, next := l.node.Poll(now)
	// A datagram that cannot be sent is as one that is lost, and shows as silence.
	_ = l.conn.Write(packets)
	_ = l.conn.SetReadDeadline(next)
	observe(now)
	return nil
}

// change calls f with the lock, and has the link take a step at once.
func (l *link) change(f func(now time.Time)) {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := time.Now()
	if f(now); l.conn != nil {
		_ = l.conn.SetReadDeadline(now)
	}
}
