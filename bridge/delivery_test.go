package bridge_test

import (
	"context"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"testing"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/bridge"
	"github.com/tocsin-arc/tocsin/bridge/internal/bridgetest"
	"github.com/tocsin-arc/tocsin/internal/apitest"
	"github.com/tocsin-arc/tocsin/internal/view"
)

func TestOutputSeesNothingOutsideItsFilter(t *testing.T) {
	c := newCentre(t)
	in, out := c.Panel(t, "Mill", "1001"), c.Panel(t, "Dock", "1002")
	c.Signal(t, in, onset(alarm.Intrusion, 1))
	_, p := c.add("fire", view.NewOutput{SiteIDs: []view.ID{in.SiteID}, Conditions: []alarm.Condition{alarm.Fire, alarm.Unacknowledged}})
	equal(t, "state with only an intrusion", p.site(in.SiteID).State, alarm.SiteState{})

	c.Signal(t, out, onset(alarm.Fire, 2))
	c.Signal(t, in, onset(alarm.Tamper, 3), alarm.Event{Code: "602"})
	equal(t, "raising a fault of the centre", c.Store.SetFault(t.Context(), "disk", "Disk full"), nil)
	c.Signal(t, in, onset(alarm.Fire, 4))
	equal(t, "zones", p.zones(t, 1), []string{"4"})
	equal(t, "events", len(p.seen()), 1)
	equal(t, "state", p.seen()[0].State, alarm.SiteState{Active: alarm.Fire.Bit() | alarm.Unacknowledged.Bit(), Awaiting: alarm.Fire.Bit()})
	equal(t, "the other site", p.site(out.SiteID), bridge.Site{})

	if p.host.Acknowledge(t.Context(), int64(out.SiteID), alarm.Fire.Bit(), "BMS") == nil {
		t.Error("acknowledged a site outside the filter")
	}
	equal(t, "acknowledging", p.host.Acknowledge(t.Context(), int64(in.SiteID), 0xFFFF, "BMS"), nil)
	for _, a := range apitest.Get[view.Page[view.Alarm]](t, c.Admin, "/alarms").Items {
		equal(t, fmt.Sprint("acknowledged ", a.SiteID, a.Condition), a.State == "acknowledged", a.SiteID == in.SiteID && a.Condition == alarm.Fire)
	}
	equal(t, "audit entries", len(apitest.Get[view.Page[view.AuditEntry]](t, c.Admin, "/audit?actor=BMS").Items), 1)
}

