// Package modbus shows the state of sites over Modbus TCP: as a server that
// masters poll, or as a client that drives remote I/O.
package modbus

import (
	"bufio"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"strconv"
	"strings"
	"time"

	"golang.org/x/time/rate"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/bridge"
	"github.com/tocsin-arc/tocsin/bridge/internal/endpoint"
	"github.com/tocsin-arc/tocsin/bridge/internal/gate"
	wire "github.com/tocsin-arc/tocsin/internal/wire/modbus"
)

// Server returns the type "modbus-server". Its devices give version as their revision.
func Server(version string) bridge.Type {
	return bridge.Type{
		Name: "modbus-server", Title: "Modbus server",
		Summary: "Shows each site's conditions as a register and as bits, for a BMS, SCADA system or PLC to poll.",
		Listen:  "127.0.0.1:5020", Settings: bridge.SettingsOf(serverDefaults),
		New: func(c bridge.Config, host bridge.Host) (bridge.Output, error) { return newServer(c, host, version) },
	}
}

type serverSettings struct {
	Acknowledge    bool     `json:"acknowledge" label:"Writes acknowledge alarms" doc:"Otherwise every write is refused."`
	Allow          []string `json:"allow" label:"Allowed addresses" doc:"IP addresses and networks. None means any that can reach the port."`
	FirstUnit      int      `json:"first_unit" label:"First unit id" minimum:"1" maximum:"247" doc:"It has the first 4,096 slots, and each next id the next 4,096."`
	UnitZero       string   `json:"unit_zero" label:"Unit id 0" enum:"writes-broadcast,broadcast,answer" doc:"Which requests to unit 0 are broadcasts and get no answer: its writes, all, or none."`
	MaxConnections int      `json:"max_connections" label:"Most connections" minimum:"1" maximum:"1024"`
	MaxPerAddress  int      `json:"max_connections_per_address" label:"Most connections from one address" minimum:"1" maximum:"1024"`
	IdleSeconds    int      `json:"idle_seconds" label:"Idle limit in seconds" minimum:"1" maximum:"86400" doc:"A connection that sends no whole request for this long is closed."`
	mutualTLS
}

var serverDefaults = serverSettings{FirstUnit: 1, UnitZero: "writes-broadcast", MaxConnections: 128, MaxPerAddress: 64, IdleSeconds: 600}

const (
	// A master that asks faster than this is slowed down, and not refused.
	requestsPerSecond = 2000
	// Each acknowledgement holds the log's lock for a moment.
	acknowledgementsPerSecond = 20
	// peerLimit is how long a master has to finish a handshake or take a response.
	peerLimit = 10 * time.Second
)

type server struct {
	serverSettings
	address          string
	host             bridge.Host
	gate             *gate.Gate
	tls              *tls.Config
	image            *image
	identity         []wire.Object
	acknowledgements *rate.Limiter
}

// The runner finds these by assertion, so only this would show that one was lost.
var _ interface {
	bridge.Service
	bridge.Mirror
	bridge.Historian
} = (*server)(nil)

func newServer(c bridge.Config, host bridge.Host, version string) (bridge.Output, error) {
	settings, err := bridge.DecodeSettings(c, serverDefaults)
	if err != nil {
		return nil, err
	}
	if !endpoint.Plain(c.Listen) {
		return nil, errors.New("a Modbus server needs an address to listen on, such as 127.0.0.1:5020")
	}
	s := &server{
		serverSettings: settings, address: c.Listen, host: host, image: newImage(), identity: identity(c.Name, version),
		acknowledgements: rate.NewLimiter(acknowledgementsPerSecond, wire.MaxWriteRegisters),
	}
	if s.gate, err = gate.New(s.Allow, s.MaxConnections, s.MaxPerAddress, host.Logger()); err != nil {
		return nil, err
	}
	s.tls, err = s.config()
	return s, err
}

