package device

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/tocsin-arc/tocsin/alarm"
	bt "github.com/tocsin-arc/tocsin/bridge/bacnet/internal/bacnettest"
	"github.com/tocsin-arc/tocsin/bridge/bacnet/internal/datalink"
	"github.com/tocsin-arc/tocsin/internal/wire/bacnet"
)

func TestWhichEventsAreNotified(t *testing.T) {
	r := newRig(t, 1, recipients(at(desk)))
	same := func(*alarm.SiteState) {}
	r.onset(1, alarm.Fire)
	first := r.gets(desk, "101:0>5!")[0]
	equal(t, "the text", first.Text, "1 Depot: fire - zone 3")

	r.onset(1, alarm.Fire)
	if second := r.gets(desk, "101:5>5!")[0]; second.Stamp == first.Stamp {
		t.Error("a second detector's alarm has the stamp of the first")
	}
	r.log(alarm.Event{Kind: alarm.Signal, SiteID: 1, Condition: alarm.Fire, RepeatOf: 2}, same)
	r.log(alarm.Event{Kind: alarm.Signal, SiteID: 1, Condition: alarm.Panic, Test: true}, same)
	r.log(alarm.Event{Kind: alarm.Handling, SiteID: 1, Condition: alarm.Fire, Code: alarm.CodeNoted}, same)
	r.log(alarm.Event{Kind: alarm.Signal, SiteID: 1, Condition: alarm.Fire, Restore: true}, same)
	r.log(alarm.Event{Kind: alarm.Signal, SiteID: 1, Condition: alarm.Armed}, func(s *alarm.SiteState) { s.Active |= alarm.Armed.Bit() })
	r.gets(desk, "")

	r.handle(1, alarm.Fire)
	r.restore(1, alarm.Fire)
	r.gets(desk, "101:ack 101:5>0")

	// An onset without a point raises an alarm and holds no state.
	r.log(alarm.Event{Kind: alarm.Signal, SiteID: 1, Condition: alarm.Tamper}, func(s *alarm.SiteState) { s.Awaiting |= alarm.Tamper.Bit() })
	r.gets(desk, "105:0>2! 105:2>0")
	r.reads(bt.Point(105), bacnet.AckedTransitions, "82 05 60")
}

func TestDestinationsChooseDaysHoursAndTransitions(t *testing.T) {
	onsets, weekend, evening := at(desk), at(desk), at(desk)
	onsets.Transitions = bacnet.ToOffnormal
	weekend.Process, weekend.Days = 8, 0x06
	evening.Process, evening.From = 9, bacnet.Time{18}
	r := newRig(t, 1, recipients(onsets, weekend, evening))
	r.onset(1, alarm.Fire)
	equal(t, "the process", r.gets(desk, "101:0>5!")[0].Process, 7)
	r.now = r.now.Add(9 * time.Hour)
	r.restore(1, alarm.Fire)
	equal(t, "the process", r.gets(desk, "101:5>0")[0].Process, 9)
}

func TestDeadRecipientLosesNothingAndHoldsUpNobody(t *testing.T) {
	r := newRig(t, 2, recipients(at(desk), at(other)))
	r.onset(1, alarm.Fire)
	r.onset(2, alarm.Fire)
	r.restore(1, alarm.Fire)
	const all = "101:0>5! 201:0>5! 101:5>0"
	r.gets(other, all)
	r.reads(bt.Point(201), bacnet.PresentValue, "91 02")

	r.wait(12 * time.Second)
	equal(t, "the retries", len(r.take()), 3)
	equal(t, "the doubts about the link", r.doubts, 3)
	r.hasFault("recipient", "")
	r.wait(time.Minute)
	r.hasFault("recipient", "address 026465736b31")

	r.reboot()
	r.gets(desk, all)
	r.hasFault("recipient", "")
	r.wait(time.Minute)
	equal(t, "what is sent afterwards", len(r.take()), 0)
}

