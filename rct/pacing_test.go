package rct

import (
	"slices"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/internal/transmitter"
	"github.com/tocsin-arc/tocsin/internal/udp"
	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
)

// A throng is a fleet of real transmitters on node "a". Transmitter n has path and handle n+1.
type throng struct {
	*world
	fleet   []*transmitter.Transmitter
	work    *transmitter.Workspace
	inbound [][]byte
	acked   int
	// While the node is unreachable, its clock stands still and datagrams are lost.
	unreachable bool
	lost        [][]byte
}

func newThrong(t *testing.T, size int) *throng {
	c := &throng{world: newWorld(t, 1), work: transmitter.NewSeededWorkspace(1)}
	options := &transmitter.Options{Category: must(alarm.ParseCategory("SP6"))}
	for i := range size {
		m := record.Master{Handle: uint32(i + 1), Key: make([]byte, 32), Cipher: uint8(ts50136.AES256), DeviceID: [16]byte{1}}
		c.store.edit(int64(i+1), func(p *record.Path) { p.Category, p.Master = options.Category, &m })
		master := &transmitter.MasterSet{Handle: m.Handle, Key: m.Key, Cipher: ts50136.AES256, Receiver: receiverID}
		c.fleet = append(c.fleet, must(transmitter.New(options, m.DeviceID, c.wall(), transmitter.PathConfig{Receivers: 1, Master: master})))
	}
	c.start("a", 0)
	return c
}

func (c *throng) collect() {
	for _, d := range c.work.Datagrams {
		c.inbound = append(c.inbound, append([]byte(nil), d.Data...))
	}
	for _, h := range c.work.Happenings {
		if h.Kind == transmitter.Delivered {
			c.acked++
		}
	}
	c.work.Reset()
}

// pass lets time go by, in which the store makes one commit in each period.
func (c *throng) pass(d, period time.Duration) {
	const step = 100 * time.Millisecond
	for n, end := c.nodes["a"], c.now+d; c.now < end; c.now += step {
		for _, spt := range c.fleet {
			if !spt.Deadline().After(c.wall()) {
				spt.Advance(c.work, c.wall())
				c.collect()
			}
		}
		if c.unreachable {
			c.lost, c.inbound = append(c.lost, c.inbound...), nil
			continue
		}
		c.run(n, func() {
			for _, datagram := range c.inbound {
				n.receive(udp.Packet{Data: datagram, Remote: premises})
			}
			if n.tick(); c.now%period == 0 {
				c.turn(n)
			}
		})
		c.inbound = nil
		for _, packet := range c.takeSent() {
			if handle, _ := ts50136.Handle(packet.Data); int(handle) <= len(c.fleet) {
				c.fleet[handle-1].Receive(c.work, c.wall(), transmitter.Primary, 0, packet.Data)
				c.collect()
			}
		}
	}
}

func TestAFleetTakesTurnsAfterARestart(t *testing.T) {
	const size, fast, slow = 12_000, 100 * time.Millisecond, 2 * time.Second
	c := newThrong(t, size)
	c.pass(20*time.Second, fast)
	n := c.start("a", 0)

	// The store is too slow for all set-ups to fit in the reporting time.
	c.pass(22*time.Second, slow)
	var waiting []int
	for i := range c.fleet {
		if n.paths[int64(i+1)].link == nil && c.fleet[i].Status(transmitter.Primary).Connected {
			waiting = append(waiting, i)
		}
	}
	if len(waiting) < 2 {
		t.Fatalf("%d transmitters still await their turn", len(waiting))
	}
	must(c.fleet[waiting[0]].Send(c.work, c.wall(), ts50136.Event{Payloads: []ts50136.Payload{{Protocol: ts50136.SIA, Data: []byte("#1234|NFA1")}}}))
	c.collect()
	if c.pass(2*slow, slow); c.acked != 1 {
		t.Error("an alarm waits for its transmitter's set-up")
	}

	c.pass(20*time.Second, fast)
	if codes := c.store.codes(0); len(codes) != 1 || n.stats.SetUps != size || n.drops.counts()[reasonNames[overloaded]] > 0 {
		t.Errorf("%d events in the log, %d set-ups, dropped %v", len(codes), n.stats.SetUps, n.drops.counts())
	}
}

func TestAFleetWithNoSessionsTakesTurns(t *testing.T) {
	const size, fast, slow = 12_000, 100 * time.Millisecond, 2 * time.Second
	c := newThrong(t, size)
	c.pass(20*time.Second, fast)

	// Every transmitter gives its session up, and then all greet a receiver whose
	// store needs longer than their reporting time to serve them.
	c.unreachable = true
	c.pass(time.Minute, fast)
	c.unreachable = false
	n := c.start("a", 0)
	c.pass(21*time.Second, slow)
	if n.stats.SetUps < size/4 || n.stats.SetUps == size {
		t.Fatalf("%d set-ups with a slow store", n.stats.SetUps)
	}
	c.pass(20*time.Second, fast)
	if codes := c.store.codes(0); len(codes) > 0 || n.stats.SetUps != size {
		t.Errorf("%d events in the log, %d set-ups", len(codes), n.stats.SetUps)
	}
}

func TestRecordingsDoNotKeepThePlacesFull(t *testing.T) {
	const size, fast = 3000, 100 * time.Millisecond
	c := newThrong(t, size)
	c.unreachable = true
	c.pass(fast, fast)
	greetings := c.lost
	c.unreachable = false
	c.pass(20*time.Second, fast)

	// All lines are cut, and somebody replays greetings to a receiver that has restarted.
	n := c.start("a", 0)
	c.fleet = nil
	for range 40 {
		c.inbound = slices.Clone(greetings)
		c.pass(time.Second, fast)
	}
	if n.stats.Faults != size || len(n.pacing.places) > 0 {
		t.Errorf("%d of %d paths have failed, and %d places are held", n.stats.Faults, size, len(n.pacing.places))
	}
}
