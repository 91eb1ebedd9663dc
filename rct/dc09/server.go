// Package dc09 is the receiver's second input: SIA DC-09 over TCP and UDP. It
// speaks the protocol, and leaves supervision and storage to a Receiver.
package dc09

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/internal/stream"
	"github.com/tocsin-arc/tocsin/internal/udp"
)

// A Receiver supervises paths and stores messages. An rct.Receiver is one.
type Receiver interface {
	// Account looks an account up in memory, in either case.
	Account(account string) (path int64, settings record.DC09, ok bool)
	// Heard takes proof of life. It returns false if polls are to go unanswered.
	Heard(path int64, from netip.AddrPort) bool
	// Deliver stores a message without blocking and calls done once, after the
	// commit or with false. Messages of one path commit in the order of the calls.
	Deliver(path int64, from netip.AddrPort, m *record.Message, done func(stored bool))
}

// Config sets up a Server. Only Address is required.
type Config struct {
	// Address is the host:port for both TCP and UDP. With no host it takes IPv4 and IPv6.
	Address string
	// Ahead and Behind are how far an encrypted frame's time may be from the
	// receiver's: 20 s and 40 s by default.
	Ahead, Behind time.Duration
	// MaxConnections is 20,000 by default, or less if the process may not open that many files.
	MaxConnections int
	// Logger is slog.Default() by default.
	Logger *slog.Logger
}

const (
	defaultAhead       = 20 * time.Second
	defaultBehind      = 40 * time.Second
	maxWindow          = time.Hour
	defaultConnections = 20_000
	// drainFor bounds the wait for replies after Run's context ends.
	drainFor = 5 * time.Second
)

// Validate reports what is wrong with the configuration, and how to mend it.
func (c Config) Validate() error {
	for _, side := range []time.Duration{c.Ahead, c.Behind} {
		if side != 0 && (side < time.Second || side > maxWindow) {
			return fmt.Errorf("a DC-09 clock cannot be allowed to be %v off: give 1s to 1h", side)
		}
	}
	if c.MaxConnections < 0 {
		return fmt.Errorf("the limit of DC-09 connections cannot be %d: give 1 or more", c.MaxConnections)
	}
	return nil
}

// A Server takes DC-09 frames on one address.
type Server struct {
	listener net.Listener
	socket   *udp.Conn
	log      *slog.Logger

	input       *input
	connections *connections
}

// Listen opens the server's sockets. Call Run next, which alone releases them.
func Listen(config Config, receiver Receiver) (*Server, error) {
	if err := config.Validate(); err != nil {
		return nil, err
	}
	listener, socket, err := listenBoth(config.Address)
	if err != nil {
		return nil, err
	}
	s := newServer(config, receiver)
	s.listener, s.socket = listener, socket
	return s, nil
}

func newServer(config Config, receiver Receiver) *Server {
	log := cmp.Or(config.Logger, slog.Default())
	limit := cmp.Or(config.MaxConnections, defaultConnections)
	if room := fileRoom(); room < limit {
		log.Warn("the limit of open files allows fewer DC-09 connections than asked for; raise it with ulimit -n", "connections", room)
		limit = room
	}
	return &Server{
		log:         log,
		input:       newInput(receiver, cmp.Or(config.Ahead, defaultAhead), cmp.Or(config.Behind, defaultBehind), log),
		connections: newConnections(limit),
	}
}

func listenBoth(address string) (net.Listener, *udp.Conn, error) {
	local, err := net.ResolveTCPAddr("tcp", address)
	if err != nil {
		return nil, nil, err
	}
	network := "tcp"
	if local.IP.To4() != nil {
		network = "tcp4" // or Go would take 0.0.0.0 to include IPv6
	}
	// Panels on metered links pay for every probe.
	tcp := net.ListenConfig{KeepAliveConfig: net.KeepAliveConfig{Enable: true, Idle: 10 * time.Minute, Interval: time.Minute, Count: 5}}
	for attempt := 1; ; attempt++ {
		listener, err := tcp.Listen(context.Background(), network, local.String())
		if err != nil {
			return nil, nil, err
		}
		same := *local
		same.Port = listener.Addr().(*net.TCPAddr).Port
		socket, err := udp.Listen(same.String())
		if err == nil {
			return listener, socket, nil
		}
		listener.Close()
		// A port that the kernel chose for TCP may be taken for UDP.
		if local.Port != 0 || attempt == 10 {
			return nil, nil, err
		}
	}
}

// Addr returns the address that the server listens on.
func (s *Server) Addr() netip.AddrPort { return s.socket.Addr() }

// Refusals returns the frames that this server refused lately, newest first.
func (s *Server) Refusals() []record.Refusal {
	list := s.input.refusals.list()
	for i, r := range list {
		if r.Reason == record.UnknownAccount {
			_, _, list[i].Resolved = s.input.receiver.Account(r.Account)
		}
	}
	return list
}

// Run serves until ctx ends. It then acknowledges what the receiver still stores.
func (s *Server) Run(ctx context.Context) error {
	datagrams := newDatagrams(s.socket, s.input)
	var reading, sending, streams sync.WaitGroup
	reading.Go(datagrams.read)
	sending.Go(datagrams.write)
	s.accept(ctx, &streams)

	s.input.stop()
	s.connections.each((*connection).stopReading)
	force := time.AfterFunc(drainFor, func() {
		s.input.abandon()
		s.connections.each((*connection).close)
	})
	defer force.Stop()
	streams.Wait()
	s.input.drain()
	datagrams.stop()
	sending.Wait()
	err := s.socket.Close()
	reading.Wait()
	return err
}

// accept returns when ctx ends.
func (s *Server) accept(ctx context.Context, streams *sync.WaitGroup) {
	defer context.AfterFunc(ctx, func() { s.listener.Close() })()
	for {
		socket, err := s.listener.Accept()
		switch {
		case errors.Is(err, net.ErrClosed):
			return
		case err != nil:
			// Most likely the process is out of files, and a panel may be waiting.
			s.connections.shed()
			s.input.refusals.warn("accept", "cannot accept a DC-09 connection", "error", err)
			time.Sleep(10 * time.Millisecond)
		default:
			c := s.admit(stream.Direct(socket))
			streams.Go(c.serve)
		}
	}
}

func (s *Server) admit(socket net.Conn) *connection {
	c := newConnection(socket, s.input, s.connections)
	if closed := s.connections.add(c); closed != nil {
		s.input.refusals.warn("full", "too many DC-09 connections: closed the least useful", "from", closed.from.address.String())
	}
	return c
}
