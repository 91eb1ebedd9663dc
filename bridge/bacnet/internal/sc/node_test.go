package sc

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/bridge/bacnet/internal/bacnettest"
	"github.com/tocsin-arc/tocsin/internal/wire/bacnetsc"
)

var (
	asHub    = Config{Listen: "127.0.0.1:4443"}
	onHub    = Config{Primary: "wss://hub"}
	twoHubs  = Config{Primary: "wss://hub", Failover: "wss://spare"}
	accepted = "07000001" + identity(0xF0, 0xF0)
)

func TestHubForwards(t *testing.T) {
	s := newSim(t)
	hub := s.add("hub", 1, asHub)
	a, b := s.join(hub, false, 0xA), s.join(hub, false, 0xB)

	// YY.5.3.2, with a forged origin, options of both kinds, and an unknown function.
	a.says("010f0007 0200000000ff 02000000000b 7f0003 010203 41 0100").gets()
	b.gets("010b0007 02000000000a 7f0003 010203 41 0100")
	a.says("4d040008 02000000000b")
	b.gets("4d080008 02000000000a")
	// YY.5.3.3
	a.says("01040009 ffffffffffff 6869").gets()
	b.gets("010c0009 02000000000a ffffffffffff 6869")
	s.heard(hub, "a:hi*")
	// YY.5.1: not to a stranger, nor back to the sender.
	a.says("0104000a 02000000000c 00").says("0104000b 02000000000a 00").gets()
	// YY.7.5.3: b said that it takes 1600 octets.
	a.says("0104000c 02000000000b" + strings.Repeat("00", 1600))
	b.gets()

	s.say(hub, b.c.peer.VMAC, "hi")
	b.gets("01090002 020000000001 41 6869")
}

func TestSendTellsWhetherAConnectionTookIt(t *testing.T) {
	s := newSim(t)
	st, hub := s.host(Config{})
	equal(t, "taken before the hub has accepted", st.send(bacnetsc.Broadcast, []byte{1}), false)
	hub.says(accepted)
	equal(t, "taken", st.send(bacnetsc.Broadcast, []byte{1}), true)
	equal(t, "taken for the MAC of another link", st.send(vmacOf("\x0a"), []byte{1}), false)
	s.do(st, st.stop)
	equal(t, "taken during a stop", st.send(bacnetsc.Broadcast, []byte{1}), false)
}

func TestHubCarriesTheLongestMessage(t *testing.T) {
	s := newSim(t)
	hub := s.add("hub", 1, asHub)
	s.join(hub, false, 0xA).says("01050001 ffffffffffff 3f105d" + strings.Repeat("00", 4189) + strings.Repeat("78", 1497))
	s.heard(hub, "a:"+strings.Repeat("x", 1497)+"*")
}

