package transmitter

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
)

func TestPollsComeAtAThirdOfTheReportingTime(t *testing.T) {
	w := connected(t, Options{Category: category("SP5")})
	w.run(10 * time.Minute)
	polls := w.of(ts50136.MsgPoll)
	equal(t, "polls", len(polls), 20)
	for i := 1; i < len(polls); i++ {
		equal(t, "the time between polls", polls[i].at-polls[i-1].at, 30*time.Second)
	}
}

func TestRetriesDoubleUpToATenthOfTheReportingTime(t *testing.T) { // clause 5.6
	for name, longest := range map[string]time.Duration{"SP6": 2 * time.Second, "SP5": 9 * time.Second, "SP2": 30 * time.Second} {
		w := connected(t, Options{Category: category(name), Patience: time.Hour})
		w.lose = everything
		_, _ = w.Ask(w.w, w.now, Primary, ts50136.Message{ID: ts50136.MsgPoll})
		w.run(min(category(name).Primary, 3*time.Minute))
		polls := slices.CompactFunc(w.of(ts50136.MsgPoll), func(a, b seen) bool { return a.at == b.at })
		want, spread := minTimeout, map[time.Duration]bool{}
		for i := 1; i < len(polls); i, want = i+1, min(2*want, longest) {
			gap := polls[i].at - polls[i-1].at
			if spread[gap] = true; gap < want*9/10 || gap > want*11/10 {
				t.Errorf("%s: retry %d came after %v, not about %v", name, i, gap, want)
			}
		}
		if want != longest || len(spread) != len(polls)-1 {
			t.Errorf("%s: %d tries with %d different time-outs, ending at %v", name, len(polls), len(spread), want)
		}
	}
}

func TestTimeoutLearnsASlowLink(t *testing.T) {
	w := connected(t, Options{Category: category("SP4")})
	w.lose = everything
	var tries int
	for range 30 {
		w.forget()
		w.raise("#1234|NBA1")
		w.run(time.Second)
		tries = len(w.sent)
		w.answer(w.sent[0])
		w.w.Reset()
		if p := &w.paths[Primary]; p.request.open {
			w.answer(w.open(Datagram{Data: p.request.datagram}))
			w.w.Reset()
		}
	}
	equal(t, "tries for the last event", tries, 1)
}

func TestLossDoesNotSlowRetries(t *testing.T) {
	w := connected(t, sp6)
	w.lose = func(seen) bool { return len(w.sent)%5 < 2 }
	w.run(10 * time.Minute)
	equal(t, "the time-out", w.paths[Primary].baseTimeout(), minTimeout)
}

func TestPollTooSlowGivesTheLimit(t *testing.T) {
	w := newWorld(t, Options{Category: category("SP2")}, PathConfig{Master: master})
	limit := ts50136.Supervision{Interval: 45 * time.Second}
	w.edit = func(s seen, f *ts50136.Frame) {
		if asked, _ := ts50136.ParseSupervision(s.data()); s.ID == ts50136.MsgSupervision && asked.Interval > limit.Interval {
			f.Data = limit.Append([]byte{byte(ts50136.PollTooSlow)})
		}
	}
	w.run(0)
	equal(t, "the second request", string(w.of(ts50136.MsgSupervision)[1].data()), string(limit.Append(nil)))
	equal(t, "the interval", w.Status(Primary).Interval, 30*time.Second)
}

func TestReestablishStartsASetUpAndResendsTheEvent(t *testing.T) {
	w := connected(t, sp6)
	w.edit = result(ts50136.MsgEvent, ts50136.Reestablish, 1)
	w.raise("#1234|NBA1")
	w.run(0)
	events := w.of(ts50136.MsgEvent)
	equal(t, "sessions", w.count(Connected), 1)
	equal(t, "deliveries", w.count(Delivered), 1)
	equal(t, "the event's time", eventIn(t, events[1]).Occurred, eventIn(t, events[0]).Occurred)
}

