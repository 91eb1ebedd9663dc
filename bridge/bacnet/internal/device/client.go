package device

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/tocsin-arc/tocsin/internal/wire/bacnet"
)

const (
	// restTime is the pause before a peer that did not answer is tried again.
	restTime = 5 * time.Second
	// maxRefusals is how often a peer may refuse one notification before it is left out.
	maxRefusals = 3
	// burst is the most unconfirmed notifications that one sender sends between ticks,
	// so that a backlog does not overrun the link or the peer.
	burst = 50
	// rebindAfter is the age at which a binding is checked. Nothing else would show
	// that the recipient of unconfirmed notifications has moved.
	rebindAfter = 5 * time.Minute
	// assumedAPDU is what a peer is taken to accept until it says: MS/TP's length.
	assumedAPDU = 480
)

// client is the requesting user's state machine (5.4.4), and the addresses it uses.
type client struct {
	invoke   uint8
	calls    map[exchange]*call
	bindings map[uint32]binding
	// sought is when each device was last asked for.
	sought map[uint32]time.Time
}

type binding struct {
	address bacnet.Address
	maxAPDU int
	learned time.Time
}

// A message is a notification that is ready to be sent.
type message struct {
	to        bacnet.Address
	confirmed bool
	service   bacnet.Service
	priority  uint8
	data      []byte
	// done is called once: when the message was sent, confirmed, or refused for good.
	done func(refused bool)
}

// A sender sends one peer's notifications in order, each after the last was confirmed.
type sender struct {
	call *call
	// previous is not used for the next call, which a second answer to it would confirm.
	previous  exchange
	restUntil time.Time
	// waitingSince is when the peer was first tried for the present notification.
	waitingSince time.Time
	refusals     int
	// spent counts what was sent since the last tick.
	spent int
}

// A call is a confirmed request that awaits its answer.
type call struct {
	exchange
	message
	sender   *sender
	retries  int
	deadline time.Time
}

// free reports whether the sender may send now, and notes that it has something to send.
func (d *Device) free(s *sender) bool {
	if s.waitingSince.IsZero() {
		s.waitingSince = d.now
	}
	return s.call == nil && s.spent < burst && !d.now.Before(s.restUntil)
}

// unansweredFor returns how long the sender has been trying its present notification.
func (d *Device) unansweredFor(s *sender) time.Duration {
	if s.waitingSince.IsZero() {
		return 0
	}
	return d.now.Sub(s.waitingSince)
}

func (d *Device) dispatch(s *sender, m message) {
	if !m.confirmed {
		// The link knows that it is down before we are told, and nothing would repeat this.
		if !d.tell(m.to, m.priority, m.service, m.data) {
			s.spent = burst
			return
		}
		s.spent++
		s.waitingSince = time.Time{}
		m.done(false)
		return
	}
	// A peer has a call for each of its entries in the lists and one for COV, so an ID is free.
	x := exchange{m.to, d.client.invoke}
	for d.client.calls[x] != nil || x == s.previous {
		x.invoke++
	}
	d.client.invoke, s.previous = x.invoke+1, x
	s.call = &call{exchange: x, message: m, sender: s, retries: d.config.Retries}
	d.client.calls[x] = s.call
	d.transmit(s.call)
}

func (d *Device) transmit(c *call) {
	c.deadline = d.now.Add(d.config.Timeout)
	if !d.muted() {
		d.send(c.peer, c.priority, bacnet.APDU{
			Type: bacnet.ConfirmedRequest, MaxAPDU: bacnet.MaxAPDU, Invoke: c.invoke, Service: c.service, Data: c.data,
		})
	}
}

// calls returns them with the most urgent first.
func (d *Device) calls() []*call {
	return slices.SortedFunc(maps.Values(d.client.calls), func(a, b *call) int {
		return cmp.Or(cmp.Compare(b.priority, a.priority), cmp.Compare(a.invoke, b.invoke))
	})
}

// hangUp ends the sender's call, if it has one, without an outcome.
func (d *Device) hangUp(s *sender) {
	if s.call != nil {
		delete(d.client.calls, s.call.exchange)
		s.call = nil
	}
}

// conclude handles the answer to a call.
func (d *Device) conclude(x exchange, a bacnet.APDU) {
	c := d.client.calls[x]
	if c == nil || a.Type == bacnet.SegmentACK || a.Type == bacnet.SimpleACK && a.Service != c.service {
		return
	}
	s := c.sender
	d.hangUp(s)
	refused := a.Type != bacnet.SimpleACK
	if refused {
		// A peer that is busy or starting has not refused this notification as such.
		if !transient(a) {
			s.refusals++
		}
		if s.refusals < maxRefusals {
			s.restUntil = d.now.Add(d.config.Timeout)
			return
		}
	}
	s.refusals, s.waitingSince = 0, time.Time{}
	c.done(refused)
}

// transientAborts tell of the peer's load, and not of the request.
var transientAborts = []bacnet.Abort{bacnet.AbortPreempted, bacnet.AbortReplyTimeExceeded, bacnet.AbortOutOfResources, bacnet.AbortTSMTimeout}

func transient(a bacnet.APDU) bool {
	if a.Type != bacnet.ErrorPDU {
		return a.Type == bacnet.AbortPDU && slices.Contains(transientAborts, bacnet.Abort(a.Reason))
	}
	class := bacnet.ErrorClass(bacnet.NewDecoder(a.Data).Enumerated(bacnet.App))
	return class == bacnet.ClassDevice || class == bacnet.ClassResources
}

// abandon ends a call that was not answered. Its notification is sent again after a
// rest, to wherever the peer is then found.
func (d *Device) abandon(c *call) {
	d.hangUp(c.sender)
	c.sender.restUntil = d.now.Add(restTime)
	delete(d.network.routers, c.peer.Network)
	for instance, b := range d.client.bindings {
		if b.address == c.peer {
			b.learned = time.Time{}
			d.client.bindings[instance] = b
		}
	}
}

func (d *Device) tickClient() {
	for _, c := range d.calls() {
		switch {
		case d.now.Before(c.deadline):
		case c.retries == 0:
			d.abandon(c)
		default:
			c.retries--
			d.port.Doubt(d.nextHop(c.peer))
			d.transmit(c)
		}
	}
}

// locate returns where a recipient was last known to be, and asks if that is in doubt.
func (d *Device) locate(r bacnet.Recipient) (binding, bool) {
	if !r.IsDevice {
		return binding{address: d.local(r.Address), maxAPDU: assumedAPDU}, true
	}
	b, known := d.client.bindings[r.Device]
	if d.now.Sub(b.learned) >= rebindAfter && d.now.Sub(d.client.sought[r.Device]) >= d.seekInterval(r.Device) {
		d.client.sought[r.Device] = d.now
		d.tell(everywhere, 0, bacnet.WhoIs, bacnet.EncodeWhoIs(r.Device))
	}
	return b, known
}

// seekInterval spares the network a stream of broadcasts for a missing device,
// unless notifications are waiting for it.
func (d *Device) seekInterval(instance uint32) time.Duration {
	for r := range d.recipientsAt(instance) {
		if !r.waitingSince.IsZero() {
			return restTime
		}
	}
	return time.Minute
}

// bind notes the address of a device that is a recipient.
func (d *Device) bind(from bacnet.Address, i bacnet.Introduction) {
	for r := range d.recipientsAt(i.Device) {
		d.client.bindings[i.Device] = binding{from, int(min(i.MaxAPDU, bacnet.MaxAPDU)), d.now}
		r.restUntil = time.Time{}
		if r.call != nil && r.call.peer != from {
			d.hangUp(&r.sender)
		}
	}
}
