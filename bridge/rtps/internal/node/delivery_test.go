package node

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/internal/wire/rtps"
)

func TestReliableDeliveryHoldsUnderTwentyPercentLoss(t *testing.T) {
	for seed := range uint64(12) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			s := newSim(t, seed)
			s.loss = 0.2
			// The manager is in turn the publisher, a subscriber, and neither.
			at := []netip.AddrPort{host(2), host(3), host(4), host(5)}
			at[seed%3] = hub
			pub, a, b := s.publisher(at[0], Roll{}), s.subscriber(at[1], true), s.subscriber(at[3], true)
			s.start(s.station(at[2]), Roll{})
			s.until(time.Minute, "both subscribe", func() bool { return pub.present(s.now) == 2 && len(pub.state.Subscribers(s.now)) == 2 })
			for last := 0; last < 1000; {
				first := last + 1
				last = min(1000, last+1+s.random.IntN(100))
				s.raise(pub, first, last)
				for n := first; n <= last; n++ {
					pub.state.Write(s.now, int64(n%7), payload(n))
				}
				s.until(time.Minute, "the batch is released", func() bool { return s.released(pub) })
				same(t, "the first has at the release", a.gotEvents, span(1, last))
				same(t, "the second has at the release", b.gotEvents, span(1, last))
			}
			s.until(time.Minute, "state has come", func() bool { return len(a.gotState) >= 1000 && len(b.gotState) >= 1000 })
			same(t, "states", a.gotState, span(1, 1000))
			same(t, "states", b.gotState, span(1, 1000))
		})
	}
}

func TestBestEffortLosesButKeepsOrderAndMendsState(t *testing.T) {
	s := newSim(t, 1)
	pub, sub := s.publisher(hub, Roll{}), s.subscriber(host(2), false)
	s.wait(time.Second)
	s.loss = 0.2
	s.raise(pub, 1, 500)
	s.until(time.Minute, "all is released", func() bool { return s.released(pub) })
	if got := sub.gotEvents; len(got) == 500 || len(got) < 100 || !slices.IsSorted(got) || len(slices.Compact(slices.Clone(got))) != len(got) {
		t.Errorf("got %v", got)
	}
	s.loss = 1
	pub.state.Write(s.now, 1, payload(7))
	s.step()
	s.loss = 0
	s.wait(59 * time.Second)
	same(t, "state before the repeat", sub.gotState, nil)
	s.wait(2 * time.Second)
	same(t, "state after it", sub.gotState, []int{7})
}

func TestEventsWaitForTheNextSubscriber(t *testing.T) {
	for _, reliable := range []bool{true, false} {
		s := newSim(t, 2)
		pub := s.publisher(hub, Roll{})
		s.raise(pub, 1, 100)
		if s.wait(time.Minute); s.released(pub) {
			t.Fatal("events were released to nobody")
		}
		first := s.subscriber(host(2), reliable)
		s.wait(time.Second)
		second := s.subscriber(host(3), reliable)
		s.until(2*time.Second, "the events are released", func() bool { return s.released(pub) })
		same(t, "the first", first.gotEvents, span(1, 100))
		same(t, "one that came with it", second.gotEvents, span(1, 100))

		s.stop(first)
		s.crash(second)
		s.raise(pub, 101, 110)
		if s.wait(time.Minute); s.released(pub) {
			t.Fatal("events were released to the dead")
		}
		third := s.subscriber(host(4), reliable)
		s.until(3*time.Second, "the events are released", func() bool { return s.released(pub) })
		same(t, "a later one", third.gotEvents, span(101, 110))
	}
}

func TestLateSubscriberGetsOnlyThePresentState(t *testing.T) {
	for _, loss := range []float64{0, 0.2} {
		s := newSim(t, 3)
		pub, laggard := s.publisher(hub, Roll{}), s.subscriber(host(2), true)
		s.wait(time.Second)
		// Its silence keeps the replaced states in the history.
		laggard.cut = true
		var want []int
		for site := range 300 {
			if pub.state.Write(s.now, int64(site), payload(site)); site%5 != 0 {
				want = append(want, site)
			}
		}
		for site := 0; site < 300; site += 5 {
			pub.state.Write(s.now, int64(site), payload(1000+site))
			pub.state.Write(s.now, int64(site), payload(1000+site))
			want = append(want, 1000+site)
		}
		s.loss = loss
		late := s.subscriber(host(3), loss > 0)
		s.until(time.Minute, "the state has come", func() bool { return len(late.gotState) >= len(want) })
		same(t, "state", late.gotState, want)
	}
}