func TestUnconfirmedNotificationsWaitForTheLinkAndArePaced(t *testing.T) {
	r := newRig(t, 120, recipients(bacnet.Always(bacnet.Recipient{}, 0, false)))
	r.linkDown()
	for site := range int64(120) {
		r.onset(site+1, alarm.Fire)
	}
	equal(t, "what is sent without a link", len(r.take()), 0)
	r.linkUp()
	equal(t, "the first burst", len(r.collect("")), burst)
	r.wait(2 * TickInterval)
	equal(t, "the rest", len(r.collect("")), 120-burst)
}

func TestUnconfirmedNotificationThatTheLinkDidNotTakeIsKept(t *testing.T) {
	r := newRig(t, 2, recipients(bacnet.Always(bacnet.Recipient{}, 0, false)))
	r.refusing = true
	r.onset(1, alarm.Fire)
	r.refusing = false
	r.wait(TickInterval)
	r.gets("", "101:0>5!")

	r.refusing = true
	r.onset(2, alarm.Fire)
	r.wait(faultAfter)
	r.hasFault("recipient", "address broadcast")
	r.refusing = false
	r.reboot()
	r.gets("", "201:0>5!")
}

func TestRecipientIsFoundBehindARouterAndAgainWhenItMoves(t *testing.T) {
	r := newRig(t, 1, recipients(bt.To(1001)))
	r.onset(1, alarm.Fire)
	r.wait(restTime)
	equal(t, "the Who-Is", fmt.Sprintf("%x", r.take()[0].raw), "0120ffff00ff10080a03e91a03e9")

	remote := bacnet.Address{Network: 5, MAC: "\x0a"}
	r.hearNPDU(router, bacnet.NPDU{Source: remote, Data: bt.IAm(1001, 70).Append(nil)})
	p := r.take()[0]
	equal(t, "the way", fmt.Sprint(p.to, p.npdu.Destination, p.npdu.Priority), fmt.Sprint(router, remote, 3))
	equal(t, "the APDU's length", len(p.npdu.Data), 70)

	r.wait(20 * time.Second)
	if !slices.ContainsFunc(r.take(), func(p packet) bool { return p.Service == bacnet.WhoIs }) {
		t.Error("a recipient that stopped answering was not looked for")
	}
	r.hear(desk, bt.IAm(1001, 1476))
	r.gets(desk, "101:0>5!")
}

func TestRouterToAnAddressIsFound(t *testing.T) {
	r := newRig(t, 1, recipients(bacnet.Always(bacnet.Recipient{Address: bacnet.Address{Network: 5, MAC: "\x0a"}}, 0, true)))
	r.onset(1, alarm.Fire)
	equal(t, "the question", fmt.Sprintf("%x", r.take()[0].raw), "0180000005")
	r.hearNPDU(router, bacnet.NPDU{IsNetwork: true, Message: bacnet.IAmRouterToNetwork, Data: bt.Hex("0004 0005")})
	r.wait(3 * time.Second)
	equal(t, "the retry's next hop", r.take()[0].to, router)

	// Once a router says that network 5 is this one, the address is a local one.
	r.hearNPDU(router, bacnet.NPDU{IsNetwork: true, Message: bacnet.NetworkNumberIs, Data: bt.Hex("0005 01")})
	r.reads(bt.Port, bacnet.NetworkNumber, "21 05")
	r.Receive(datalink.Frame{From: router, Gone: true}, r.now)
	r.wait(restTime)
	r.gets("\x0a", "101:0>5!")
}

func TestRefusedNotificationIsLeftOutButABusyRecipientIsWaitedFor(t *testing.T) {
	r := newRig(t, 2, recipients(at(desk)))
	r.onset(1, alarm.Fire)
	r.onset(2, alarm.Fire)
	answer := func(times int, cause bacnet.Error) {
		for range times {
			p := r.take()[0]
			n, _ := bt.Notification(t, p.APDU)
			equal(t, "the point", n.Object, fire)
			r.hear(desk, bacnet.APDU{Type: bacnet.ErrorPDU, Invoke: p.Invoke, Service: p.Service, Data: bacnet.EncodeError(p.Service, cause, bacnet.Write{}, 0)})
			if len(r.sent) == 0 {
				r.wait(r.config.Timeout)
			}
		}
	}
	answer(10, bacnet.ErrDeviceBusy)
	answer(maxRefusals, bacnet.ErrRequestDenied)
	r.gets(desk, "201:0>5!")
	// The recipient has caught up before anyone looked.
	r.Told("missed", "")
	r.tellOperators("missed", "has missed")
	r.hasFault("missed", "")
}

