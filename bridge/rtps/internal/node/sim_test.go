package node

import (
	"encoding/binary"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/internal/udp"
	"github.com/tocsin-arc/tocsin/internal/wire/rtps"
)

var (
	eventsTopic = rtps.Topic{Name: "t/events", Type: "Event"}
	stateTopic  = rtps.Topic{Name: "t/state", Type: "State"}
	hub         = netip.MustParseAddrPort("192.0.2.1:7400")
)

const (
	patience = 10 * time.Second
	tick     = 10 * time.Millisecond
)

// A sim is a network whose time and chance are its own.
type sim struct {
	t        testing.TB
	now      time.Time
	random   *rand.Rand
	order    rtps.Order
	stations []*station
	// loss is the share of datagrams that is lost. A tenth as many come twice, and any may be late.
	loss       float64
	flying     []flight
	sent       []udp.Packet
	complaints []string
}

type flight struct {
	udp.Packet
	to  netip.AddrPort
	due time.Time
}

type station struct {
	*Node
	network Network
	// A station that is cut off still runs.
	cut bool

	events, state *Publication
	gotEvents     []int
	gotState      []int
}

func newSim(t testing.TB, seed uint64) *sim {
	return &sim{t: t, now: time.Unix(1_800_000_000, 0), random: rand.New(rand.NewPCG(seed, 0)), order: rtps.Order(seed % 2)}
}

// station returns one at hub, as the manager, or else one that registers there.
func (s *sim) station(address netip.AddrPort) *station {
	st := &station{network: Network{Local: address}}
	if address != hub {
		st.network.Manager = hub
	}
	st.network.Reach = NewReach([]netip.Prefix{netip.MustParsePrefix("192.0.2.0/24")}, nil, address.Addr(), st.network.Manager.Addr())
	st.Node = New(Options{Order: s.order, Patience: patience, Random: s.random.Uint32, Complain: func(_ netip.Addr, cause error) {
		s.complaints = append(s.complaints, cause.Error())
	}})
	return st
}

func host(n byte) netip.AddrPort {
	return netip.AddrPortFrom(netip.AddrFrom4([4]byte{192, 0, 2, n}), 5000)
}

func (s *sim) start(st *station, roll Roll) *station {
	st.Start(s.now, st.network, roll)
	s.stations = append(s.stations, st)
	return st
}

func (s *sim) publisher(address netip.AddrPort, roll Roll) *station {
	st := s.station(address)
	st.events, st.state = st.PublishEvents(eventsTopic), st.PublishState(stateTopic, time.Minute)
	return s.start(st, roll)
}

func (s *sim) subscriber(address netip.AddrPort, reliable bool) *station {
	st := s.station(address)
	into := func(list *[]int) func(rtps.Order, []byte) {
		return func(_ rtps.Order, data []byte) { *list = append(*list, int(binary.BigEndian.Uint32(data))) }
	}
	st.Subscribe(rtps.Service{Topic: eventsTopic, Reliable: reliable}, into(&st.gotEvents))
	st.Subscribe(rtps.Service{Topic: stateTopic, Reliable: reliable}, into(&st.gotState))
	return s.start(st, Roll{})
}

func (s *sim) crash(st *station) {
	s.stations = slices.DeleteFunc(s.stations, func(other *station) bool { return other == st })
}

func (s *sim) stop(st *station) {
	s.post(st, st.Stop())
	s.crash(st)
}

func payload(n int) []byte { return binary.BigEndian.AppendUint32(nil, uint32(n)) }

// raise writes the events from first to last, each large enough for a burst to need several datagrams.
func (s *sim) raise(st *station, first, last int) {
	for n := first; n <= last; n++ {
		st.events.Write(s.now, 0, append(payload(n), make([]byte, 300)...))
	}
}

func (st *station) present(now time.Time) int {
	return len(slices.DeleteFunc(st.events.Subscribers(now), func(s Subscriber) bool { return !s.Present }))
}

// released does as an output that waits for a subscriber of events.
func (s *sim) released(st *station) bool { return st.events.Release(s.now, st.present(s.now) > 0) }

func (s *sim) post(from *station, packets []udp.Packet) {
	s.sent = append(s.sent, packets...)
	for _, p := range packets {
		copies := 1
		if chance := s.random.Float64(); from.cut || chance < s.loss {
			copies = 0
		} else if chance < 1.1*s.loss {
			copies = 2
		}
		for range copies {
			delay := time.Duration(s.random.Float64() * s.loss * float64(20*tick))
			s.flying = append(s.flying, flight{udp.Packet{Data: p.Data, Remote: from.Local, Local: p.Remote.Addr()}, p.Remote, s.now.Add(delay)})
		}
	}
}

func (s *sim) step() {
	s.now = s.now.Add(tick)
	s.flying = slices.DeleteFunc(s.flying, func(f flight) bool {
		if f.due.After(s.now) {
			return false
		}
		for _, st := range s.stations {
			if st.Local == f.to && !st.cut {
				st.Receive(s.now, f.Packet)
			}
		}
		return true
	})
	for _, st := range s.stations {
		packets, _ := st.Poll(s.now)
		if s.post(st, packets); st.events != nil {
			s.released(st)
		}
	}
}

func (s *sim) wait(d time.Duration) {
	for range d / tick {
		s.step()
	}
}

func (s *sim) until(limit time.Duration, what string, done func() bool) {
	s.t.Helper()
	for end := s.now.Add(limit); !done(); s.step() {
		if s.now.After(end) {
			s.t.Fatalf("not within %v: %s (complaints: %q)", limit, what, s.complaints)
		}
	}
}

// inject gives a station a message that no node of ours would send.
func (s *sim) inject(to *station, from netip.AddrPort, source rtps.AppID, submessages ...rtps.Submessage) {
	data := rtps.Header{Version: rtps.Version, Source: source}.Encode()
	for _, sub := range submessages {
		data = rtps.Append(data, rtps.BigEndian, sub)
	}
	to.Receive(s.now, udp.Packet{Data: data, Remote: from})
}

func (s *sim) complained(text string) {
	s.t.Helper()
	if !slices.ContainsFunc(s.complaints, func(c string) bool { return strings.Contains(c, text) }) {
		s.t.Errorf("no complaint has %q: %q", text, s.complaints)
	}
}

func span(first, last int) (list []int) {
	for n := first; n <= last; n++ {
		list = append(list, n)
	}
	return list
}

func same(t testing.TB, what string, got, want []int) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("%s: got %d: %v\nwant %d: %v", what, len(got), got[:min(len(got), 50)], len(want), want[:min(len(want), 50)])
	}
}
