package node

import (
	"bytes"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/tocsin-arc/tocsin/internal/wire/rtps"
)

// settling is how long events are still kept after the first subscriber has
// come, for those that are coming with it.
const settling = 2 * time.Second

// A Publication sends one topic, to each subscriber as reliably as that asks.
type Publication struct {
	topic  rtps.Topic
	writer *writer
	repeat time.Duration
	// awaitedSince is when Release began to be called without a break.
	awaitedSince time.Time
}

// PublishEvents adds a publication whose issues are kept until they are released.
func (n *Node) PublishEvents(topic rtps.Topic) *Publication { return n.publish(topic, &writer{}, 0) }

// PublishState adds a publication that gives a new subscriber the latest issue of
// each instance. While a best-effort subscriber is there, an issue is repeated
// when it is as old as repeat, unless that is zero.
func (n *Node) PublishState(topic rtps.Topic, repeat time.Duration) *Publication {
	return n.publish(topic, newAnnouncer(0), repeat)
}

func (n *Node) publish(topic rtps.Topic, w *writer, repeat time.Duration) *Publication {
	// By chance, so that an ACK meant for an earlier process on this port confirms nothing.
	w.id = rtps.ObjectID(n.Random())<<12 | rtps.ObjectID(len(n.publications)+1)<<8 | rtps.KindPublication
	n.offers.write(&change{subject: subject{object: w.id}, parameters: rtps.Service{Topic: topic, Reliable: true}.Publication(n.Order)})
	pub := &Publication{topic: topic, writer: w, repeat: repeat}
	n.publications = append(n.publications, pub)
	return pub
}

// Write adds an issue, unless it is the instance's state already. More than MaxData
// bytes is a bug in the caller.
func (pub *Publication) Write(now time.Time, instance int64, data []byte) {
	if len(data) > MaxData {
		panic("an issue is too long for a datagram")
	}
	c := &change{subject: subject{instance: instance}, data: data, at: now}
	if old := pub.writer.latest[c.subject]; old == nil || !bytes.Equal(old.data, data) {
		pub.writer.write(c)
	}
}

// Release lets go of the events that every present subscriber has, if due says
// that those are enough. It reports whether none is left.
func (pub *Publication) Release(now time.Time, due bool) bool {
	w := pub.writer
	switch {
	case !due:
		pub.awaitedSince = time.Time{}
	case pub.awaitedSince.IsZero():
		pub.awaitedSince = now
	case now.Sub(pub.awaitedSince) >= settling:
		passed := w.last
		for _, s := range w.streams {
			if s.present(now) {
				passed = min(passed, s.acked)
			}
		}
		for _, c := range w.after(w.released) {
			if c.number > passed {
				break
			}
			w.spend(c)
			w.released = c.number
		}
	}
	return w.released == w.last
}

// A Subscriber is an application that subscribes to a publication.
type Subscriber struct {
	Address  netip.Addr
	Reliable bool
	// Present is false while it does not answer, or does not acknowledge.
	Present bool
	// Heard is when it last answered a probe.
	Heard time.Time
}

// Subscribers returns those that know of the publication.
func (pub *Publication) Subscribers(now time.Time) (list []Subscriber) {
	for _, s := range pub.writer.streams {
		if s.matched() {
			list = append(list, Subscriber{s.peer.address, s.reliable(), s.present(now), s.peer.heard})
		}
	}
	return list
}

// refresh repeats old state a window at a time, so that news never queues behind much of it.
func (pub *Publication) refresh(now time.Time) {
	w := pub.writer
	if pub.repeat == 0 ||
		!slices.ContainsFunc(w.streams, func(s *stream) bool { return s.present(now) && !s.reliable() }) ||
		slices.ContainsFunc(w.streams, func(s *stream) bool { return s.present(now) && s.acked < w.last }) {
		return
	}
	limit := w.last + window
	for _, c := range w.history {
		if w.last == limit || now.Sub(c.at) < pub.repeat {
			return
		}
		if c.spentBy == 0 {
			w.write(&change{subject: c.subject, data: c.data, at: now})
		}
	}
}

// noteRequest takes the announcement of one of the peer's subscriptions.
func (p *peer) noteRequest(now time.Time, v rtps.Var, order rtps.Order) error {
	service, err := rtps.ServiceOf(order, v.Parameters)
	if err != nil {
		return err
	}
	for _, pub := range p.node.publications {
		s, wanted := p.stream(pub.writer.id), v.Alive && service.Topic == pub.topic
		switch {
		case wanted && s == nil:
			s = p.open(p.node.id, pub.writer)
			fallthrough
		case wanted:
			err = s.subscribe(now, v.Object, service.Reliable)
		case s != nil:
			s.unsubscribe(now, v.Object)
		}
		if v.Alive && !wanted && service.Name == pub.topic.Name {
			err = mismatch(service.Topic, pub.topic)
		}
	}
	return err
}

func mismatch(theirs, ours rtps.Topic) error {
	return fmt.Errorf("it has topic %q with type %.64q and checksum %d, and not %q and %d",
		ours.Name, theirs.Type, theirs.Checksum, ours.Type, ours.Checksum)
}

func (s *stream) subscribe(now time.Time, id rtps.ObjectID, reliable bool) error {
	if slices.ContainsFunc(s.readers, func(r reader) bool { return r.id == id && r.reliable == reliable }) {
		return nil
	}
	s.readers = slices.DeleteFunc(s.readers, func(r reader) bool { return r.id == id })
	if len(s.readers) == maxServices {
		return fmt.Errorf("it has more than %d subscriptions to one topic", maxServices)
	}
	if s.writer.keepsState() {
		s.acked, s.sent, s.joined = 0, 0, s.writer.last
	}
	s.readers, s.subscribed = append(s.readers, reader{id, reliable, s.acked}), now
	s.reckon(now)
	return nil
}

func (s *stream) unsubscribe(now time.Time, id rtps.ObjectID) {
	if s.readers = slices.DeleteFunc(s.readers, func(r reader) bool { return r.id == id }); len(s.readers) == 0 {
		s.close()
	}
	s.reckon(now)
}
