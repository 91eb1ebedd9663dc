//go:build unix

package rig

import (
	"net"
	"net/url"
	"path/filepath"
	"sync"
	"testing"
)

// A Link is the network between a client and a PostgreSQL server, as a relay from
// a loopback port to the server's socket.
type Link struct {
	listener net.Listener
	server   func() string

	mu      sync.Mutex
	changed sync.Cond
	cuts    [2]int
	conns   map[net.Conn]bool
}

// Damage is a way in which a Link can fail.
type Damage int

// The kinds of damage.
const (
	// Stalled passes nothing, not even the end of a connection, and loses nothing:
	// TCP across a network that drops every packet.
	Stalled Damage = iota
	// Broken ends every connection at once.
	Broken
)

// Relay returns a link to the embedded cluster whose present URL server returns.
func Relay(t testing.TB, server func() string) *Link {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	Must(t, err)
	l := &Link{listener: listener, server: server, conns: map[net.Conn]bool{}}
	l.changed.L = &l.mu
	t.Cleanup(func() {
		listener.Close()
		l.Cut(Broken)
	})
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			go l.relay(conn)
		}
	}()
	return l
}

// Address is the host:port for clients.
func (l *Link) Address() string { return l.listener.Addr().String() }

// URL is that of the database by this link and, if it fails, by the others.
func (l *Link) URL(others ...*Link) string {
	hosts := l.Address()
	for _, other := range others {
		hosts += "," + other.Address()
	}
	return "postgres://tocsin@" + hosts + "/postgres?sslmode=disable"
}

// Cut damages the link until mend is called. Cuts may overlap.
func (l *Link) Cut(how Damage) (mend func()) {
	change := func(by int) {
		l.mu.Lock()
		defer l.mu.Unlock()
		if l.cuts[how] += by; l.cuts[Broken] > 0 {
			for conn := range l.conns {
				conn.Close()
			}
			clear(l.conns)
		}
		l.changed.Broadcast()
	}
	change(+1)
	return func() { change(-1) }
}

// passable waits out a stall, and reports whether the connection still stands.
func (l *Link) passable(conn net.Conn) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	for l.cuts[Stalled] > 0 && l.conns[conn] {
		l.changed.Wait()
	}
	return l.conns[conn]
}

func (l *Link) relay(client net.Conn) {
	l.mu.Lock()
	l.conns[client] = l.cuts[Broken] == 0
	l.mu.Unlock()
	defer func() {
		client.Close()
		l.mu.Lock()
		defer l.mu.Unlock()
		delete(l.conns, client)
	}()
	if !l.passable(client) {
		return
	}
	address, err := url.Parse(l.server())
	if err != nil {
		return
	}
	server, err := net.Dial("unix", filepath.Join(address.Query().Get("host"), ".s.PGSQL."+address.Query().Get("port")))
	if err != nil {
		return
	}
	pass := func(from, to net.Conn) {
		defer to.Close()
		buffer := make([]byte, 32<<10)
		for {
			n, err := from.Read(buffer)
			if !l.passable(client) || err != nil {
				return
			}
			if _, err := to.Write(buffer[:n]); err != nil {
				return
			}
		}
	}
	go pass(client, server)
	pass(server, client)
}