func TestRecipientThatAbortsUnderLoadIsWaitedFor(t *testing.T) {
	for _, reason := range []uint8{3, 8, 9, 10} {
		r := newRig(t, 1, recipients(at(desk)))
		r.onset(1, alarm.Fire)
		for range maxRefusals {
			r.hear(desk, bacnet.APDU{Type: bacnet.AbortPDU, FromServer: true, Invoke: r.take()[0].Invoke, Reason: reason})
			r.wait(r.config.Timeout)
		}
		r.gets(desk, "101:0>5!")
	}
}

func TestSecondAnswerToOneNotificationDoesNotConfirmTheNext(t *testing.T) {
	r := newRig(t, 2, recipients(at(desk)))
	r.onset(1, alarm.Fire)
	r.onset(2, alarm.Fire)
	first := r.take()[0]
	// Calls to other peers have taken the IDs full circle.
	r.client.invoke = first.Invoke
	r.confirm(first)
	r.take()
	r.confirm(first)
	r.wait(r.config.Timeout)
	r.gets(desk, "201:0>5!")
}

func TestLossThatOperatorsHaveNotHeardOfOutlivesARestart(t *testing.T) {
	r := newRig(t, 2, recipients(at(desk)))
	r.onset(1, alarm.Fire)
	for range maxRefusals {
		r.hear(desk, bacnet.APDU{Type: bacnet.RejectPDU, Invoke: r.take()[0].Invoke})
		r.wait(r.config.Timeout)
	}
	r.onset(2, alarm.Fire)
	r.gets(desk, "201:0>5!")
	r.reboot()
	r.tellOperators("missed", "has missed")
	r.onset(2, alarm.Fire)
	r.gets(desk, "201:5>5!")
	r.hasFault("missed", "")
}

func TestFullBacklog(t *testing.T) {
	fill := func(c alarm.Condition) *rig {
		r := newRig(t, 1, recipients(at(desk)))
		for !r.Congested(r.now) {
			r.onset(1, c)
		}
		return r
	}
	t.Run("holds the log back while the link is down", func(t *testing.T) {
		r := fill(alarm.Battery)
		r.linkDown()
		equal(t, "congested", r.Congested(r.now.Add(time.Hour)), true)
	})
	t.Run("holds it back for a slow recipient of fires, but not of troubles", func(t *testing.T) {
		for c, want := range map[alarm.Condition]bool{alarm.Fire: true, alarm.Battery: false} {
			r := fill(c)
			for range 20 {
				r.wait(time.Second)
				r.confirm(r.take()[0])
				r.onset(1, c)
			}
			equal(t, "congested by "+string(c), r.Congested(r.now), want)
		}
	})
	t.Run("sheds the oldest of a silent recipient, and nothing of another class", func(t *testing.T) {
		r := fill(alarm.Intrusion)
		r.onset(1, alarm.Fire)
		r.wait(silentAfter)
		for range 100 {
			equal(t, "congested", r.Congested(r.now), false)
			r.onset(1, alarm.Intrusion)
		}
		r.tellOperators("missed", "8000 behind")
		r.hasFault("missed", "8000 behind")
		r.take()
		r.linkUp()
		got := r.collect(desk)
		equal(t, "the first", story(got[:1]), "101:0>5!")
		equal(t, "the number", len(got), Backlog+1)
		r.hasFault("missed", "")
	})
}

