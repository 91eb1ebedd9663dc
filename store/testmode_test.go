package store

import (
	"context"
	"errors"
	"sync"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
)

func TestTestMode(t *testing.T) {
	c := newCentre(t)
	ctx := t.Context()
	l := c.single()
	l.send(onset(alarm.Mains, "1"))
	c.close(c.expectQueue("mains/new")[0], falseAlarm)
	for _, end := range []time.Time{{}, c.now().Add(-time.Second), c.now().Add(longestTest + time.Minute)} {
		if err := c.StartTestMode(ctx, l.site, end, dayShift); !errors.Is(err, ErrInvalid) {
			t.Fatalf("until %v: %v", end, err)
		}
	}
	c.ok(c.StartTestMode(ctx, l.site, c.now().Add(time.Hour), dayShift))
	c.logged()

	l.send(onset(alarm.Fire, "1"), restore(alarm.Fire, "1"), onset(alarm.Tamper, "2"), restore(alarm.Mains, "1"), onset(alarm.Armed, "A"))
	c.apply(l.fail())
	for _, e := range c.expectLog("on -off on -off on path_fault all_paths_lost") {
		if !e.Test || e.AlarmID != 0 || e.State.Active&^(alarm.Mains.Bit()|alarm.Armed.Bit()) != 0 {
			t.Errorf("in test mode: %+v", e)
		}
	}
	c.ok(c.endExpiredTests(ctx))
	c.expectQueue("")
	c.expectActive(l.site, "armed")

	// The end does not wait for the sweep.
	c.pass(time.Hour)
	l.send(onset(alarm.Panic, "3"))
	c.expectQueue("panic/new")
	c.ok(c.endExpiredTests(ctx))
	c.expectLog("on test_ended still_active path_fault all_paths_lost")
	c.expectQueue("panic/new tamper/new path_fault/new")
	c.expectActive(l.site, "panic tamper armed path_fault all_paths_lost unacknowledged")

	l.send(restore(alarm.Tamper, "2"))
	c.apply(l.claim())
	c.expectActive(l.site, "panic armed unacknowledged")
}

func TestEndingTestModeEarly(t *testing.T) {
	c := newCentre(t)
	l := c.single()
	c.ok(c.StartTestMode(t.Context(), l.site, c.now().Add(time.Hour), dayShift))
	c.ok(c.EndTestMode(t.Context(), l.site, dayShift))
	c.ok(c.EndTestMode(t.Context(), l.site, dayShift))
	c.expectLog("test_started test_ended")
	l.send(onset(alarm.Fire, "1"))
	c.expectQueue("fire/new")
}

func TestTheLeaderRunsTheJobs(t *testing.T) {
	c := newCentre(t)
	l := c.single()
	c.ok(c.StartTestMode(t.Context(), l.site, c.now().Add(time.Hour), dayShift))
	l.send(onset(alarm.Fire, "1"))

	ctx, cancel := context.WithCancel(t.Context())
	var wg sync.WaitGroup
	defer wg.Wait()
	defer cancel()
	wg.Go(func() { c.node.RunJobs(ctx) })
	c.pass(week)
	await(t, "test mode ends, its alarm escalates and the week is reported", func() bool {
		c.pass(time.Second)
		c.beat()
		return c.count("SELECT count(*) FROM events WHERE code IN ('test_ended', 'escalated', 'weekly_report')") >= 3
	})
}
