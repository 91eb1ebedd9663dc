package device

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	bt "github.com/tocsin-arc/tocsin/bridge/bacnet/internal/bacnettest"
	"github.com/tocsin-arc/tocsin/internal/wire/bacnet"
)

func acknowledging(c *Config) { c.Acknowledge = true }

func TestAcknowledgementStaysInTheBuildingUnlessEnabled(t *testing.T) {
	r := newRig(t, 1, recipients(at(desk)))
	r.onset(1, alarm.Fire)
	r.hear(desk, bt.Acknowledge(r.gets(desk, "101:0>5!")[0], "Duty manager"))
	equal(t, "whether Tocsin is asked", r.HasJobs(), false)
	equal(t, "the text", r.gets(desk, "101:ack")[0].Text, "1 Depot: fire - acknowledged by Duty manager at BACnet node 026465736b31")
	r.reboot()
	r.reads(fire, bacnet.AckedTransitions, "82 05 e0")
	r.reads(bt.Input(113), bacnet.PresentValue, "91 01")
	r.handle(1, alarm.Fire)
	r.gets(desk, "")
}

func TestAcknowledgementIsMadeInTocsinBeforeItIsConfirmed(t *testing.T) {
	for _, eventFirst := range []bool{false, true} {
		r := newRig(t, 1, recipients(at(desk)), acknowledging)
		r.onset(1, alarm.Fire)
		request := bt.Acknowledge(r.gets(desk, "101:0>5!")[0], "Duty\nmanager")
		r.reboot()
		r.take()

		r.hear(desk, request)
		job, _ := r.NextJob()
		a := job.Acknowledgement
		equal(t, "the job", fmt.Sprint(a.SiteID, a.Condition, " ", a.By), "1fire Duty manager at BACnet node 026465736b31")
		r.Finish(job, errors.New("the database is down"), r.now)
		equal(t, "the answer", outcome(r.take()[0]), error(bacnet.ErrOperationalProblem))
		r.reads(fire, bacnet.AckedTransitions, "82 05 60")

		r.hear(desk, request)
		job, _ = r.NextJob()
		if eventFirst {
			r.handle(1, alarm.Fire)
		}
		r.Finish(job, nil, r.now)
		r.handle(1, alarm.Fire)
		r.gets(desk, "101:ack")
		r.reads(fire, bacnet.AckedTransitions, "82 05 e0")
	}
}

func TestAcknowledgementMustNameTheLatestAlarm(t *testing.T) {
	r := newRig(t, 1, recipients(at(desk)), acknowledging)
	r.onset(1, alarm.Fire)
	n := r.gets(desk, "101:0>5!")[0]
	with := func(change func(*bacnet.EventNotification)) bacnet.APDU {
		changed := n
		change(&changed)
		return bt.Acknowledge(changed, "")
	}
	r.expect(with(func(n *bacnet.EventNotification) { n.Stamp.Time[3]++ }), bacnet.ErrInvalidTimeStamp)
	r.expect(with(func(n *bacnet.EventNotification) { n.To = bacnet.Fault }), bacnet.ErrInvalidEventState)
	r.expect(with(func(n *bacnet.EventNotification) { n.Object = bt.Zone(1) }), bacnet.ErrNoAlarmConfigured)
	r.expect(with(func(n *bacnet.EventNotification) { n.Object, n.Stamp = bt.Point(102), bacnet.Never }), bacnet.ErrInvalidTimeStamp)

	// A second detector's alarm overtakes the acknowledgement of the first.
	r.hear(desk, bt.Acknowledge(n, ""))
	r.onset(1, alarm.Fire)
	_, due := r.NextJob()
	equal(t, "whether Tocsin is asked", due, false)
	n = r.gets(desk, "101:5>5!")[0]
	r.expect(with(func(n *bacnet.EventNotification) { n.To, n.Stamp.Date[3] = bacnet.Offnormal, 255 }), nil)
	r.gets(desk, "101:ack")
}

// summaries asks GetEventInformation until it says that there is no more.
func (r *rig) summaries() (all []bacnet.EventNotification) {
	for more := true; more; {
		request := bt.Request(bacnet.GetEventInformation, func(e *bacnet.Encoder) {
			if len(all) > 0 {
				e.ObjectID(0, all[len(all)-1].Object)
			}
		})
		request.AcceptsSegments, request.MaxAPDU = false, 206
		d := bacnet.NewDecoder(r.ask(request).Data)
		for d.Open(0); d.More(); d.Enclosed(6) {
			n := bacnet.EventNotification{Object: d.ObjectID(0), To: bacnet.EventState(d.Enumerated(1)), AckRequired: d.Flags(2, 3)&bacnet.ToOffnormal == 0}
			stamps := d.Enclosed(3)
			n.Stamp = bacnet.DateTime{Date: bacnet.Date(stamps[2:]), Time: bacnet.Time(stamps[7:])}
			d.Enumerated(4)
			d.Flags(5, 3)
			all = append(all, n)
		}
		d.Close(0)
		if more = d.Boolean(1); d.End() != nil {
			r.Fatal(d.End())
		}
	}
	return all
}