func TestLargestMemoryFitsWhatAnOutputMaySave(t *testing.T) {
	r := newRig(t, 0)
	for i := range 2 * MaxRecipients {
		r.config.Recipients = append(r.config.Recipients, at(bacnet.MAC(fmt.Sprintf("%018d", i))))
	}
	for i := range Backlog {
		r.sites = append(r.sites, Site{ID: int64(i + 1), Slot: maxSites - Backlog + i})
	}
	r.boot(Memory{})
	r.linkDown()
	for round, c := range []alarm.Condition{alarm.Fire, alarm.Tamper, alarm.Mains} {
		for site := range int64(Backlog) {
			r.log(alarm.Event{Kind: alarm.Signal, SiteID: site + 1, Condition: c, Description: fmt.Sprint(round, site, "abcdefg")},
				func(s *alarm.SiteState) { s.Awaiting, s.Active = s.Awaiting|c.Bit(), s.Active|c.Bit() })
			for i := range kinds {
				r.Device.sites.byID[site+1].point(i).history().restored = r.stamp(r.now)
			}
		}
	}
	if _, size := r.stored(); size > 1<<20-1000 {
		t.Errorf("Memory takes %d bytes", size)
	}
}

// Whatever is lost and whenever we crash, a recipient is told of every transition
// in order. It may be told some again.
func TestAtLeastOnceThroughLossAndCrashes(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		r := newRig(t, 3, recipients(at(desk)))
		var log []alarm.Event
		var want, got []string
		saved, _ := r.stored()
		cursor := 0
		note := func(n bacnet.EventNotification) {
			if word := fmt.Sprint(n.Object.Instance, n.To, [3]byte(n.Stamp.Time[:3])); !slices.Contains(got, word) {
				got = append(got, word)
			}
		}
		rt.Repeat(map[string]func(*rapid.T){
			"event": func(rt *rapid.T) {
				r.now = r.now.Add(time.Second)
				site, to := rapid.Int64Range(1, 3).Draw(rt, "site"), bacnet.LifeSafetyAlarm
				if r.sites[site-1].State.Active.Has(alarm.Fire) {
					log, to = append(log, r.restore(site, alarm.Fire)), bacnet.Normal
				} else {
					log = append(log, r.onset(site, alarm.Fire))
				}
				stamp := bacnet.DateTimeOf(r.now)
				want = append(want, fmt.Sprint(site*100+1, to, [3]byte(stamp.Time[:3])))
			},
			"save": func(rt *rapid.T) {
				saved, _ = r.stored()
				cursor = rapid.IntRange(cursor, len(log)).Draw(rt, "cursor")
			},
			"crash": func(*rapid.T) {
				for i := range r.sites {
					r.sites[i].State = alarm.SiteState{}
				}
				for _, e := range log[:cursor] {
					r.sites[e.SiteID-1].State = e.State
				}
				r.take()
				r.boot(saved)
				for _, e := range log[cursor:] {
					r.sites[e.SiteID-1].State = e.State
					r.Apply(e, "", r.now)
				}
			},
			"carry": func(rt *rapid.T) {
				for _, p := range r.take() {
					if n, ok := bt.Notification(t, p.APDU); ok {
						if note(n); rapid.Bool().Draw(rt, "confirmed") {
							r.confirm(p)
						}
					}
				}
			},
			"lose":     func(*rapid.T) { r.take() },
			"wait":     func(*rapid.T) { r.wait(4 * time.Second) },
			"failover": func(*rapid.T) { r.linkUp() },
		})
		for range 2 * restTime / time.Second {
			r.wait(time.Second)
			for _, n := range r.collect(desk) {
				note(n)
			}
		}
		if !slices.Equal(got, want) {
			rt.Fatalf("told:\n%s\nwant:\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
		}
	})
}

func TestEventsBetweenCursorAndMemoryAreNotQueuedTwice(t *testing.T) {
	r := newRig(t, 1, recipients(at(desk)))
	replay := []alarm.Event{r.onset(1, alarm.Fire), r.restore(1, alarm.Fire)}
	r.sites[0].State = alarm.SiteState{}
	r.reboot()
	for _, e := range replay {
		r.Apply(e, "", r.now)
	}
	n := r.gets(desk, "101:0>5! 101:5>0")[0]
	r.expect(bt.Acknowledge(n, "Duty manager"), nil)
}
