package spt

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/tocsin-arc/tocsin/internal/udp"
	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
)

// A route is the two ends of a path, resolved. Clients share routes.
type route struct {
	local     string
	receivers []netip.AddrPort
}

type routes struct {
	mu    sync.Mutex
	known map[string]*route
}

func (r *routes) find(p *Path) (*route, error) {
	key := p.Local + " " + strings.Join(p.Receivers, " ")
	r.mu.Lock()
	defer r.mu.Unlock()
	if found := r.known[key]; found != nil {
		return found, nil
	}
	found, err := resolve(p)
	if err != nil {
		return nil, err
	}
	if r.known == nil {
		r.known = map[string]*route{}
	}
	r.known[key] = found
	return found, nil
}

func resolve(p *Path) (*route, error) {
	if len(p.Receivers) == 0 {
		return nil, errors.New("no receiver address")
	}
	r := &route{local: p.Local}
	for _, name := range p.Receivers {
		resolved, err := net.ResolveUDPAddr("udp", name)
		if err != nil {
			return nil, fmt.Errorf("receiver %q: %w", name, err)
		}
		address := netip.AddrPortFrom(resolved.AddrPort().Addr().Unmap(), resolved.AddrPort().Port())
		if !address.Addr().IsValid() || address.Addr().IsUnspecified() || address.Port() == 0 {
			return nil, fmt.Errorf("receiver %q needs a host and a port, such as 192.0.2.1:5136", name)
		}
		r.receivers = append(r.receivers, address)
	}
	if r.local != "" {
		_, err := netip.ParseAddr(r.local)
		return r, err
	}
	// A transmitter that talks to this machine alone opens no port to others.
	first := r.receivers[0].Addr()
	outside := func(a netip.AddrPort) bool { return !a.Addr().IsLoopback() || a.Addr().Is4() != first.Is4() }
	if !slices.ContainsFunc(r.receivers, outside) {
		if r.local = "::1"; first.Is4() {
			r.local = "127.0.0.1"
		}
	}
	return r, nil
}

type socketKey struct {
	local string
	path  uint8
	// generation counts a link's changes of address.
	generation int
}

// A socket carries the links of a shard that have its key. The shard's lock
// guards it.
type socket struct {
	key     socketKey
	conn    *udp.Conn
	address netip.AddrPort
	users   int
	// links has the first of a chain for each handle. Receivers that know nothing
	// of each other may give out the same one.
	links   map[uint32]*link
	packets []udp.Packet
}

// socket finds or opens a socket, to which the caller must attach a link.
func (s *shard) socket(key socketKey) (*socket, error) {
	if found := s.sockets[key]; found != nil {
		return found, nil
	}
	conn, err := udp.Listen(net.JoinHostPort(key.local, "0"))
	if err != nil {
		return nil, err
	}
	opened := &socket{key: key, conn: conn, address: conn.Addr(), links: map[uint32]*link{}}
	s.sockets[key] = opened
	s.running.Go(func() { s.read(opened) })
	return opened, nil
}

func (s *shard) read(from *socket) {
	batch := udp.NewBatch(ts50136.MaxDatagram + 1)
	for {
		n, err := from.conn.Read(batch)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			// Windows reports an unreachable receiver to the next read.
			time.Sleep(grain)
			continue
		}
		s.mu.Lock()
		for len(s.notices) >= maxNotices && !s.closed {
			s.noticed.Wait()
		}
		now := time.Now()
		for _, p := range batch[:n] {
			handle, ok := ts50136.Handle(p.Data)
			l := from.links[handle]
			if !ok || l == nil {
				s.stats.Ignored++
				continue
			}
			for l != nil {
				next := l.next // receiving can change the handle
				l.receive(now, p.Remote, p.Data)
				l = next
			}
		}
		s.flush()
		s.mu.Unlock()
	}
}

// A link joins one path of a client to a socket.
type link struct {
	client     *Client
	route      *route
	socket     *socket
	impairment *Impairment
	next       *link
	// handle is zero, and the link unlisted, until the path has started.
	handle uint32
	path   uint8
}

func (l *link) index() int { return int(l.path) }

func (l *link) attach(to *socket) {
	l.socket = to
	to.users++
}

func (l *link) detach() {
	l.expect(0)
	if l.socket.users--; l.socket.users == 0 {
		delete(l.client.shard.sockets, l.socket.key)
		_ = l.socket.conn.Close()
	}
}

// expect lists the link under the handle that its datagrams now have.
func (l *link) expect(handle uint32) {
	if handle == l.handle {
		return
	}
	links := l.socket.links
	switch before := links[l.handle]; {
	case l.handle == 0:
	case before != l:
		for before.next != l {
			before = before.next
		}
		before.next = l.next
	case l.next != nil:
		links[l.handle] = l.next
	default:
		delete(links, l.handle)
	}
	if l.handle, l.next = handle, nil; handle != 0 {
		l.next, links[handle] = links[handle], l
	}
}

func (l *link) send(receiver int, datagram []byte) {
	if l.impairment != nil {
		l.impaired(datagram, func(datagram []byte) { l.write(receiver, datagram) })
	} else {
		l.write(receiver, datagram)
	}
}

func (l *link) write(receiver int, datagram []byte) {
	s, start := l.client.shard, len(l.client.shard.bytes)
	s.bytes = append(s.bytes, datagram...)
	if len(l.socket.packets) == 0 {
		s.outgoing = append(s.outgoing, l.socket)
	}
	l.socket.packets = append(l.socket.packets, udp.Packet{Data: s.bytes[start:], Remote: l.route.receivers[receiver]})
}

func (l *link) receive(now time.Time, from netip.AddrPort, datagram []byte) {
	receiver := slices.Index(l.route.receivers, from)
	if l.impairment != nil {
		l.impaired(datagram, func(datagram []byte) { l.take(time.Now(), receiver, datagram) })
	} else {
		l.take(now, receiver, datagram)
	}
}

func (l *link) take(now time.Time, receiver int, datagram []byte) {
	c := l.client
	c.machine.Receive(c.shard.workspace, now, l.index(), receiver, datagram)
	c.shard.settle(c, now)
}