func TestEventIsRepeatedAsItIsUntilPatienceEnds(t *testing.T) {
	w := connected(t, sp6)
	w.lose = everything
	queued := w.raise("#1234|NBA1")
	w.run(DefaultPatience - time.Millisecond)
	tried := map[int]bool{}
	for _, s := range w.sent {
		tried[s.Receiver] = true
		equal(t, "the same datagram", bytes.Equal(s.Datagram.Data, w.sent[0].Datagram.Data), true)
	}
	equal(t, "receivers tried", len(tried), 3)
	equal(t, "the path went down", w.count(Down), 1)

	w.run(3 * time.Second)
	equal(t, "sessions given up", w.count(Disconnected), 1)
	w.forget()
	w.lose = nil
	w.run(3 * time.Second)
	equal(t, "deliveries", w.count(Delivered), 1)
	equal(t, "the event's time", eventIn(t, w.of(ts50136.MsgEvent)[0]).Occurred, queued.Occurred)
	equal(t, "the path came up", w.count(Up), 1)
}

func TestFailoverDeliversFirstAndThenSetsUp(t *testing.T) {
	w := connected(t, sp6)
	w.lose = func(s seen) bool { return s.Receiver == 0 }
	w.raise("#1234|NBA1")
	w.run(3 * time.Second)
	var kinds []Kind
	for _, h := range w.happenings {
		kinds = append(kinds, h.Kind)
		equal(t, "the receiver", h.Receiver, 1)
	}
	if !slices.Equal(kinds, []Kind{Delivered, Disconnected, Connected, Supervised}) {
		t.Errorf("what happened: %v", kinds)
	}
}

func TestDeadNodesCostNoTimeoutsOfTheirOwn(t *testing.T) {
	for _, outage := range []time.Duration{10 * time.Second, time.Minute} {
		for alive := range 3 {
			w := connected(t, sp6)
			w.lose = everything
			w.run(outage)
			w.lose = func(s seen) bool { return s.Receiver != alive }
			w.run(2200 * time.Millisecond)
			if s := w.Status(Primary); !s.Connected || s.Down || s.Receiver != alive {
				t.Errorf("after %v, with node %d back: %+v", outage, alive, s)
			}
		}
	}
}

func TestANodeThatDiesInASetUpCostsFourTries(t *testing.T) {
	w := connected(t, sp6)
	w.lose = everything
	w.run(time.Minute)
	// After the outage, the first node to be asked answers once and dies.
	dying, died := -1, time.Duration(0)
	w.lose = func(s seen) bool {
		if dying < 0 {
			dying, died = s.Receiver, s.at
			return false
		}
		return s.Receiver == dying
	}
	for !w.Status(Primary).Connected {
		w.run(100 * time.Millisecond)
	}
	if took := w.now.Sub(epoch) - died; took > 5*time.Second {
		t.Errorf("another node had the session after %v", took)
	}
}

func TestEventsDoNotStarvePolls(t *testing.T) {
	w := connected(t, sp6)
	w.lose = everything
	for range 500 {
		w.raise("#1234|NBA1")
	}
	// Each answer takes 100 ms, so the queue is never empty.
	for range 200 {
		w.run(100 * time.Millisecond)
		w.answer(w.sent[len(w.sent)-1])
	}
	equal(t, "polls in 20 s", len(w.of(ts50136.MsgPoll)), 3)
}

func TestEventTimesDifferAndFollowTheReceiversClock(t *testing.T) {
	w := connected(t, sp6)
	first, second := w.raise("#1234|NBA1"), w.raise("#1234|NBA1")
	equal(t, "the gap", second.Occurred.Sub(first.Occurred), time.Microsecond)
	w.run(0)
	earlier := epoch.Add(-time.Hour)
	w.deliver(w.command(sessionKey, ts50136.MsgSetTime, ts50136.AppendTime(nil, earlier)))
	equal(t, "the time after it was set", w.raise("#1234|NBA1").Occurred, earlier)
}