func TestGetEventInformationListsWhatIsActiveOrUnacknowledged(t *testing.T) {
	r := newRig(t, 4)
	// This one began before the output did.
	r.sites[3].State = alarm.SiteState{Active: alarm.Medical.Bit(), Awaiting: alarm.Medical.Bit()}
	r.reboot()
	for _, c := range []alarm.Condition{alarm.Fire, alarm.Tamper, alarm.Mains, alarm.Battery} {
		r.onset(2, c)
	}
	r.onset(1, alarm.PathFault)
	r.handle(2, alarm.Fire)
	r.restore(2, alarm.Tamper)
	r.handle(2, alarm.Mains)
	r.restore(2, alarm.Mains)
	all := r.summaries()
	equal(t, "the summaries", story(all), "111:0>2! 201:0>5 205:0>0! 209:0>2! 403:0>5!")
	r.reboot()
	for _, n := range all {
		n.To = bacnet.Offnormal
		r.expect(bt.Acknowledge(n, ""), nil)
	}
	equal(t, "the summaries", story(r.summaries()), "111:0>2 201:0>5 209:0>2 403:0>5")
}

// changes returns the values that COV notifications told, and confirms them.
func (r *rig) changes() string {
	var words []string
	for len(r.sent) > 0 {
		for _, p := range r.take() {
			d := bacnet.NewDecoder(p.Data)
			d.Unsigned(0)
			d.ObjectID(1)
			object, _ := d.ObjectID(2), d.Unsigned(3)
			if values := d.Enclosed(4); d.End() == nil && object.Type != bacnet.Device {
				words = append(words, fmt.Sprintf("%d=%d", object.Instance, values[4]))
				r.confirm(p)
			}
		}
	}
	return strings.Join(words, " ")
}

func TestCOV(t *testing.T) {
	r := newRig(t, 1)
	r.expect(bt.Subscribe(bt.Zone(1), true, 60), nil)
	r.expect(bt.Subscribe(bt.Input(105), false, 0), nil)
	equal(t, "the first values", r.changes(), "1=0 105=0")
	r.onset(1, alarm.Fire)
	r.log(alarm.Event{Kind: alarm.Signal, SiteID: 1, Condition: alarm.Tamper}, func(s *alarm.SiteState) { s.Awaiting |= alarm.Tamper.Bit() })
	equal(t, "the changes", r.changes(), "1=2 105=1 105=0")

	for range 10 {
		r.restore(1, alarm.Fire)
		r.onset(1, alarm.Fire)
	}
	r.restore(1, alarm.Fire)
	equal(t, "what a slow subscriber gets", r.changes(), "1=0 1=2 1=0 1=0")

	r.wait(time.Minute)
	r.onset(1, alarm.Tamper)
	equal(t, "the changes after one lifetime", r.changes(), "105=1")
	r.expect(bt.Raw(bacnet.SubscribeCOV, "09 09 1c 00c00069"), nil)
	r.restore(1, alarm.Tamper)
	equal(t, "the changes after cancelling", r.changes(), "")
	r.reads(bt.Device, bacnet.ActiveCOVSubscriptions, "")
}

func TestCOVSubscribersAreLimitedAndTheSilentDropped(t *testing.T) {
	r := newRig(t, 1)
	for i := range maxSubscribers {
		r.hear(bacnet.MAC(fmt.Sprint(i)), bt.Subscribe(fire, true, 0))
	}
	r.take()
	r.expect(bt.Subscribe(fire, true, 0), bacnet.ErrNoSpaceToAdd)
	r.now = r.now.Add(abandonAfter)
	r.wait(TickInterval)
	r.take()
	r.expect(bt.Subscribe(fire, true, 0), nil)
	equal(t, "the calls under way", len(r.client.calls), 1)
}