func TestStalledOutputDelaysNobodyAndCatchesUpInOrder(t *testing.T) {
	c := newCentre(t)
	panel := c.Panel(t, "Mill", "1001")
	path, stalled := c.add("stalled", view.NewOutput{})
	_, quick := c.add("quick", view.NewOutput{})
	release := make(chan struct{})
	stalled.answerWith(func(ctx context.Context, _ alarm.Event) error {
		select {
		case <-release:
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	})
	// More than the shared tail holds.
	var want []string
	for range 15 {
		events := make([]alarm.Event, 200)
		for i := range events {
			events[i].Zone = strconv.Itoa(len(want))
			want = append(want, events[i].Zone)
		}
		c.Signal(t, panel, events...)
	}
	equal(t, "the quick output", quick.zones(t, len(want)), want)
	if o := apitest.Get[view.Output](t, c.Admin, path); o.Lag < int64(len(want)) || o.LagSeconds <= 0 {
		t.Errorf("the lag is %d events and %v s", o.Lag, o.LagSeconds)
	}
	close(release)
	equal(t, "the stalled output", stalled.zones(t, len(want)), want)
	c.await(path, "it has caught up", func(o view.Output) bool { return o.Lag == 0 && o.Delivered >= int64(len(want)) })
}

func TestOutputThatStaysDownRaisesOneFaultAcrossARestart(t *testing.T) {
	c := newCentre(t)
	panel := c.Panel(t, "Mill", "1001")
	path, p := c.add("BMS", view.NewOutput{FaultAfter: 1})
	p.answerWith(down)
	c.Signal(t, panel, onset(alarm.Fire, 1))
	if text := c.faults(1)[0].Description; !strings.Contains(text, "BMS") || !strings.Contains(text, errDown.Error()) {
		t.Errorf("the fault says %q", text)
	}
	equal(t, "test", apitest.Post[view.OutputTest](t, c.Admin, path+"/test", nil), view.OutputTest{Problem: errDown.Error()})
	before := c.await(path, "it is down", func(o view.Output) bool { return o.Problem == errDown.Error() })
	c.stop()
	c.start()
	c.await(path, "it is down again", func(o view.Output) bool { return o.State == view.OutputDown && o.Since.After(before.Since) })
	equal(t, "faults while it is down", len(c.faults(1)), 1)

	p.answerWith(nil)
	equal(t, "zones", p.zones(t, 1), []string{"1"})
	equal(t, "restored", c.faults(2)[1].Restore, true)
	equal(t, "test", apitest.Post[view.OutputTest](t, c.Admin, path+"/test", nil), view.OutputTest{OK: true})

	p.answerWith(down)
	c.Signal(t, panel, onset(alarm.Fire, 2))
	c.faults(3)
	apitest.Call[struct{}](t, c.Admin, http.MethodDelete, path, nil)
	equal(t, "restored by deleting", c.faults(4)[3].Restore, true)
}

func TestRefusalAndPanicDoNotBlockTheRest(t *testing.T) {
	c := newCentre(t)
	panel := c.Panel(t, "Mill", "1001")
	path, p := c.add("fussy", view.NewOutput{})
	panicked := false
	p.answerWith(func(_ context.Context, e alarm.Event) error {
		if e.Zone == "3" && !panicked {
			panicked = true
			panic("a bug")
		}
		if e.Zone == "2" || e.Kind == alarm.System {
			return fmt.Errorf("%w: no such\x00 zone", bridge.ErrRefused)
		}
		return nil
	})
	c.Signal(t, panel, onset(alarm.Fire, 1), onset(alarm.Fire, 2), onset(alarm.Fire, 3))
	equal(t, "zones", p.zones(t, 2), []string{"1", "3"})
	// The fault and its restore are refused too, which must raise no more.
	o := c.await(path, "it has caught up", func(o view.Output) bool { return o.Lag == 0 && o.Refused == 3 })
	faults := c.faults(2)
	if len(faults) != 2 || !strings.Contains(faults[0].Description, "event 2") || !strings.Contains(o.LastRefusal, "no such") {
		t.Errorf("the faults are %+v and the last refusal %q", faults, o.LastRefusal)
	}
}

func TestEachOfSeveralRefusalsInARowIsNamed(t *testing.T) {
	c := newCentre(t)
	panel := c.Panel(t, "Mill", "1001")
	_, p := c.add("fussy", view.NewOutput{SiteIDs: []view.ID{panel.SiteID}})
	p.answerWith(func(context.Context, alarm.Event) error { return bridge.ErrRefused })
	c.Signal(t, panel, onset(alarm.Battery, 1), onset(alarm.Fire, 2))
	if faults := c.faults(3); !strings.Contains(faults[0].Description, "event 1") || !strings.Contains(faults[2].Description, "event 2") || faults[2].Restore {
		t.Errorf("the faults are %+v", faults)
	}
}

func TestStateIsRebuiltAsItStoodAtTheCursor(t *testing.T) {
	c := newCentre(t)
	mill, dock := c.Panel(t, "Mill", "1001"), c.Panel(t, "Dock", "1002")
	_, p := c.add("panel", view.NewOutput{})
	c.Signal(t, mill, onset(alarm.Fire, 1))
	c.Signal(t, dock, onset(alarm.Mains, 2))
	p.zones(t, 2)
	equal(t, "saving", p.host.Save(t.Context(), []byte("kept")), nil)
	c.stop()
	restore := onset(alarm.Fire, 1)
	restore.Restore = true
	c.Signal(t, mill, restore)

	c.probes.Clear()
	c.start()
	p = c.probe("panel")
	equal(t, "only the restore is delivered", p.zones(t, 1), []string{"1"})
	equal(t, "fire as shown", p.site(mill.SiteID).State.Active.Has(alarm.Fire), true)
	equal(t, "mains as shown", p.site(dock.SiteID).State.Active.Has(alarm.Mains), true)
	equal(t, "fire after the restore", p.seen()[0].State.Active.Has(alarm.Fire), false)
	equal(t, "recalled", len(p.recalled), 2)
	var host bridge.Host
	bridgetest.Eventually(t, "it runs", func() bool {
		p.locked(func() { host = p.host })
		return host != nil
	})
	saved, _ := host.Load(t.Context())
	equal(t, "saved value", string(saved), "kept")
}

func TestDisabledOutputKeepsItsPlace(t *testing.T) {
	c := newCentre(t)
	panel := c.Panel(t, "Mill", "1001")
	path, p := c.add("paused", view.NewOutput{})
	c.Signal(t, panel, onset(alarm.Fire, 1))
	p.zones(t, 1)
	equal(t, "state", c.change(path, view.OutputChange{Enabled: new(false)}).State, view.OutputDisabled)
	c.Signal(t, panel, onset(alarm.Fire, 2))
	c.change(path, view.OutputChange{Enabled: new(true)})
	c.Signal(t, panel, onset(alarm.Fire, 3))
	equal(t, "zones", p.zones(t, 3), []string{"1", "2", "3"})
}

func TestCursorWaitsForTheFlush(t *testing.T) {
	c := newCentre(t)
	panel := c.Panel(t, "Mill", "1001")
	path, p := c.add("queue", view.NewOutput{Type: "flusher"})
	p.locked(func() { p.flushError = errDown })
	c.Signal(t, panel, onset(alarm.Fire, 1), onset(alarm.Fire, 2))
	p.zones(t, 2)
	c.stop()
	p.locked(func() { p.flushError = nil })
	c.start()
	equal(t, "zones", p.zones(t, 4), []string{"1", "2", "1", "2"})
	c.await(path, "it has caught up", func(o view.Output) bool { return o.Lag == 0 })
}
