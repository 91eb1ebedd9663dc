package device

import (
	"iter"
	"slices"
	"time"

	"github.com/tocsin-arc/tocsin/internal/wire/bacnet"
)

const (
	// MaxRecipients is the longest recipient list.
	MaxRecipients = 32
	// Backlog is how many notifications of each class are kept for recipients that lack them.
	Backlog = 8000
	// headroom holds all that one event can queue.
	headroom = 2 * len(kinds)
	// silentAfter is how long a recipient may leave a notification unconfirmed and
	// still be waited for.
	silentAfter = 15 * time.Second
	// troublePatience is how long a flood of troubles may hold up the log behind it.
	troublePatience = 10 * time.Second
)

// The indexes of the Notification Classes.
const (
	lifeSafety = iota
	propertySafety
	trouble
)

type traits struct {
	number   uint32
	name     string
	priority uint32
}

var classTraits = [...]traits{
	lifeSafety:     {1, "Life safety", 16},
	propertySafety: {2, "Property safety", 48},
	trouble:        {3, "Trouble", 112},
}

func (t *traits) priorities() [3]uint32 { return [3]uint32{t.priority, t.priority, t.priority} }

// networkPriority falls by one for every 64 of an event's priority (13.2.5.4).
func (t *traits) networkPriority() uint8 { return uint8(3 - t.priority/64) }

// A class is a Notification Class. Each recipient reads its journal at its own pace,
// so one that is dead holds up no other, and no flood of troubles displaces a fire.
type class struct {
	*traits
	journal    []entry
	recipients []*recipient
	// fullSince is when the journal filled, if it has not been half empty since.
	fullSince time.Time
}

type change uint8

// These numbers are stored.
const (
	raised change = iota
	raisedAgain
	restored
	acknowledged
)

// A notice is a transition to be notified. Its fields are exported to be stored.
type notice struct {
	Point       uint32
	Change      change
	AckRequired bool
	At          stamp
}

type entry struct {
	notice
	text string
}

type recipient struct {
	bacnet.Destination
	sender
	// next is the index in the journal of the first entry that it lacks.
	next int
	// missed is set from when it loses a notification until it has taken all that is left.
	// That can take a moment, so untold lasts until operators have heard of the loss.
	missed, untold bool
}

func (d *Device) recipientsAt(instance uint32) iter.Seq[*recipient] {
	return func(yield func(*recipient) bool) {
		for i := range d.classes {
			for _, r := range d.classes[i].recipients {
				if r.Recipient.IsDevice && r.Recipient.Device == instance && !yield(r) {
					return
				}
			}
		}
	}
}

func (d *Device) queue(p object, n notice, text string) {
	c := &d.classes[kinds[p.kind].class]
	n.Point = p.id.Instance
	c.journal = append(c.journal, entry{n, text})
	d.unsaved = true
	if len(c.journal) > Backlog {
		for _, r := range c.recipients {
			if r.next == 0 {
				d.hangUp(&r.sender)
				r.next, r.missed, r.untold = 1, true, true
			}
		}
	}
	c.trim()
}

// trim drops what every recipient has had.
func (c *class) trim() {
	done := len(c.journal)
	for _, r := range c.recipients {
		done = min(done, r.next)
	}
	c.journal = c.journal[done:]
	for _, r := range c.recipients {
		r.next -= done
	}
	if len(c.journal) < Backlog/2 {
		c.fullSince = time.Time{}
	}
}

// Congested reports whether the next event should wait for room in a journal. It does
// while the link is down, when nobody can see the device fall behind, and for a
// recipient that is catching up. For one that is silent the oldest entry gives way.
func (d *Device) Congested(now time.Time) bool {
	d.now = now
	for i := range d.classes {
		c := &d.classes[i]
		if len(c.journal) <= Backlog-headroom {
			continue
		}
		if d.link.Session == 0 {
			c.fullSince = time.Time{}
			return true
		}
		if c.fullSince.IsZero() {
			c.fullSince = now
		}
		if d.muted() || i == trouble && now.Sub(c.fullSince) >= troublePatience {
			continue
		}
		if slices.ContainsFunc(c.recipients, func(r *recipient) bool {
			return len(c.journal)-r.next > Backlog-headroom && r.refusals == 0 && d.unansweredFor(&r.sender) < silentAfter
		}) {
			return true
		}
	}
	return false
}