func TestRefusedEventDoesNotHoldUpTheNext(t *testing.T) {
	for _, tc := range []struct {
		result           ts50136.Result
		times, delivered int
	}{
		{ts50136.AckUnknownField, 1, 2}, {ts50136.EventNotProcessed, 2, 2}, {ts50136.EventNotProcessed, 3, 1}, {ts50136.ProtocolNotSupported, 1, 1},
	} {
		w := connected(t, sp6)
		w.edit = result(ts50136.MsgEvent, tc.result, tc.times)
		w.raise("#1234|NBA1")
		w.raise("#1234|NFA2")
		w.run(2 * time.Second)
		if w.count(Delivered) != tc.delivered || w.count(Refused) != 2-tc.delivered {
			t.Errorf("%d times %v: %+v", tc.times, tc.result, w.happenings)
		}
	}
}

func TestOldAndForeignResponsesAcknowledgeNothing(t *testing.T) {
	w := connected(t, sp6)
	w.raise("#1234|NBA1")
	w.run(0)
	old := w.sent[0]
	w.lose = everything
	w.raise("#1234|NBA1")
	w.run(0)
	w.forget()
	w.answer(old)
	p := &w.paths[Primary]
	ack := ts50136.Frame{Header: ts50136.Header{Handle: p.handle, TX: p.rx, RX: p.tx, ID: ts50136.MsgEvent.Response()}, Data: []byte{0}}
	w.deliver(w.seal(sessionKey, p.hash, &ownID, ack))
	w.deliver(w.seal(masterKey, p.hash, &theirID, ack))
	equal(t, "deliveries", w.count(Delivered), 0)
	w.deliver(w.seal(sessionKey, p.hash, &theirID, ack))
	equal(t, "deliveries after the true answer", w.count(Delivered), 1)
}

var push = ts50136.KeyExchange{Push: true, Key: theirKey(nextKey)}.Append(nil)

func TestEmbeddedKeyIsAnsweredUnderTheOldKey(t *testing.T) { // clause 5.5.2
	w := connected(t, sp6)
	w.edit = func(s seen, f *ts50136.Frame) {
		f.HasCommand, f.Command = s.key == sessionKey, ts50136.Message{ID: ts50136.MsgKey, Data: push}
	}
	w.raise("#1234|NBA1")
	w.raise("#1234|NBA2")
	w.run(0)
	event, answer, next := w.sent[0], w.sent[1], w.sent[2]
	if answer.ID != ts50136.MsgKey.Response() || answer.key != sessionKey || string(answer.data()) != "\x00\x01" || answer.TX != event.TX+1 {
		t.Errorf("the answer is %+v", answer)
	}
	if next.key != nextKey || next.TX != event.TX+2 || w.count(Delivered) != 2 {
		t.Errorf("the next event is %+v", next)
	}
}

func TestRepeatedCommandGetsTheSameAnswerAndAnOldOneNone(t *testing.T) {
	w := connected(t, sp6)
	first := w.command(sessionKey, ts50136.MsgKey, push)
	w.deliver(first)
	w.deliver(first)
	equal(t, "the same answer", bytes.Equal(w.sent[0].Datagram.Data, w.sent[1].Datagram.Data), true)
	equal(t, "key changes", w.count(KeyChanged), 1)

	w.deliver(w.command(nextKey, 0x55, nil))
	equal(t, "the answer to an unknown command", string(w.sent[2].data()), "\x30")
	w.deliver(first)
	w.deliver(w.command(sessionKey, ts50136.MsgPoll, nil))
	equal(t, "datagrams after two under the old key", len(w.sent), 3)
}

func TestCommandWaitsWhileARequestIsOpen(t *testing.T) { // clause 5.2.8
	w := connected(t, sp6)
	w.lose = everything
	w.raise("#1234|NBA1")
	w.deliver(w.command(sessionKey, ts50136.MsgTransparent, []byte("x")))
	equal(t, "datagrams", len(w.sent), 1)
}

func TestReceiverCanChangeSupervision(t *testing.T) {
	w := connected(t, Options{Category: category("SP3")})
	w.deliver(w.command(sessionKey, ts50136.MsgSupervision, ts50136.Supervision{Interval: 15 * time.Second}.Append(nil)))
	w.run(time.Minute)
	equal(t, "polls", len(w.of(ts50136.MsgPoll)), 6)
}

