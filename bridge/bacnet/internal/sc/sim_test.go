package sc

import (
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/bridge/bacnet/internal/bacnettest"
	"github.com/tocsin-arc/tocsin/bridge/bacnet/internal/datalink"
	"github.com/tocsin-arc/tocsin/internal/wire/bacnet"
	"github.com/tocsin-arc/tocsin/internal/wire/bacnetsc"
)

// A sim is a network of nodes on one simulated clock. Each is reached at wss://NAME.
type sim struct {
	testing.TB
	now      time.Time
	stations []*station
	queue    []func()
	// wire has every message that a node has sent on a socket.
	wire [][]byte
}

type station struct {
	*node
	name string
	// A station that is off refuses connections. One that is cut off is silent.
	off, cut bool
	frames   []string
	// dialled has the time of each attempt to reach it.
	dialled []time.Time
}

func newSim(t testing.TB) *sim {
	return &sim{TB: t, now: time.Date(2026, time.March, 2, 10, 0, 0, 0, time.UTC)}
}

func timers(c Config) Config {
	c.Heartbeat, c.PeerHeartbeat, c.ConnectWait, c.DisconnectWait = 30*time.Second, 300*time.Second, 10*time.Second, 10*time.Second
	c.MinReconnect, c.MaxReconnect, c.Zone = 2*time.Second, 30*time.Second, time.UTC
	return c
}

// add starts a node whose VMAC is 02000000000N and whose UUID starts with its name.
func (s *sim) add(name string, n byte, c Config) *station {
	st := &station{name: name}
	id := datalink.Identity{MAC: bacnet.MAC([]byte{2, 0, 0, 0, 0, n})}
	copy(id.UUID[:], name)
	st.node = newNode(timers(c), id, world{
		dial: func(c *connection) { s.queue = append(s.queue, func() { s.dial(st, c) }) },
		deliver: func(f datalink.Frame) {
			st.frames = append(st.frames, fmt.Sprintf("%x:%s%s", f.From[5], f.NPDU, map[bool]string{true: "*"}[f.Broadcast]))
		},
		random: func() [6]byte { return [6]byte{0xA7, 5: 0xEE} },
		log:    slog.New(slog.DiscardHandler),
	})
	s.stations = append(s.stations, st)
	s.do(st, st.tick)
	return st
}

// A cable is one direction of a simulated WebSocket.
type cable struct {
	s        *sim
	from, to *station
	far      *connection
}

func (c *cable) carry(arrive func()) {
	if !c.from.cut && !c.to.cut {
		c.s.queue = append(c.s.queue, func() { c.to.at(c.s.now, arrive) })
	}
}

func (c *cable) send(message []byte) {
	c.s.wire = append(c.s.wire, message)
	c.carry(func() { c.to.receive(c.far, message) })
}

func (c *cable) close() {
	c.carry(func() { c.to.lost(c.far, fail(bacnet.WebSocketClosedByPeer, "closed")) })
}

func (s *sim) dial(from *station, c *connection) {
	for _, to := range s.stations {
		if "wss://"+to.name != c.uri {
			continue
		}
		if to.dialled = append(to.dialled, s.now); !to.off && !to.cut {
			var far *connection
			to.at(s.now, func() {
				far = to.accept(endpoint{socket: &cable{s, to, from, c}, address: "192.0.2.7:50000"}, c.direct)
			})
			from.at(s.now, func() { from.opened(c, endpoint{socket: &cable{s, from, to, far}, address: "192.0.2.1:4443"}) })
			return
		}
	}
	from.at(s.now, func() { from.lost(c, fail(bacnet.TCPConnectionRefused, "connection refused")) })
}

// do calls a node, and carries all that follows from it.
func (s *sim) do(st *station, call func()) {
	st.at(s.now, call)
	for len(s.queue) > 0 {
		next := s.queue[0]
		s.queue = s.queue[1:]
		next()
	}
}

func (s *sim) wait(d time.Duration) {
	for end := s.now.Add(d); s.now.Before(end); {
		s.now = s.now.Add(tickInterval)
		for _, st := range s.stations {
			s.do(st, st.tick)
		}
	}
}

func (s *sim) say(from *station, to bacnetsc.VMAC, npdu string) {
	s.do(from, func() { from.send(to, []byte(npdu)) })
}

// switchOff breaks the station's connections, as the end of its process would.
func (s *sim) switchOff(st *station) {
	st.off = true
	s.do(st, func() {
		for c := range st.connections {
			st.lost(c, nil)
		}
	})
}

// heard checks the NPDUs that came since the last call, as SENDER:NPDU with * for a broadcast.
func (s *sim) heard(st *station, want string) {
	s.Helper()
	equal(s, "what "+st.name+" heard", strings.Join(st.frames, " "), want)
	st.frames = nil
}

func equal[T comparable](t testing.TB, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s is %v, want %v", what, got, want)
	}
}

// A puppet is a peer whose every message a test spells out.
type puppet struct {
	s      *sim
	st     *station
	c      *connection
	got    []string
	closed bool
}

func (p *puppet) send(message []byte) {
	p.s.wire = append(p.s.wire, message)
	p.got = append(p.got, fmt.Sprintf("%x", message))
}

func (p *puppet) close() { p.closed = true }

// knock opens a WebSocket to a station.
func (s *sim) knock(st *station, direct bool) *puppet {
	p := &puppet{s: s, st: st}
	s.do(st, func() { p.c = st.accept(endpoint{socket: p, address: "192.0.2.9:50000"}, direct) })
	return p
}

func identity(vmac, uuid byte) string {
	return fmt.Sprintf("0200000000%02x %02x%030x 0640 05d9", vmac, uuid, 0)
}

// join connects to a station with the VMAC 02000000000N.
func (s *sim) join(st *station, direct bool, n byte) *puppet {
	p := s.knock(st, direct)
	p.says("06000001" + identity(n, n)).gets(fmt.Sprintf("07000001 %x", st.self.Encode()))
	return p
}

// host starts a node whose primary hub is a puppet, which has its Connect-Request.
func (s *sim) host(c Config) (*station, *puppet) {
	c.Primary = "wss://puppet"
	st := s.add("node", 1, c)
	p := &puppet{s: s, st: st}
	st.dial = func(c *connection) { p.c = c }
	s.wait(st.config.MinReconnect)
	s.do(st, func() { st.opened(p.c, endpoint{socket: p}) })
	p.gets(fmt.Sprintf("06000001 020000000001 %x%024x 1649 05d9", "node", 0))
	return st, p
}

func (p *puppet) says(message string) *puppet {
	p.s.do(p.st, func() { p.st.receive(p.c, bacnettest.Hex(message)) })
	return p
}

func (p *puppet) gets(messages ...string) *puppet {
	p.s.Helper()
	equal(p.s, "what was sent", strings.Join(p.got, ","), strings.ReplaceAll(strings.Join(messages, ","), " ", ""))
	p.got = nil
	return p
}

func (p *puppet) isClosed(want bool) {
	p.s.Helper()
	equal(p.s, "whether the WebSocket is closed", p.closed, want)
}
