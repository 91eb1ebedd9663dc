package node

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/internal/udp"
	"github.com/tocsin-arc/tocsin/internal/wire/rtps"
)

func TestRegistrationIsRenewedAndExpires(t *testing.T) {
	s := newSim(t, 1)
	pub := s.publisher(host(2), Roll{})
	if s.wait(time.Second); pub.Problem(s.now) == nil {
		t.Error("no problem is reported without a manager")
	}
	manager, id := s.subscriber(hub, true), pub.id
	if s.wait(10 * lease); pub.Problem(s.now) != nil || pub.id != id || manager.find(id) == nil {
		t.Fatalf("the registration did not last: %v", pub.Problem(s.now))
	}
	pub.cut = true
	s.raise(pub, 1, 3)
	if s.wait(lease + renewal); pub.Problem(s.now) == nil || manager.find(id) != nil {
		t.Fatal("the registration outlasted its lease")
	}
	pub.cut = false
	s.until(5*time.Second, "the events are released", func() bool { return s.released(pub) })
	if same(t, "events", manager.gotEvents, span(1, 3)); pub.id == id {
		t.Error("it came back under the id that expired")
	}
	s.stop(pub)
	if s.wait(2 * tick); len(manager.peers) != 0 {
		t.Error("the farewell was not heeded")
	}
}

func TestLinkOutlivesItsManager(t *testing.T) {
	s := newSim(t, 2)
	manager, pub, sub := s.start(s.station(hub), Roll{}), s.publisher(host(2), Roll{}), s.subscriber(host(3), true)
	s.wait(3 * time.Second)
	s.crash(manager)
	s.wait(lease / 2)
	s.raise(pub, 1, 3)
	s.until(time.Second, "the events are released", func() bool { return s.released(pub) })
	s.start(s.station(hub), Roll{})
	s.wait(2 * lease)
	s.raise(pub, 4, 6)
	s.until(time.Second, "the events are released", func() bool { return s.released(pub) })
	if same(t, "events", sub.gotEvents, span(1, 6)); len(pub.peers) != 3 {
		t.Errorf("the publisher has %d peers, and not the new manager, its application and the subscriber", len(pub.peers))
	}
}

func TestRestartedManagerCallsItsRoll(t *testing.T) {
	s := newSim(t, 3)
	old, sub := s.publisher(hub, Roll{}), s.subscriber(host(2), true)
	s.wait(time.Second)
	s.crash(old)
	sub.member.renewAt = s.now.Add(time.Hour)
	s.raise(s.publisher(hub, old.Roll()), 1, 3)
	s.wait(time.Second)
	if same(t, "events", sub.gotEvents, span(1, 3)); sub.find(old.id) != nil {
		t.Error("the old publisher was not withdrawn")
	}
}

func TestOtherTypeOfATopicIsRefusedAloud(t *testing.T) {
	s := newSim(t, 4)
	pub, sub := s.publisher(hub, Roll{}), s.station(host(2))
	sub.Subscribe(rtps.Service{Topic: rtps.Topic{Name: eventsTopic.Name, Type: eventsTopic.Type, Checksum: 9}}, nil)
	s.start(sub, Roll{})
	s.raise(pub, 1, 1)
	if s.wait(5 * time.Second); s.released(pub) || len(sub.Publishers(s.now)) != 0 {
		t.Error("they matched")
	}
	s.complained(`type "Event" and checksum 9, and not "Event" and 0`)
}

func announcement(writer rtps.ObjectID, owner rtps.AppID, number rtps.Sequence, port uint32, addresses ...string) rtps.Var {
	about := rtps.Application{Expiration: rtps.Span(time.Hour), MetatrafficPort: port, UserPort: port}
	for _, a := range addresses {
		about.Addresses = append(about.Addresses, netip.MustParseAddr(a))
	}
	return rtps.Var{
		Route: rtps.Route{Writer: writer}, Owner: owner, Object: rtps.ObjectApplication, Sequence: number,
		Alive: true, Parameters: about.Parameters(rtps.BigEndian),
	}
}

