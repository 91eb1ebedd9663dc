package rct

import (
	"net"
	"net/netip"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/internal/udp"
	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
)

// A crowd is a socket in which many datagrams wait. Each came from the port
// that is its place in the queue.
type crowd struct {
	datagrams [][]byte
	taken     int
	answered  []int
	onRead    func()
}

func (c *crowd) Read(batch []udp.Packet) (int, error) {
	if c.taken == len(c.datagrams) {
		return 0, net.ErrClosed
	}
	return c.ReadNow(batch)
}

func (c *crowd) ReadNow(batch []udp.Packet) (int, error) {
	c.onRead()
	n := min(len(batch), len(c.datagrams)-c.taken)
	for i := range n {
		batch[i] = udp.Packet{Data: c.datagrams[c.taken], Remote: netip.AddrPortFrom(premises.Addr(), uint16(c.taken))}
		c.taken++
	}
	return n, nil
}

func (c *crowd) Write(batch []udp.Packet) error {
	for _, packet := range batch {
		c.answered = append(c.answered, int(packet.Remote.Port()))
	}
	return nil
}

func (c *crowd) Addr() netip.AddrPort { return netip.AddrPort{} }
func (c *crowd) Close() error         { return nil }

func TestUnderOverloadAnAlarmGoesBeforePollsAndSetUps(t *testing.T) {
	const waiting = 10_000
	s := newScene(t)
	s.play("transmitter SP6", "connect")
	poll := s.make(step{}, ts50136.Message{ID: ts50136.MsgPoll})
	s.play("transmitter SP6", "commission", "use master", "send version undelivered")
	greeting := s.last
	recorded := s.nodes["a"].paths[2]
	recorded.attempt, recorded.turns = nil, maxTurns // so that it has no set-up under way
	clear(s.nodes["a"].pacing.places)
	s.play("transmitter SP6", "connect", "send event FA01 undelivered")

	socket := &crowd{}
	for range waiting / 2 {
		socket.datagrams = append(socket.datagrams, poll, greeting)
	}
	socket.datagrams = append(socket.datagrams, s.last)
	e, before := s.nodes["a"].engine, -1
	socket.onRead = func() {
		if before < 0 && len(e.batch()) > 0 {
			before = len(socket.answered)
		}
	}
	r := &Receiver{socket: socket, engine: e, metrics: newMetrics(), started: time.Now()}
	r.read()

	if before < 0 || before > waiting/3 {
		t.Errorf("%d of %d were served before the alarm behind them", before, waiting)
	}
	if len(socket.answered) != waiting {
		t.Fatalf("%d of %d were answered", len(socket.answered), waiting)
	}
	for i, place := range socket.answered {
		if place != i {
			t.Fatalf("answer %d went to datagram %d", i, place)
		}
	}
}

func TestASetUpUnderWayIsNotHeldUp(t *testing.T) {
	s := newScene(t)
	s.play("transmitter SP6", "connect", "wait 3s")
	e := s.nodes["a"].engine
	s.play("use master", "send version undelivered")
	if !e.canWait(udp.Packet{Data: s.last}) {
		t.Error("a greeting goes before polls")
	}
	s.play("repeat => ack", "send cipher undelivered")
	if e.canWait(udp.Packet{Data: s.last}) {
		t.Error("the step after it waits")
	}
}

func TestAnOverduePollIsNotHeldUp(t *testing.T) {
	s := newScene(t)
	s.play("transmitter SP6", "connect", "wait 10s", "send poll undelivered")
	e, poll := s.nodes["a"].engine, udp.Packet{Data: s.last}
	onTime := e.canWait(poll)
	if s.play("wait 4s"); !onTime || e.canWait(poll) {
		t.Errorf("it can wait when on time: %v, and when late: %v", onTime, e.canWait(poll))
	}
}

func TestOnlyATrickleIsLeftToGather(t *testing.T) {
	for _, c := range []struct {
		every time.Duration
		n     int
		want  bool
	}{{time.Millisecond, 1, false}, {50 * time.Microsecond, 1, true}, {50 * time.Microsecond, 20, false}} {
		var pace trickle
		var got bool
		for i := range 1000 {
			got = pace.note(time.Duration(i)*c.every, c.n)
		}
		if got != c.want || pace.note(time.Hour, 1) {
			t.Errorf("%d datagrams every %v: gathering is %v, or outlasts them", c.n, c.every, got)
		}
	}
}