func TestSilentSubscriberHoldsOthersUpOnceAndCatchesUp(t *testing.T) {
	for _, reliable := range []bool{true, false} {
		s := newSim(t, 4)
		pub, steady, flaky := s.publisher(hub, Roll{}), s.subscriber(host(2), true), s.subscriber(host(3), reliable)
		s.wait(3 * time.Second)
		flaky.cut = true
		s.raise(pub, 1, 5)
		if s.wait(patience - 2*time.Second); s.released(pub) {
			t.Fatal("events were released while a subscriber lacked them")
		}
		s.until(3*time.Second, "it is given up on", func() bool { return s.released(pub) })
		s.raise(pub, 6, 50)
		s.until(time.Second, "later events pass", func() bool { return s.released(pub) })
		flaky.cut = false
		s.until(5*time.Second, "it has caught up", func() bool { return len(flaky.gotEvents) >= 50 })
		same(t, "steady", steady.gotEvents, span(1, 50))
		same(t, "flaky", flaky.gotEvents, span(1, 50))
	}
}

func TestHistoryForAnAbsentSubscriberIsBounded(t *testing.T) {
	s := newSim(t, 5)
	pub, _, flaky := s.publisher(hub, Roll{}), s.subscriber(host(2), true), s.subscriber(host(3), true)
	s.wait(3 * time.Second)
	flaky.cut = true
	const count = maxSpent + 900
	for n := range count {
		pub.events.Write(s.now, 0, payload(n+1))
	}
	s.until(20*time.Second, "all is released", func() bool { return s.released(pub) })
	s.wait(2 * time.Second)
	flaky.cut = false
	s.until(10*time.Second, "it has caught up", func() bool { return len(flaky.gotEvents) >= maxSpent })
	same(t, "events", flaky.gotEvents, span(901, count))
	if s.wait(2 * time.Second); len(pub.events.writer.history) != 0 {
		t.Errorf("%d events are still kept", len(pub.events.writer.history))
	}
}

func TestSubscriberThatAnswersButTakesNothingIsAbsent(t *testing.T) {
	s := newSim(t, 6)
	pub, sub := s.publisher(hub, Roll{}), s.subscriber(host(2), true)
	s.wait(3 * time.Second)
	p := sub.find(pub.id)
	p.inboxes = slices.DeleteFunc(p.inboxes, func(in *inbox) bool { return in.Writer == pub.events.writer.id })
	s.raise(pub, 1, 1)
	// Nor does an ACK of what was never written count.
	s.inject(pub, sub.Local, sub.id, rtps.Ack{Route: rtps.Route{Reader: 0x104, Writer: pub.events.writer.id}, Bitmap: rtps.Bitmap{Base: 3}})
	s.wait(patience + time.Second)
	if list := pub.events.Subscribers(s.now); len(list) != 1 || list[0].Present || s.released(pub) {
		t.Errorf("the subscribers are %+v", list)
	}
}

func TestEventWaitsForEverySubscriptionOfAnApplication(t *testing.T) {
	s := newSim(t, 7)
	pub, sub := s.publisher(hub, Roll{}), s.station(host(2))
	for range 2 {
		// Our own node feeds, and so acknowledges for, only the first.
		sub.Subscribe(rtps.Service{Topic: eventsTopic, Reliable: true}, func(rtps.Order, []byte) {})
	}
	s.start(sub, Roll{})
	s.raise(pub, 1, 1)
	if s.wait(5 * time.Second); s.released(pub) {
		t.Fatal("one subscription's ACK counted for both")
	}
	s.inject(pub, sub.Local, sub.id, rtps.Ack{Route: rtps.Route{Reader: 0x204, Writer: pub.events.writer.id}, Bitmap: rtps.Bitmap{Base: 2}})
	if !s.released(pub) {
		t.Error("the event is held after both ACKs")
	}
}

func TestInboxObeysGapsAndHeartbeats(t *testing.T) {
	var got []int
	in := newInbox(rtps.Route{}, true, window, func(_ time.Time, p rtps.Part) { got = append(got, int(p.Submessage.(rtps.Issue).Sequence)) })
	gap := rtps.Gap{First: 3, Bitmap: rtps.Bitmap{Base: 5, Len: 3}}
	gap.Bitmap.Set(6)
	for _, s := range []rtps.Submessage{
		rtps.Issue{Sequence: 7}, rtps.Issue{Sequence: 2}, gap, rtps.Issue{Sequence: 5}, rtps.Issue{Sequence: 1}, rtps.Issue{Sequence: 2},
		rtps.Issue{Sequence: 10}, rtps.Issue{Sequence: 13}, rtps.Issue{Sequence: 8 + window}, rtps.Issue{Sequence: rtps.SequenceUnknown},
		rtps.Heartbeat{First: 12, Last: 50},
	} {
		in.receive(time.Time{}, rtps.Part{Submessage: s})
	}
	same(t, "delivered", got, []int{1, 2, 5, 7, -1, 10})
	if !in.owed {
		t.Error("the heartbeat gets no answer")
	}
	if b := in.ack(true).Bitmap; b.Base != 12 || b.Has(12) || !b.Has(13) || b.Has(8+window) {
		t.Errorf("the ACK has %+v", b)
	}
}