// YY.3.1.4, YY.3.1.5, YY.3.2 and YY.3.3, as a node sees them through its hub.
func TestNodeAnswers(t *testing.T) {
	s := newSim(t)
	st, hub := s.host(Config{})
	hub.says(accepted)
	const from, back = "02000000000a", "00040005 02000000000a"
	for _, c := range []struct{ name, message, want string }{
		{"a runt", "010000", ""},
		{"a cut address", "01080005 0200", "00000005 01 01 00 0007 0093"},
		{"a cut option", "010a0005" + from + "3f0009 00", back + "01 01 00 0007 0093"},
		{"a cut payload", "04080005" + from + "0100", back + "04 01 00 0007 0093"},
		{"an unknown function", "0d080005" + from, back + "0d 01 00 0007 008f"},
		{"no payload", "01080005" + from, back + "01 01 00 0007 0095"},
		{"too much payload", "05080005" + from + "00", back + "05 01 00 0007 0096"},
		{"an option of type 0", "010a0005" + from + "80 01 00", back + "01 01 80 0007 0091"},
		{"a reserved flag", "01880005" + from + "00", back + "01 01 00 0007 0050"},
		{"a hub state of 3", "04080005" + from + "0300 0640 05d9", back + "04 01 00 0007 0050"},
		{"data options without an NPDU", "05090005" + from + "41", back + "05 01 00 0007 0007"},
		{"an option that must be understood", "010a0005" + from + "85 46 00", back + "01 01 46 0007 0092"},
		{"a proprietary message", "0c080005" + from + "022b 01", back + "0c 01 00 0007 0090"},
		{"Address-Resolution", "02080005" + from, back + "02 01 00 0007 002d"},
		{"Advertisement-Solicitation", "05080005" + from, "04040002" + from + "01 00 1649 05d9"},
		{"a heartbeat from the hub", "0a000005", "0b000005"},
		{"a faulty broadcast", "010e0005" + from + "ffffffffffff 46 00", ""},
		{"a broadcast request", "050c0005" + from + "ffffffffffff", ""},
		{"a faulty response", "00080005" + from + "01", ""},
		{"another node's NPDU", "010c0005" + from + "02000000000b 00", ""},
	} {
		t.Log(c.name)
		if hub.says(c.message); c.want == "" {
			hub.gets()
		} else {
			hub.gets(c.want)
		}
	}
	s.heard(st, "")
	hub.says("010a0005" + from + "22 0001 00 6869").gets()
	s.heard(st, "a:hi")
}

// YY.6.2.2.1
func TestAcceptingPeer(t *testing.T) {
	s := newSim(t)
	hub := s.add("hub", 1, asHub)
	const duplicate = "00000001 06 01 00 0007 0097"

	early := s.knock(hub, false)
	early.says("01040001 ffffffffffff 6869").says("0a000002").gets()
	s.heard(hub, "")
	s.wait(hub.config.ConnectWait)
	early.isClosed(true)

	first := s.join(hub, false, 0xA)
	s.knock(hub, false).says("06000001" + identity(0xA, 0xB)).gets(duplicate).isClosed(true)
	s.knock(hub, false).says("06000001" + identity(1, 0xB)).gets(duplicate).isClosed(true)
	s.knock(hub, false).says("06000001 ffffffffffff" + identity(0, 0)[12:]).gets("00000001 06 01 00 0007 0050")
	first.says("01000003 00").gets("00000003 01 01 00 0007 0091").isClosed(false)

	second := s.join(hub, false, 0xA)
	first.gets("08000002").isClosed(false)
	first.says("09000002").isClosed(true)
	s.say(hub, second.c.peer.VMAC, "hi")
	second.gets("01090003 020000000001 41 6869")
	second.says("08000009").gets("09000009").isClosed(true)
}

// YY.6.3
func TestSilentNodeIsDroppedAtTwiceItsHeartbeat(t *testing.T) {
	s := newSim(t)
	p := s.join(s.add("hub", 1, asHub), false, 0xA)
	s.wait(599 * time.Second)
	p.says("0a000002").gets("0b000002")
	s.wait(599 * time.Second)
	p.gets()
	s.wait(time.Second)
	p.gets("08000002").isClosed(false)
	s.wait(10 * time.Second)
	p.isClosed(true)
}