func TestPullModePollsOnlyWhenTheReceiverIsLate(t *testing.T) {
	w := connected(t, Options{Category: category("SP5"), Pull: true})
	for range 5 {
		w.run(30 * time.Second)
		w.deliver(w.command(sessionKey, ts50136.MsgPoll, nil))
	}
	equal(t, "answers", len(w.of(ts50136.MsgPoll.Response())), 5)
	equal(t, "own polls", len(w.of(ts50136.MsgPoll)), 0)
	w.edit = result(ts50136.MsgPoll, ts50136.Reestablish, 1)
	w.run(40 * time.Second)
	equal(t, "sessions after the receiver restarted", w.count(Connected), 1)
}

func TestAsks(t *testing.T) {
	w := connected(t, sp6)
	w.lose = func(s seen) bool { return s.ID == ts50136.MsgPMTUProbe }
	probe, _ := w.Ask(w.w, w.now, Primary, ts50136.Message{ID: ts50136.MsgPMTUProbe, Data: make([]byte, ts50136.MaxData)})
	key, _ := w.Ask(w.w, w.now, Primary, ts50136.Message{ID: ts50136.MsgKey})
	w.run(10 * time.Second)
	equal(t, "probes", len(w.of(ts50136.MsgPMTUProbe)), probeTries)
	equal(t, "the unanswered ticket", w.all(Unanswered)[0].Ticket, probe)
	equal(t, "the answered ticket", w.all(Answered)[0].Ticket, key)
	equal(t, "key bytes reported", len(w.all(Answered)[0].Data), 0)
	equal(t, "the last key", w.sent[len(w.sent)-1].key, nextKey)
}

func TestNoTXRepeatsUnderOneKey(t *testing.T) {
	w := connected(t, sp6)
	w.paths[Primary].sealed = maxSealed - 2
	w.run(time.Minute)
	equal(t, "the third request", w.sent[2].ID, ts50136.MsgVersion)
}

func TestEventsMoveToTheAlternativeWhichStepsUp(t *testing.T) {
	w := connected(t, Options{Category: category("DP4")})
	equal(t, "the standby interval", w.Status(Alternative).Interval, 100*time.Minute)
	w.lose = func(s seen) bool { return s.Path == Primary }
	w.raise("#1234|NBA1")
	w.raise("#1234|NBR1")
	w.run(5 * time.Second)
	for _, h := range w.all(Delivered) {
		equal(t, "the path", h.Path, Alternative)
	}
	equal(t, "deliveries", w.count(Delivered), 2)

	// Repeating the alarm now could store it after its restore.
	w.forget()
	w.run(25 * time.Second)
	equal(t, "events sent after their acknowledgement", len(w.of(ts50136.MsgEvent)), 0)
	equal(t, "the stepped-up interval", w.Status(Alternative).Interval, 30*time.Second)
	equal(t, "supervision requests", len(w.of(ts50136.MsgSupervision)), 1)

	w.lose = nil
	w.run(10 * time.Second)
	equal(t, "the interval after the restore", w.Status(Alternative).Interval, 100*time.Minute)
	w.raise("#1234|NBA1")
	w.run(0)
	equal(t, "the path after the restore", w.all(Delivered)[0].Path, Primary)
}

func BenchmarkPoll(b *testing.B) {
	w := connected(b, sp6)
	p, key, ack := &w.paths[Primary], w.key(sessionKey), []byte{0}
	var response []byte
	b.ReportAllocs()
	for b.Loop() {
		p.sealed = 0
		now := w.Deadline()
		w.Advance(w.w, now)
		f := ts50136.Frame{Header: ts50136.Header{Handle: p.handle, TX: p.rx, RX: p.tx, ID: ts50136.MsgPoll.Response()}, Data: ack}
		response, _ = w.codec.Seal(response[:0], key, p.hash, &theirID, &f)
		w.Receive(w.w, now, Primary, 0, response)
		w.w.Reset()
	}
	equal(b, "polls", w.w.Counts.Polls, uint64(b.N))
}