func (d *Device) pumpClass(c *class) {
	for _, r := range c.recipients {
		// Even an idle recipient is looked for, so that no alarm waits for a Who-Is.
		b, known := d.locate(r.Recipient)
		for r.next < len(c.journal) {
			n, wanted := d.notification(c, r, c.journal[r.next])
			if !wanted {
				r.next++
				continue
			}
			if !d.free(&r.sender) || !known {
				break
			}
			d.notify(c, r, b, n)
		}
	}
	c.trim()
}

func (d *Device) notification(c *class, r *recipient, e entry) (bacnet.EventNotification, bool) {
	transition := bacnet.ToOffnormal
	if e.Change == restored {
		transition = bacnet.ToNormal
	}
	// A site may have left the output since.
	p, ok := d.sites.find(bacnet.ObjectID{Type: bacnet.LifeSafetyPoint, Instance: e.Point})
	if !ok || !r.Wants(transition, d.dateTime(e.At)) {
		return bacnet.EventNotification{}, false
	}
	k := kinds[p.kind]
	n := bacnet.EventNotification{
		Process: r.Process, Device: d.config.Instance, Object: p.id, Stamp: d.dateTime(e.At),
		Class: c.number, Priority: c.priority, Text: p.name(),
		AckRequired: e.AckRequired, To: k.eventState(), State: k.state, Status: bacnet.InAlarm,
	}
	switch e.Change {
	case raisedAgain:
		n.From = n.To
	case restored:
		n.From, n.To, n.State, n.Status = n.To, bacnet.Normal, bacnet.StateQuiet, 0
		n.Text += " restored"
	case acknowledged:
		n.Type = bacnet.NotifyAck
	}
	if e.text != "" {
		n.Text += " - " + e.text
	}
	return n, true
}

func (d *Device) notify(c *class, r *recipient, b binding, n bacnet.EventNotification) {
	m := message{to: b.address, confirmed: r.Confirmed, service: bacnet.UnconfirmedEventNotification, priority: c.networkPriority(), data: n.Encode()}
	if r.Confirmed {
		m.service = bacnet.ConfirmedEventNotification
	}
	if excess := bacnet.RequestHeader + len(m.data) - b.maxAPDU; excess > 0 {
		n.Text = clip(n.Text, len(n.Text)-excess)
		m.data = n.Encode()
	}
	m.done = func(refused bool) {
		r.next++
		r.untold = r.untold || refused
		r.missed = refused || r.missed && r.next < len(c.journal)
		d.unsaved = true
	}
	d.dispatch(&r.sender, m)
}

// setRecipients replaces a class's list. A process that stays on it keeps its backlog.
func (d *Device) setRecipients(c *class, list []bacnet.Destination) {
	old := c.recipients
	c.recipients = make([]*recipient, len(list))
	for _, same := range []func(a, b bacnet.Destination) bool{
		func(a, b bacnet.Destination) bool { return a == b },
		func(a, b bacnet.Destination) bool { return a.Recipient == b.Recipient && a.Process == b.Process },
	} {
		for i, destination := range list {
			j := slices.IndexFunc(old, func(r *recipient) bool { return same(r.Destination, destination) })
			if c.recipients[i] == nil && j >= 0 {
				c.recipients[i] = old[j]
				old = slices.Delete(old, j, j+1)
			}
		}
	}
	for i, destination := range list {
		if c.recipients[i] == nil {
			c.recipients[i] = &recipient{next: len(c.journal)}
		}
		if r := c.recipients[i]; r.Destination != destination {
			d.hangUp(&r.sender)
			r.Destination, r.sender = destination, sender{}
		}
	}
	for _, r := range old {
		d.hangUp(&r.sender)
		if r.Recipient.IsDevice && len(slices.Collect(d.recipientsAt(r.Recipient.Device))) == 0 {
			delete(d.client.bindings, r.Recipient.Device)
			delete(d.client.sought, r.Recipient.Device)
		}
	}
	c.trim()
	d.unsaved = true
}

func (c *class) destinations() []bacnet.Destination {
	list := make([]bacnet.Destination, len(c.recipients))
	for i, r := range c.recipients {
		list[i] = r.Destination
	}
	return list
}
