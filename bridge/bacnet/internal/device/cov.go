package device

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/tocsin-arc/tocsin/internal/wire/bacnet"
)

const (
	maxSubscriptions = 100_000
	maxSubscribers   = 256
	// maxPending is how many changes of one object wait for a subscriber. Later ones
	// replace the last, so that the subscriber ends with the true value.
	maxPending = 4
	// abandonAfter is how long a subscriber may be silent and keep its subscriptions.
	abandonAfter  = time.Hour
	sweepInterval = 10 * time.Second
)

// cov holds the subscriptions to changes of value (13.1).
type cov struct {
	bySite      map[*site][]*subscription
	subscribers map[bacnet.Address]*subscriber
	count       int
	swept       time.Time
}

type subscriber struct {
	sender
	address bacnet.Address
	count   int
	// queue has a subscription once for each of its pending readings.
	queue []*subscription
}

type subscription struct {
	subscriber *subscriber
	object     object
	process    uint32
	confirmed  bool
	// ends is zero for a subscription without end.
	ends    time.Time
	last    reading
	pending []reading
}

func (s *subscription) over(now time.Time) bool { return !s.ends.IsZero() && !now.Before(s.ends) }

// remaining is at least 1 for a subscription that ends, since 0 says that it does not.
func (s *subscription) remaining(now time.Time) uint32 {
	if s.ends.IsZero() {
		return 0
	}
	return uint32(max(s.ends.Sub(now)/time.Second, 1))
}

func (s *subscription) report(r reading) {
	if s.last = r; len(s.pending) == maxPending {
		s.pending[maxPending-1] = r
		return
	}
	s.pending = append(s.pending, r)
	s.subscriber.queue = append(s.subscriber.queue, s)
}

// subscribeCOV is clause 13.14.
func (d *Device) subscribeCOV(r request) ([]byte, error) {
	asked, err := bacnet.ParseSubscribeCOV(r.Data)
	if err != nil {
		return nil, err
	}
	o, ok := d.find(asked.Object)
	if !ok {
		return nil, bacnet.ErrUnknownObject
	}
	if o.site == nil {
		return nil, bacnet.ErrObjectUnable
	}
	same := func(s *subscription) bool {
		return s.object.id == o.id && s.process == asked.Process && s.subscriber.address == r.peer
	}
	if asked.Cancel {
		d.unsubscribe(o.site, same)
		return nil, nil
	}
	var s *subscription
	if i := slices.IndexFunc(d.cov.bySite[o.site], same); i >= 0 {
		s = d.cov.bySite[o.site][i]
	} else if s = d.cov.add(r.peer, o, asked.Process); s == nil {
		return nil, bacnet.ErrNoSpaceToAdd
	}
	s.confirmed, s.ends = asked.Confirmed, time.Time{}
	if asked.Lifetime != 0 {
		s.ends = d.now.Add(time.Duration(asked.Lifetime) * time.Second)
	}
	s.subscriber.restUntil = time.Time{}
	s.report(o.reading())
	return nil, nil
}

// add returns nil if there is no room.
func (c *cov) add(peer bacnet.Address, o object, process uint32) *subscription {
	who := c.subscribers[peer]
	if c.count >= maxSubscriptions || who == nil && len(c.subscribers) >= maxSubscribers {
		return nil
	}
	if who == nil {
		who = &subscriber{address: peer}
		c.subscribers[peer] = who
	}
	s := &subscription{subscriber: who, object: o, process: process}
	c.bySite[o.site] = append(c.bySite[o.site], s)
	c.count++
	who.count++
	return s
}

func (d *Device) unsubscribe(from *site, ends func(*subscription) bool) {
	kept := slices.DeleteFunc(d.cov.bySite[from], func(s *subscription) bool {
		if !ends(s) {
			return false
		}
		who := s.subscriber
		if len(s.pending) > 0 {
			if who.queue[0] == s {
				d.hangUp(&who.sender)
			}
			who.queue = slices.DeleteFunc(who.queue, func(queued *subscription) bool { return queued == s })
		}
		d.cov.count--
		if who.count--; who.count == 0 {
			delete(d.cov.subscribers, who.address)
		}
		return true
	})
	if d.cov.bySite[from] = kept; len(kept) == 0 {
		delete(d.cov.bySite, from)
	}
}

// publish queues a notification for each subscription to the site whose reading has changed.
func (d *Device) publish(of *site) {
	for _, s := range d.cov.bySite[of] {
		if r := s.object.reading(); r != s.last && !s.over(d.now) {
			s.report(r)
		}
	}
}

func (d *Device) pumpSubscriber(who *subscriber) {
	for len(who.queue) > 0 && d.free(&who.sender) {
		s := who.queue[0]
		var value, status bacnet.Encoder
		value.Enumerated(bacnet.App, s.pending[0].value)
		status.Flags(bacnet.App, s.pending[0].status, 4)
		n := bacnet.COVNotification{
			Process: s.process, Device: d.config.Instance, Object: s.object.id, Remaining: s.remaining(d.now),
			Values: []bacnet.Value{{Property: bacnet.PresentValue, Encoded: value.Bytes}, {Property: bacnet.StatusFlags, Encoded: status.Bytes}},
		}
		m := message{to: who.address, confirmed: s.confirmed, service: bacnet.UnconfirmedCOVNotification, data: n.Encode()}
		if s.confirmed {
			m.service = bacnet.ConfirmedCOVNotification
		}
		m.done = func(bool) { who.queue, s.pending = who.queue[1:], s.pending[1:] }
		d.dispatch(&who.sender, m)
	}
	if len(who.queue) == 0 {
		who.waitingSince = time.Time{}
	}
}

func (d *Device) tickCOV() {
	if d.now.Sub(d.cov.swept) < sweepInterval {
		return
	}
	d.cov.swept = d.now
	d.endSubscriptions(func(s *subscription) bool {
		return s.over(d.now) || d.link.Session != 0 && d.unansweredFor(&s.subscriber.sender) >= abandonAfter
	})
}

// endSubscriptions clears each queue in one pass, where unsubscribe alone would take
// one for every subscription.
func (d *Device) endSubscriptions(ends func(*subscription) bool) {
	for _, who := range d.cov.subscribers {
		if len(who.queue) > 0 && ends(who.queue[0]) {
			d.hangUp(&who.sender)
		}
		who.queue = slices.DeleteFunc(who.queue, func(s *subscription) bool {
			if ends(s) {
				s.pending = nil
			}
			return s.pending == nil
		})
	}
	for s := range d.cov.bySite {
		d.unsubscribe(s, ends)
	}
}

func (d *Device) encodeSubscriptions(e *bacnet.Encoder) {
	for _, of := range slices.SortedFunc(maps.Keys(d.cov.bySite), func(a, b *site) int { return cmp.Compare(a.number, b.number) }) {
		for _, s := range d.cov.bySite[of] {
			if !s.over(d.now) {
				e.COVSubscription(s.subscriber.address, bacnet.Subscription{
					Process: s.process, Object: s.object.id, Confirmed: s.confirmed, Lifetime: s.remaining(d.now),
				})
			}
		}
	}
}
