package store

import (
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/view"
)

const dayShift, nightShift = "Day operator", "Night operator"

var falseAlarm = view.Closing{Outcome: "false_alarm"}

func (c *centre) acknowledge(a view.Alarm) view.Alarm {
	c.t.Helper()
	return c.handled(c.AcknowledgeAlarm(c.t.Context(), int64(a.ID), dayShift))
}

func (c *centre) close(a view.Alarm, closing view.Closing) view.Alarm {
	c.t.Helper()
	return c.handled(c.CloseAlarm(c.t.Context(), int64(c.acknowledge(a).ID), dayShift, closing))
}

func TestTheQueueIsByPriorityThenAge(t *testing.T) {
	c := newCentre(t)
	l, other := c.single(), c.single()
	for _, condition := range []alarm.Condition{alarm.Battery, alarm.Armed, alarm.Tamper, alarm.Medical, alarm.Intrusion, "", alarm.Fire} {
		l.send(onset(condition, "1"))
	}
	other.send(onset(alarm.Panic, "1"))
	queue := c.expectQueue("medical/new fire/new panic/new intrusion/new tamper/new battery/new")

	query := view.AlarmQuery{Paging: view.Paging{Limit: 2}}
	for i := 0; i < len(queue); i += 2 {
		page, err := c.Alarms(t.Context(), query, nil)
		c.ok(err)
		same(t, "page", [2]view.Alarm(page.Items), [2]view.Alarm(queue[i:]))
		query.After = page.Next
	}
	same(t, "next of the last page", query.After, "")

	scoped, err := c.Alarms(t.Context(), query, []int64{other.site})
	c.ok(err)
	same(t, "alarms in scope", len(scoped.Items), 1)
	scoped, err = c.Alarms(t.Context(), query, []int64{})
	c.ok(err)
	same(t, "alarms in an empty scope", len(scoped.Items), 0)
	same(t, "fire alarms", len(c.alarms(view.AlarmQuery{Condition: alarm.Fire})), 1)
	same(t, "alarms of a transmitter", len(c.alarms(view.AlarmQuery{State: "all", TransmitterID: other.transmitter})), 1)

	c.acknowledge(queue[0])
	counts, err := c.AlarmCounts(t.Context(), nil)
	c.ok(err)
	same(t, "counts", counts, view.AlarmCounts{New: 5, Acknowledged: 1})
	query.After = "x"
	if _, err := c.Alarms(t.Context(), query, nil); !errors.Is(err, ErrInvalid) {
		t.Fatalf("a bad cursor: %v", err)
	}
}