// YY.6.2.2 and YY.6.3
func TestInitiatingPeer(t *testing.T) {
	for name, c := range map[string]struct {
		play  func(*sim, *station, *puppet)
		cause string
	}{
		"no answer": {func(s *sim, _ *station, p *puppet) {
			p.says("01080001 02000000000a 00").says("07000002" + identity(9, 9)).gets()
			s.wait(10 * time.Second)
		}, "no Connect-Accept came (timeout)"},
		"a NAK":             {func(_ *sim, _ *station, p *puppet) { p.says("00000001 06 01 00 0007 0094 6e6f0a") }, "refused the connection: no (not-a-bacnet-sc-hub)"},
		"an early farewell": {func(_ *sim, _ *station, p *puppet) { p.says("08000007").gets("09000007") }, "the peer disconnected"},
		"a farewell":        {func(_ *sim, _ *station, p *puppet) { p.says(accepted).says("08000007").gets("09000007") }, "the peer disconnected"},
		"a missed heartbeat": {func(s *sim, _ *station, p *puppet) {
			p.says(accepted)
			s.wait(30 * time.Second)
			p.gets("0a000002").says("0b000002")
			s.wait(39 * time.Second)
			p.gets("0a000003").isClosed(false)
			s.wait(time.Second)
		}, "no Heartbeat-ACK came (timeout)"},
		"a doubt": {func(s *sim, st *station, p *puppet) {
			p.says(accepted)
			s.wait(3 * time.Second)
			s.do(st, func() { st.doubt(bacnetsc.VMAC{2, 5: 9}) })
			s.wait(10 * time.Second)
		}, "no Heartbeat-ACK came (timeout)"},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSim(t)
			st, p := s.host(Config{})
			c.play(s, st, p)
			p.isClosed(true)
			if status := st.status(); status.Session != 0 || !strings.Contains(fmt.Sprint(status.Cause), c.cause) {
				t.Errorf("the status is %+v, want the cause %q", status, c.cause)
			}
		})
	}
}

func TestVMACCollision(t *testing.T) {
	s := newSim(t)
	s.add("hub", 1, asHub)
	a, b := s.add("a", 0xA, onHub), s.add("b", 0xA, onHub)
	s.wait(2 * time.Second)
	equal(t, "the newcomer's VMAC", b.self.VMAC.String(), "a200000000ee")
	s.say(b, a.self.VMAC, "hi")
	s.heard(a, "ee:hi")

	// bacnet-stack's NAK has its numbers little-endian.
	st, p := s.host(Config{})
	p.says("00000001 06 01 00 0700 9700")
	equal(t, "the VMAC", st.self.VMAC.String(), "a200000000ee")
}

// YY.6.1
func TestReconnectBacksOff(t *testing.T) {
	s := newSim(t)
	hub := s.add("hub", 1, asHub)
	hub.off = true
	a := s.add("a", 0xA, onHub)
	s.wait(89 * time.Second)
	hub.off = false
	s.wait(time.Minute)
	s.switchOff(hub)
	s.wait(7 * time.Second)
	var gaps []time.Duration
	for i, at := range hub.dialled[1:] {
		gaps = append(gaps, at.Sub(hub.dialled[i]))
	}
	equal(t, "the gaps", fmt.Sprint(gaps), "[2s 4s 8s 16s 30s 30s 59.1s 2s 4s]")
	equal(t, "the cause", fmt.Sprint(a.status().Cause), "primary hub wss://hub: connection refused (tcp-connection-refused)")
}

// YY.5.2
func TestFailoverAndReturn(t *testing.T) {
	s := newSim(t)
	hub, spare := s.add("hub", 1, asHub), s.add("spare", 2, Config{Primary: "wss://hub", Listen: "127.0.0.1:4443"})
	a := s.add("a", 0xA, twoHubs)
	both := func(want bacnetsc.HubState) {
		t.Helper()
		equal(t, "the hub of a", a.connector.state(), want)
		s.say(a, spare.self.VMAC, "hi")
		s.heard(spare, "a:hi")
	}
	s.wait(time.Minute)
	both(bacnetsc.OnPrimary)
	equal(t, "the attempts on the failover hub", len(spare.dialled), 0)

	hub.cut = true
	s.wait(41 * time.Second)
	both(bacnetsc.OnFailover)
	if status := a.status(); status.Session != 2 || status.Cause != nil || status.Degraded == nil {
		t.Errorf("the status is %+v", status)
	}

	hub.cut = false
	s.wait(30 * time.Second)
	both(bacnetsc.OnPrimary)
	equal(t, "the nodes left on the failover hub", len(spare.hub), 0)

	s.switchOff(spare)
	s.switchOff(hub)
	s.wait(time.Second)
	if cause := fmt.Sprint(a.status().Cause); !strings.Contains(cause, "primary hub wss://hub") || !strings.Contains(cause, "failover hub wss://spare") {
		t.Errorf("the cause is %s", cause)
	}
}

