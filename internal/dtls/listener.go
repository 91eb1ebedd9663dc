package dtls

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/netip"
	"sync"
	"time"

	pion "github.com/pion/dtls/v2"
	"github.com/pion/transport/v2/packetio"
	"golang.org/x/time/rate"

	"github.com/tocsin-arc/tocsin/internal/udp"
)

// maxDatagram is the size of the library's own buffer.
const maxDatagram = 8192

// Limits bound what strangers can make a Listener do.
type Limits struct {
	// Peers may be served at once, PerSource of them from one IPv4 address or IPv6 /64.
	Peers, PerSource int
	// PerSecond may be taken on.
	PerSecond int
	// Datagrams are read from one peer.
	Datagrams int
	// Handshake is the time for that, and Session for all that a peer does.
	Handshake, Session time.Duration
}

// A Listener takes DTLS sessions on a UDP port.
type Listener struct {
	conn   *udp.Conn
	limits Limits
	rate   *rate.Limiter

	mu      sync.Mutex
	peers   map[netip.AddrPort]*Peer
	sources map[netip.Prefix]int
}

// Listen opens the socket, which Serve closes.
func Listen(address string, limits Limits) (*Listener, error) {
	conn, err := udp.Listen(address)
	if err != nil {
		return nil, err
	}
	return &Listener{
		conn: conn, limits: limits, rate: rate.NewLimiter(rate.Limit(limits.PerSecond), limits.PerSecond),
		peers: map[netip.AddrPort]*Peer{}, sources: map[netip.Prefix]int{},
	}, nil
}

// Addr returns the address that the listener is bound to.
func (l *Listener) Addr() netip.AddrPort { return l.conn.Addr() }

// Close closes a listener that is not to Serve.
func (l *Listener) Close() { _ = l.conn.Close() }

// Serve calls serve, on a goroutine of its own, for each peer that starts a
// handshake within the limits. It returns when ctx and all those calls have ended.
func (l *Listener) Serve(ctx context.Context, serve func(context.Context, *Peer)) {
	context.AfterFunc(ctx, l.Close)
	var serving sync.WaitGroup
	defer serving.Wait()
	batch := udp.NewBatch(maxDatagram)
	for {
		n, err := l.conn.Read(batch)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		for _, packet := range batch[:n] {
			p, isNew := l.peer(packet)
			if p == nil {
				continue
			}
			if p.datagrams++; p.datagrams <= l.limits.Datagrams {
				_, _ = p.inbox.Write(packet.Data) // a full inbox loses it
			}
			if isNew {
				serving.Go(func() {
					ctx, cancel := context.WithTimeout(ctx, l.limits.Session)
					defer cancel()
					context.AfterFunc(ctx, func() { _ = p.inbox.Close() })
					serve(ctx, p)
					l.forget(p)
				})
			}
		}
	}
}

func sourceOf(remote netip.AddrPort) netip.Prefix {
	source, _ := remote.Addr().Prefix(min(remote.Addr().BitLen(), 64))
	return source
}

func (l *Listener) peer(packet udp.Packet) (p *Peer, isNew bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if p := l.peers[packet.Remote]; p != nil {
		return p, false
	}
	source := sourceOf(packet.Remote)
	if !startsHandshake(packet.Data) || len(l.peers) >= l.limits.Peers || l.sources[source] >= l.limits.PerSource || !l.rate.Allow() {
		return nil, false
	}
	p = &Peer{Remote: packet.Remote, local: packet.Local, listener: l, inbox: packetio.NewBuffer(), wantsRSA: offersOnlyRSA(packet.Data)}
	p.inbox.SetLimitSize(8 * maxDatagram)
	l.peers[p.Remote] = p
	l.sources[source]++
	return p, true
}

func (l *Listener) forget(p *Peer) {
	l.mu.Lock()
	defer l.mu.Unlock()
	delete(l.peers, p.Remote)
	source := sourceOf(p.Remote)
	if l.sources[source]--; l.sources[source] == 0 {
		delete(l.sources, source)
	}
}

// A Peer is someone who has started a handshake.
type Peer struct {
	Remote netip.AddrPort

	local     netip.Addr
	listener  *Listener
	inbox     *packetio.Buffer
	datagrams int
	wantsRSA  bool
}

// Certificates are a server's, one for each suite.
type Certificates struct{ ECDSA, RSA tls.Certificate }

// Handshake completes the handshake. The caller must close the Conn.
func (p *Peer) Handshake(ctx context.Context, own Certificates, verify Verifier) (*Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, p.listener.limits.Handshake)
	defer cancel()
	// The library settles on a certificate before it has seen the peer's suites.
	certificate := own.ECDSA
	if p.wantsRSA {
		certificate = own.RSA
	}
	config, socket := newConfig(certificate, verify), &peerSocket{Buffer: p.inbox, peer: p}
	config.KeyLogWriter = &socket.screen
	c, err := pion.ServerWithContext(ctx, socket, config)
	if err != nil {
		return nil, err
	}
	return newConn(c), nil
}

// A peerSocket is the listener's socket as one peer's net.Conn, behind a screen.
type peerSocket struct {
	*packetio.Buffer
	peer   *Peer
	screen screen
}

func (s *peerSocket) Read(b []byte) (int, error) {
	for {
		if record := s.screen.next(); record != nil {
			return copy(b, record), nil
		}
		n, err := s.Buffer.Read(b)
		if err != nil {
			return 0, err
		}
		s.screen.take(b[:n])
	}
}

func (s *peerSocket) Write(b []byte) (int, error) {
	s.screen.sent(b)
	return len(b), s.peer.listener.conn.Write([]udp.Packet{{Data: b, Remote: s.peer.Remote, Local: s.peer.local}})
}

func (s *peerSocket) LocalAddr() net.Addr              { return net.UDPAddrFromAddrPort(s.peer.listener.Addr()) }
func (s *peerSocket) RemoteAddr() net.Addr             { return net.UDPAddrFromAddrPort(s.peer.Remote) }
func (s *peerSocket) SetDeadline(t time.Time) error    { return s.SetReadDeadline(t) }
func (s *peerSocket) SetWriteDeadline(time.Time) error { return nil }