func TestAnAlarmFromOnsetToClosing(t *testing.T) {
	c := newCentre(t)
	ctx := t.Context()
	l := c.single()
	c.exec(`UPDATE sites SET zones = '{"7": "Loading bay"}'`)
	l.send(onset(alarm.Intrusion, "007"), onset(alarm.Intrusion, "007"), restore(alarm.Intrusion, "007"))
	a := c.expectQueue("intrusion/new")[0]
	if a.Onsets != 2 || !a.Restored || a.ZoneName != "Loading bay" || a.SiteName != "Depot" {
		t.Fatalf("got %+v", a)
	}
	id := int64(a.ID)

	c.handled(c.ClaimAlarm(ctx, id, nightShift))
	c.refused(ErrConflict)(c.ClaimAlarm(ctx, id, dayShift))
	c.refused(ErrConflict)(c.AcknowledgeAlarm(ctx, id, dayShift))
	c.refused(ErrConflict)(c.ReleaseAlarm(ctx, id, dayShift, false))
	c.handled(c.ReleaseAlarm(ctx, id, dayShift, true))
	c.handled(c.ClaimAlarm(ctx, id, dayShift))
	c.refused(ErrConflict)(c.CloseAlarm(ctx, id, dayShift, falseAlarm))
	c.expectActive(l.site, "unacknowledged")
	c.acknowledge(a)
	c.expectActive(l.site, "")
	c.handled(c.NoteAlarm(ctx, id, nightShift, "Keyholder called"))
	c.refused(ErrInvalid)(c.NoteAlarm(ctx, id, dayShift, " "))
	c.refused(ErrInvalid)(c.CloseAlarm(ctx, id, dayShift, view.Closing{}))
	c.refused(ErrConflict)(c.CloseAlarm(ctx, id, nightShift, falseAlarm))
	if a = c.close(a, falseAlarm); a.State != view.AlarmClosed || a.Outcome != "false_alarm" || a.ClosedBy != dayShift || a.Acknowledged.IsZero() {
		t.Fatalf("got %+v", a)
	}
	c.refused(ErrConflict)(c.ClaimAlarm(ctx, id, dayShift))
	c.refused(ErrNotFound)(c.ClaimAlarm(ctx, 99, dayShift))
	same(t, "the note", c.expectLog("on on -off claimed released claimed acknowledged noted closed")[7].Text, "Keyholder called")

	l.send(onset(alarm.Intrusion, "007"))
	same(t, "onsets of the next alarm", c.expectQueue("intrusion/new")[0].Onsets, 1)
	same(t, "closed alarms", len(c.alarms(view.AlarmQuery{State: "closed"})), 1)
	history, err := c.AlarmEvents(ctx, id, view.Paging{Limit: 100})
	c.ok(err)
	same(t, "events of the first alarm", len(history.Items), 9)
}

func TestOnlyOneOperatorGetsTheClaim(t *testing.T) {
	c := newCentre(t)
	c.single().send(onset(alarm.Fire, "1"))
	nodes := []*centre{c, c.another("b")}
	var wg sync.WaitGroup
	var winners atomic.Int32
	for i := range 6 {
		wg.Go(func() {
			if _, err := nodes[i%2].ClaimAlarm(t.Context(), 1, fmt.Sprint("Desk ", i)); err == nil {
				winners.Add(1)
			} else if !errors.Is(err, ErrConflict) {
				t.Error(err)
			}
		})
	}
	wg.Wait()
	same(t, "winners", winners.Load(), 1)
}

func TestANewOnsetCallsAgainButFlappingDoesNot(t *testing.T) {
	c := newCentre(t)
	l := c.single()
	l.send(onset(alarm.Fire, "1"), onset(alarm.Tamper, "1"), onset(alarm.Mains, "1"))
	c.apply(l.fail())
	for _, a := range c.alarms(view.AlarmQuery{}) {
		c.acknowledge(a)
	}
	for range 30 {
		c.pass(time.Minute)
		c.apply(l.claim(), l.fail())
	}
	l.send(onset(alarm.Fire, "1"), onset(alarm.Tamper, "1"), onset(alarm.Mains, "1"))
	queue := c.expectQueue("fire/new tamper/new path_fault/acknowledged mains/acknowledged")
	same(t, "flaps", queue[2].Onsets, 31)
	c.refused(ErrConflict)(c.CloseAlarm(t.Context(), int64(queue[0].ID), dayShift, falseAlarm))

	c.apply(l.claim())
	c.pass(flapWindow + time.Second)
	c.apply(l.fail())
	c.expectQueue("fire/new tamper/new path_fault/new mains/acknowledged")
}

func TestAConditionHoldsUntilItsLastZoneRestores(t *testing.T) {
	c := newCentre(t)
	lines := c.panels(c.newSite(), 2)
	site := lines[0].site
	lines[0].send(onset(alarm.Fire, "1"), onset(alarm.Fire, "1"), onset(alarm.Fire, "2"), onset(alarm.Panic, ""))
	lines[1].send(onset(alarm.Fire, "1"))
	c.ok(c.acknowledgeSite(t.Context(), site, alarm.Fire.Bit(), "PLC"))
	c.expectQueue("fire/acknowledged fire/acknowledged panic/new fire/acknowledged")
	c.ok(c.acknowledgeSite(t.Context(), site, alarm.Panic.Bit(), "PLC"))
	lines[0].send(restore(alarm.Fire, "1"), restore(alarm.Fire, "2"), restore(alarm.Fire, "2"))
	c.expectActive(site, "fire")
	lines[1].send(restore(alarm.Fire, "1"))
	c.expectActive(site, "")
}