func TestNodeMayReachItsOwnHubByURI(t *testing.T) {
	s := newSim(t)
	hub := s.add("hub", 1, Config{Listen: "127.0.0.1:4443", Primary: "wss://hub"})
	equal(t, "the hub state", hub.connector.state(), bacnetsc.OnPrimary)
}

func TestConnectionIsRenewedAndStopsInGoodOrder(t *testing.T) {
	s := newSim(t)
	hub, a := s.add("hub", 1, asHub), s.add("a", 0xA, twoHubs)
	hub.config.PeerHeartbeat = 0
	s.now = s.now.Add(lifetime)
	s.wait(2 * tickInterval)
	equal(t, "the session", a.status().Session, 2)
	s.do(hub, hub.stop)
	equal(t, "the connections left", len(hub.connections)+len(a.connections), 0)
}

// YY.4
func TestDirectConnections(t *testing.T) {
	s := newSim(t)
	hub := s.add("hub", 1, asHub)
	a := s.add("a", 0xA, Config{Primary: "wss://hub", DirectInitiate: true})
	b := s.add("b", 0xB, Config{Primary: "wss://hub", DirectListen: "127.0.0.1:1", DirectURIs: []string{"wss://nowhere", "wss://hub", "wss://b"}})
	c := s.add("c", 0xC, onHub)

	s.say(a, b.self.VMAC, "one")
	s.say(a, c.self.VMAC, "one")
	equal(t, "the direct connections", fmt.Sprint(len(a.direct), len(b.direct), len(hub.direct)), "1 1 0")
	hub.cut = true
	s.say(a, b.self.VMAC, "two")
	s.say(a, c.self.VMAC, "two")
	s.say(a, bacnetsc.Broadcast, "all")
	s.say(b, a.self.VMAC, "back")
	s.heard(a, "b:back")
	s.heard(b, "a:one a:two")
	s.heard(c, "a:one")

	// The acceptor doubts the connection, and the hub serves until the next try.
	hub.cut = false
	s.wait(3 * time.Second)
	s.do(b, func() { b.doubt(a.self.VMAC) })
	s.say(a, b.self.VMAC, "three")
	equal(t, "the direct connections", len(a.direct), 0)
	s.wait(2 * seekInterval)
	s.say(a, b.self.VMAC, "four")
	equal(t, "the direct connections", len(a.direct), 1)
	s.heard(b, "a:three a:four")

	// YY.4.2.2
	p := s.join(b, true, 0xD)
	p.says("01040001 ffffffffffff 6869").says("01040001 02000000000c 6869").says("01080001 02000000000a 6f6b")
	s.heard(b, "d:ok")
}

func FuzzNode(f *testing.F) {
	for _, seed := range []string{"06000001" + identity(3, 3), accepted, "00000001 06 01 00 0007 0097", "08000001", "03080003 02000000000a 7773733a2f2f78"} {
		f.Add(bacnettest.Hex(seed), bacnettest.Hex("01040001 ffffffffffff 00"))
	}
	f.Fuzz(func(t *testing.T, first, second []byte) {
		s := newSim(t)
		st, hub := s.host(Config{DirectListen: "127.0.0.1:1", DirectInitiate: true})
		for _, p := range []*puppet{hub, s.knock(st, false), s.knock(st, true), s.join(st, false, 0xF1), s.join(st, true, 0xF2)} {
			p.says(fmt.Sprintf("%x", first))
			s.say(st, bacnetsc.VMAC{2, 5: 0xA}, "hi")
			p.says(fmt.Sprintf("%x", second))
		}
		s.do(st, st.stop)
		s.wait(st.config.DisconnectWait)
		equal(t, "the connections left", len(st.connections)+len(st.hub)+len(st.direct), 0)
	})
}