func stranger(n uint32) rtps.AppID { return rtps.AppID{Host: 9, App: n<<8 | rtps.KindApplication} }

func (s *sim) sentOnlyTo(want ...string) {
	s.t.Helper()
	var got []string
	for _, p := range s.sent {
		got = append(got, p.Remote.String())
	}
	slices.Sort(got)
	if got = slices.Compact(got); !slices.Equal(got, want) {
		s.t.Errorf("datagrams went to %v, and not %v", got, want)
	}
}

func TestManagerAnswersOnlyWhereARegistrationCameFrom(t *testing.T) {
	s := newSim(t, 5)
	pub := s.publisher(hub, Roll{Entries: []Entry{{ID: stranger(9), Address: netip.MustParseAddr("203.0.113.9"), MetatrafficPort: 6000, UserPort: 6000}}})
	register := func(from string, id rtps.AppID, port uint32) {
		elsewhere := rtps.InfoReply{Unicast: rtps.Locator{Address: host(99).Addr(), Port: 9000}}
		s.inject(pub, netip.MustParseAddrPort(from), id, elsewhere, announcement(rtps.WriterSelf, id, 1, port, "192.0.2.98", "203.0.113.1"))
	}
	register("192.0.2.2:40000", stranger(1), 6000)
	register("192.0.2.3:40000", stranger(1), 6001)
	register("203.0.113.1:40000", stranger(2), 6000)
	register("192.0.2.255:40000", stranger(3), 6000)
	register("192.0.2.4:40000", stranger(4), 53)
	register("192.0.2.5:40000", stranger(5), 1<<16+6000)
	register("192.0.2.6:7400", rtps.AppID{Host: 9, App: rtps.KindManager}, 7400)
	s.wait(5 * time.Second)
	s.sentOnlyTo("192.0.2.2:6000")
	for _, text := range []string{"from another address", "not allowed", "port 53,", "port 71536,", "another manager"} {
		s.complained(text)
	}
	if s.wait(longestLease); len(pub.peers) != 0 {
		t.Error("a registration that never answered lasts as long as it asked")
	}
}

func TestMemberGoesOnlyWhereItIsAllowed(t *testing.T) {
	s := newSim(t, 6)
	pub := s.publisher(host(2), Roll{})
	home, fellow := rtps.AppID{Host: 1, App: rtps.KindManager}, rtps.AppID{Host: 7, App: rtps.KindManager}
	s.inject(pub, host(66), rtps.AppID{Host: 66, App: rtps.KindManager}, announcement(rtps.WriterManagers, fellow, 1, 7400, "192.0.2.66"))
	s.inject(pub, hub, home, announcement(rtps.WriterManagers, home, 1, 7400), announcement(rtps.WriterManagers, fellow, 2, 7400, "192.0.2.7"))
	for i, addresses := range [][]string{
		{"203.0.113.1", "192.0.2.3"}, {"127.0.0.1"}, {"203.0.113.1"}, {"224.0.0.1"}, {"255.255.255.255"}, {"192.0.2.255"},
	} {
		s.inject(pub, hub, home, announcement(rtps.WriterApplications, stranger(uint32(i)), rtps.Sequence(i+1), 6000, addresses...))
	}
	s.inject(pub, host(7), fellow, announcement(rtps.WriterApplications, stranger(70), 1, 6000, "127.0.0.1"))
	s.wait(5 * time.Second)
	s.sentOnlyTo("192.0.2.1:6000", "192.0.2.1:7400", "192.0.2.3:6000", "192.0.2.7:6000", "192.0.2.7:7400")
	s.complained("it is at [203.0.113.1], which is not allowed")
}