func TestARestoreEndsWhatItImplies(t *testing.T) {
	c := newCentre(t)
	l := c.single()
	send := func(items string) { l.send(alarm.Decode(alarm.SIA, []byte("#1234|N"+items), nil)...) }
	send("ri1/BT01/CL1/ri2/CL1")
	c.acknowledge(c.expectQueue("trouble/new")[0])
	c.expectActive(l.site, "trouble armed")
	send("BR01/OP1")
	c.expectActive(l.site, "")
	same(t, "restored", c.expectQueue("trouble/acknowledged")[0].Restored, true)
}

func TestAPanelsReminderIsNoNewAlarm(t *testing.T) {
	c := newCentre(t)
	l := c.single()
	reminder := alarm.Decode(alarm.ContactID, []byte("123418613001001"), nil)
	l.send(reminder...)
	c.close(c.expectQueue("intrusion/new")[0], falseAlarm)
	l.send(reminder...)
	c.expectQueue("")
}

func TestClearingAZoneThatNeverRestores(t *testing.T) {
	c := newCentre(t)
	l := c.single()
	clearing := view.Closing{Outcome: "genuine", Clear: true}
	l.send(onset(alarm.Panic, "1"), onset(alarm.Medical, "2"))
	c.apply(l.fail())
	queue := c.expectQueue("panic/new medical/new path_fault/new")
	same(t, "restored", c.close(queue[0], clearing).Restored, true)
	c.close(queue[1], falseAlarm)
	c.refused(ErrConflict)(c.CloseAlarm(t.Context(), int64(c.acknowledge(queue[2]).ID), dayShift, clearing))
	c.expectActive(l.site, "medical path_fault all_paths_lost")

	points, err := c.Points(t.Context(), l.site)
	c.ok(err)
	same(t, "points", len(points), 3)
	c.ok(c.ClearPoint(t.Context(), l.site, int64(points[0].Onset.ID), dayShift))
	c.expectActive(l.site, "path_fault all_paths_lost")
}

func TestEscalation(t *testing.T) {
	c := newCentre(t)
	c.single().send(onset(alarm.Fire, "1"), onset(alarm.Fire, "2"), onset(alarm.Battery, "1"))
	queue := c.alarms(view.AlarmQuery{})
	c.handled(c.ClaimAlarm(t.Context(), int64(queue[0].ID), nightShift))
	c.acknowledge(queue[1])
	c.logged()
	after := func(d time.Duration, want string) []alarm.Event {
		t.Helper()
		c.pass(d)
		c.ok(c.escalate(t.Context()))
		return c.expectLog(want)
	}
	after(59*time.Second, "")
	same(t, "alarm", after(2*time.Second, "escalated")[0].AlarmID, int64(queue[0].ID))
	if a := c.alarms(view.AlarmQuery{})[0]; !a.Escalated || a.ClaimedBy != "" {
		t.Fatalf("got %+v", a)
	}
	after(time.Minute, "")
	same(t, "condition", after(time.Hour, "escalated")[0].Condition, alarm.Battery)
}

func TestSystemFaultsAreIdempotent(t *testing.T) {
	c := newCentre(t)
	for _, text := range []string{"", "Output is down", "Output is still down", "", ""} {
		c.ok(c.SetFault(t.Context(), "output 1", text))
	}
	for _, e := range c.expectLog("system_fault -system_fault") {
		if e.SiteID != 0 || e.State != (alarm.SiteState{}) || e.AlarmID != 1 {
			t.Errorf("got %+v", e)
		}
	}
	same(t, "restored", c.expectQueue("trouble/new")[0].Restored, true)
}