func TestLifeSafetyOperation(t *testing.T) {
	r := newRig(t, 1)
	operate := func(o bacnet.Operation, object string) bacnet.APDU {
		return bt.Raw(bacnet.LifeSafetyOperation, fmt.Sprintf("09 01 19 00 29 %02x %s", o, object))
	}
	r.onset(1, alarm.Fire)
	r.expect(operate(bacnet.Silence, ""), nil)
	r.expect(operate(bacnet.UnsilenceVisual, "3c 05400065"), nil)
	r.reads(fire, bacnet.Silenced, "91 01")
	r.reads(bt.Zone(1), bacnet.Silenced, "91 03")
	r.expect(operate(bacnet.Reset, "3c 05800001"), bacnet.ErrInvalidInThisState)
	r.reads(fire, bacnet.PresentValue, "91 02")
	r.onset(1, alarm.Fire)
	r.reads(fire, bacnet.Silenced, "91 00")
	r.restore(1, alarm.Fire)
	r.expect(operate(bacnet.Reset, "3c 05800001"), nil)
}

func communicate(minutes, order int, password string) bacnet.APDU {
	return bt.Request(bacnet.DeviceCommunicationControl, func(e *bacnet.Encoder) {
		e.Unsigned(0, uint32(minutes))
		e.Enumerated(1, uint32(order))
		e.Text(2, password)
	})
}

func reinitialize(order uint32, password string) bacnet.APDU {
	return bt.Request(bacnet.ReinitializeDevice, func(e *bacnet.Encoder) {
		e.Enumerated(0, order)
		e.Text(1, password)
	})
}

func guarded(c *Config) { c.Password = "sesame" }

func TestControlNeedsAPasswordThatCannotBeGuessedFast(t *testing.T) {
	r := newRig(t, 1)
	r.expect(communicate(0, bacnet.DisableInitiation, ""), bacnet.ErrPasswordFailure)
	r.expect(reinitialize(bacnet.Coldstart, ""), bacnet.ErrPasswordFailure)

	r = newRig(t, 1, guarded)
	for range maxGuesses {
		r.expect(reinitialize(bacnet.Coldstart, "barley"), bacnet.ErrPasswordFailure)
	}
	r.expect(communicate(0, bacnet.Enable, "sesame"), bacnet.ErrPasswordFailure)
	r.wait(lockout)
	r.expect(communicate(0, bacnet.Enable, "sesame"), nil)
	r.expect(communicate(0, bacnet.Disable, "sesame"), bacnet.ErrRequestDenied)
	r.expect(reinitialize(2, "sesame"), bacnet.ErrServiceUnable)
}

func TestControlLosesNoAlarm(t *testing.T) {
	r := newRig(t, 1, guarded, recipients(at(desk)))
	r.expect(communicate(2, bacnet.DisableInitiation, "sesame"), nil)
	r.onset(1, alarm.Fire)
	r.reads(fire, bacnet.PresentValue, "91 02")
	r.wait(119 * time.Second)
	r.gets(desk, "")
	r.hasFault("muted", "switched notifications off")
	r.wait(time.Second)
	r.gets(desk, "101:0>5!")
	r.hasFault("muted", "")

	r.expect(communicate(0, bacnet.DisableInitiation, "sesame"), nil)
	r.expect(bt.Subscribe(fire, true, 0), nil)
	r.restore(1, alarm.Fire)
	r.expect(reinitialize(bacnet.Coldstart, "sesame"), nil)
	r.gets(desk, "101:5>0")
	r.reads(bt.Device, bacnet.ActiveCOVSubscriptions, "")
	r.reads(bt.Device, bacnet.LastRestartReason, "91 01")
	r.reads(fire, bacnet.AckedTransitions, "82 05 60")
}

func TestTimeSynchronizationMovesOnlyTheDevicesClock(t *testing.T) {
	r := newRig(t, 1, recipients(at(desk)), func(c *Config) { c.Zone = time.FixedZone("", 3600) })
	r.reads(bt.Device, bacnet.UTCOffset, "31 c4")
	r.reads(bt.Device, bacnet.LocalTime, "b4 0b141e00")
	r.hear(desk, bt.Unconfirmed(bacnet.UTCTimeSynchronization, bt.Hex("a4 7e030201 b4 0a191e00")))
	r.reads(bt.Device, bacnet.LocalTime, "b4 0b191e00")
	r.hear(desk, bt.Unconfirmed(bacnet.TimeSynchronization, bt.Hex("a4 7e030201 b4 0b1e0000")))
	for _, absurd := range []string{"a4 46010104 b4 00000000", "a4 7e0302ff b4 ff000000"} {
		r.hear(desk, bt.Unconfirmed(bacnet.TimeSynchronization, bt.Hex(absurd)))
	}
	r.onset(1, alarm.Fire)
	equal(t, "the stamp", r.gets(desk, "101:0>5!")[0].Stamp.Time, bacnet.Time{11, 30})
}