func TestDefaultReach(t *testing.T) {
	interfaces := []netip.Prefix{netip.MustParsePrefix("127.0.0.1/8"), netip.MustParsePrefix("192.0.2.1/24")}
	hosts := []string{"127.0.0.1", "192.0.2.1", "192.0.2.9", "192.0.2.255", "198.51.100.1"}
	for _, c := range []struct {
		allow, local, manager string
		want                  []int
	}{
		{"", "127.0.0.1", "", []int{0}},
		{"", "192.0.2.1", "", []int{1, 2}},
		{"", "0.0.0.0", "", []int{0, 1, 2}},
		{"198.51.100.0/24", "0.0.0.0", "", []int{4}},
		{"0.0.0.0/0", "0.0.0.0", "", []int{0, 1, 2, 4}},
		{"", "127.0.0.1", "127.0.0.1", []int{0, 1}},
		{"", "192.0.2.1", "192.0.2.9", []int{2}},
		{"198.51.100.1/32", "192.0.2.1", "192.0.2.9", []int{2, 4}},
	} {
		var allowed []netip.Prefix
		if c.allow != "" {
			allowed = append(allowed, netip.MustParsePrefix(c.allow))
		}
		manager, _ := netip.ParseAddr(c.manager)
		reach := NewReach(allowed, interfaces, netip.MustParseAddr(c.local), manager)
		got := slices.DeleteFunc(span(0, len(hosts)-1), func(i int) bool { return !reach.allows(netip.MustParseAddr(hosts[i])) })
		same(t, c.allow+" "+c.local+" "+c.manager, got, c.want)
	}
}

func TestPeersAndInputAreBounded(t *testing.T) {
	s := newSim(t, 7)
	pub, first := s.publisher(hub, Roll{}), s.subscriber(host(2), true)
	s.wait(time.Second)
	for i := range uint32(2 * maxPeers) {
		s.inject(pub, host(9), stranger(i), announcement(rtps.WriterSelf, stranger(i), 1, 6000))
	}
	s.complained("64 applications are known")
	second := s.subscriber(host(3), true)
	s.until(patience+2*time.Second, "a real one takes a silent one's place", func() bool { return pub.present(s.now) == 2 })
	if len(pub.peers) != maxPeers || pub.find(first.id) == nil || pub.find(second.id) == nil {
		t.Errorf("there are %d peers", len(pub.peers))
	}
	for i := range rtps.ObjectID(2 * maxServices) {
		s.inject(pub, first.Local, first.id, rtps.Var{
			Route: rtps.Route{Writer: rtps.WriterSubscriptions}, Object: (i+3)<<8 | rtps.KindSubscription, Sequence: rtps.SequenceUnknown,
			Alive: true, Parameters: rtps.Service{Topic: eventsTopic}.Subscription(rtps.BigEndian),
		})
	}
	s.complained("more than 8 subscriptions")
	s.inject(pub, host(9), stranger(1), rtps.Pad{Size: MaxDatagram})
	s.complained("more than 4096 bytes")
	for range maxRate / 5 {
		s.inject(pub, host(9), stranger(1))
	}
	s.complained("datagrams came in a second")
}

// FuzzReceive puts a datagram into a working link, in the name of each end.
func FuzzReceive(f *testing.F) {
	link := func(t testing.TB) *sim {
		s := newSim(t, 1)
		s.raise(s.publisher(hub, Roll{}), 1, 2)
		s.subscriber(host(2), true)
		s.wait(10 * tick)
		return s
	}
	for _, p := range link(f).sent {
		f.Add(p.Data)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		s := link(t)
		pub, sub := s.stations[0], s.stations[1]
		sub.subscriptions[0].deliver, sub.subscriptions[1].deliver = func(rtps.Order, []byte) {}, func(rtps.Order, []byte) {}
		pub.Receive(s.now, udp.Packet{Data: data, Remote: sub.Local})
		sub.Receive(s.now, udp.Packet{Data: data, Remote: pub.Local})
		s.wait(10 * tick)
		for _, p := range s.sent {
			if !netip.MustParsePrefix("192.0.2.0/24").Contains(p.Remote.Addr()) || p.Remote.Port() < firstPort || len(p.Data) > maxPacket {
				t.Fatalf("%d bytes went to %v", len(p.Data), p.Remote)
			}
		}
	})
}