func identity(name, version string) []wire.Object {
	ascii := strings.Map(func(r rune) rune {
		if r < ' ' || r > '~' {
			return '?'
		}
		return r
	}, name)
	return []wire.Object{
		{ID: 0, Value: "Tocsin"}, {ID: 1, Value: "tocsin"}, {ID: 2, Value: version},
		{ID: 4, Value: "Tocsin alarm receiving centre"}, {ID: 5, Value: "modbus-server"}, {ID: 6, Value: ascii},
	}
}

func (s *server) Show(sites []bridge.Site) {
	s.image.show(sites)
	if err := s.unshown(); err != nil {
		s.host.SetLink(err)
	}
}

// unshown reports slots that have no unit id. The others are still served.
func (s *server) unshown() error {
	if room := wire.LastUnit - s.FirstUnit + 1; len(s.image.allUnits()) > room {
		return fmt.Errorf("slots from %d on would need a unit id above %d: lower first_unit", room*sitesPerUnit, wire.LastUnit)
	}
	return nil
}

func (s *server) Recall(events []alarm.Event) {
	for _, e := range events {
		s.image.enter(e, true)
	}
}

func (s *server) Deliver(_ context.Context, e alarm.Event) error {
	s.image.enter(e, false)
	return nil
}

func (s *server) Points(sites []bridge.Site) [][]string {
	rows := [][]string{{"site_id", "site", "slot", "condition", "unit", "register", "bit", "discrete_input"}}
	for _, site := range sites {
		unit, slot := s.FirstUnit+site.Slot/sitesPerUnit, site.Slot%sitesPerUnit
		for bit, condition := range alarm.Conditions() {
			rows = append(rows, []string{
				strconv.FormatInt(site.ID, 10), site.Name, strconv.Itoa(site.Slot), string(condition),
				strconv.Itoa(unit), strconv.Itoa(slot), strconv.Itoa(bit), strconv.Itoa(bitsPerSite*slot + bit),
			})
		}
	}
	return rows
}

func (s *server) Run(ctx context.Context) error {
	l, err := new(net.ListenConfig).Listen(ctx, "tcp", s.address)
	if err != nil {
		return err
	}
	return s.serve(ctx, l)
}

func (s *server) serve(ctx context.Context, l net.Listener) error {
	s.host.SetLink(s.unshown())
	return s.gate.Serve(ctx, l, func(ctx context.Context, conn net.Conn) {
		if err := s.converse(ctx, conn); err != nil && ctx.Err() == nil {
			s.gate.Complain("dropped a Modbus master", conn.RemoteAddr(), err)
		}
	})
}

// converse answers a master's requests in order. Those that it sends ahead wait
// in the socket, so no number of them makes the server busy (12.5.6).
func (s *server) converse(ctx context.Context, conn net.Conn) error {
	address, _, _ := net.SplitHostPort(conn.RemoteAddr().String())
	master := "Modbus master at " + address
	if s.tls != nil {
		secured := tls.Server(conn, s.tls)
		_ = conn.SetDeadline(time.Now().Add(peerLimit))
		if err := secured.HandshakeContext(ctx); err != nil {
			return err
		}
		conn = secured
		master = fmt.Sprintf("Modbus master %q at %s", secured.ConnectionState().PeerCertificates[0].Subject.CommonName, address)
	}
	frames := bufio.NewScanner(conn)
	frames.Split(wire.Split)
	pace := rate.NewLimiter(requestsPerSecond, requestsPerSecond)
	out := make([]byte, 0, wire.MaxFrame)
	for {
		_ = conn.SetReadDeadline(time.Now().Add(time.Duration(s.IdleSeconds) * time.Second))
		if !frames.Scan() {
			return frames.Err()
		}
		if err := pace.Wait(ctx); err != nil {
			return err
		}
		f := wire.FrameOf(frames.Bytes())
		if f.PDU = s.answer(ctx, f, master); f.PDU == nil {
			continue
		}
		// Some masters fail unless header and data come in one segment.
		_ = conn.SetWriteDeadline(time.Now().Add(peerLimit))
		if _, err := conn.Write(f.Append(out)); err != nil {
			return err
		}
	}
}
