package store

import (
	"errors"
	"reflect"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/internal/view"
)

func TestCommissioningStepByStep(t *testing.T) {
	c := newCentre(t)
	l := c.pending("SP6")[0]
	steps := l.commissioning()
	same(t, "state", l.record().State, alarm.PathPending)

	for i, reached := range []int64{1, 2, 3, 3, 3, 4} {
		if l.record().Secret == nil {
			t.Fatalf("the secret was used up before step %d", i)
		}
		c.apply(steps[i])
		same(t, "steps shown", c.count("SELECT num_nonnulls(contacted_at, identified_at, keyed_at, established_at) FROM paths"), reached)
	}
	p := l.record()
	if p.Secret != nil || p.Candidate != nil || p.Offered != nil || !reflect.DeepEqual(p.Master, l.master) || !sameKey(p.Session, l.key) {
		t.Fatalf("credentials: %+v", p)
	}
	if p.State != alarm.PathOK || p.Node != c.node.id.Load() || p.Epoch != l.epoch || p.Interval != 10*time.Second || p.Category.Name != "SP6" {
		t.Fatalf("supervision: %+v", p)
	}
	c.expectLog("")
}

func TestCommissioningRefusals(t *testing.T) {
	c := newCentre(t)
	working, l, rival := c.single(), c.pending("SP6")[0], c.pending("SP6")[0]
	stale, secret := l.secret(), l.secret()
	commission := func(l *line, handle uint32, m *record.Master) record.Change {
		return l.change(record.Change{Op: record.Commission, Handle: handle, Master: m})
	}
	takenHandle, takenDevice := l.newMaster(), l.newMaster()
	takenHandle.Handle, takenDevice.DeviceID = working.master.Handle, working.master.DeviceID
	c.expect(record.Refused,
		commission(l, stale.Handle, l.newMaster()),
		l.change(record.Change{Op: record.Contact, Handle: stale.Handle}),
		commission(l, 0, l.newMaster()),
		commission(l, secret.Handle, takenHandle),
		commission(l, secret.Handle, takenDevice),
		l.change(record.Change{Op: record.Identify, Handle: secret.Handle, Master: takenDevice}),
		l.change(record.Change{Op: record.Offer, Key: working.key}),
		l.change(record.Change{Op: record.Claim, Key: working.key}),
		l.change(record.Change{Op: record.Establish}),
		record.Change{Op: record.Contact, Path: 999},
	)

	twin, cloned := l.newMaster(), rival.newMaster()
	cloned.DeviceID = twin.DeviceID
	got := c.commit(commission(l, secret.Handle, twin), commission(rival, rival.secret().Handle, cloned)).Outcomes
	same(t, "one Device ID twice in a batch", [2]record.Outcome(got), [2]record.Outcome{record.Applied, record.Refused})

	l.secret()
	same(t, "the candidate under a replaced secret", l.record().Candidate, nil)
}

func TestTheOldMasterSetServesUntilTheNewIsEstablished(t *testing.T) {
	c := newCentre(t)
	l := c.single()
	old := *l
	steps := l.commissioning()
	c.apply(steps[:4]...)
	c.apply(old.deliver(onset(alarm.Fire, "1")), old.change(record.Change{Op: record.Establish}))
	if p := l.record(); p.Secret == nil || p.Candidate == nil || p.Master.Handle != old.master.Handle {
		t.Fatalf("the old session completed the new commissioning: %+v", p)
	}
	c.apply(steps[4:]...)
	c.expect(record.Refused, old.deliver(onset(alarm.Fire, "2")))
	same(t, "master handle", l.record().Master.Handle, l.master.Handle)
}

func TestAnAlarmInTheMiddleOfARotation(t *testing.T) {
	c := newCentre(t)
	l := c.single()
	next := l.newKey()
	c.apply(l.change(record.Change{Op: record.Push, Key: next}))
	revision := l.record().Revision

	l.send(onset(alarm.Fire, "1"))
	if p := l.record(); !sameKey(p.Pushed, next) || !sameKey(p.Session, l.key) || p.Revision != revision {
		t.Fatalf("an event under the old key disturbed the path: %+v", p)
	}
	old := *l
	l.key, l.ordinal = next, 0
	l.send(onset(alarm.Fire, "2"))
	if p := l.record(); p.Pushed != nil || !sameKey(p.Session, next) || p.Revision <= revision {
		t.Fatalf("an event under the new key did not confirm it: %+v", p)
	}
	c.expect(record.Refused, old.deliver(onset(alarm.Fire, "3")))
	c.expectLog("on on")
}

func TestAStaleEpochIsFenced(t *testing.T) {
	c := newCentre(t)
	l := c.single()
	stale := *l
	c.apply(l.claim())
	c.expect(record.Refused, stale.fail(), stale.change(record.Change{Op: record.Checkpoint}),
		stale.change(record.Change{Op: record.Establish}), stale.change(record.Change{Op: record.Push, Key: l.newKey()}))
	c.another("b").expect(record.Refused, l.fail())

	before := l.record()
	c.pass(time.Minute)
	checkpoint := l.change(record.Change{Op: record.Checkpoint})
	c.apply(checkpoint)
	if p := l.record(); !p.Heard.Equal(checkpoint.Time) || p.Revision != before.Revision {
		t.Fatalf("after a checkpoint: %+v", p)
	}
}

func TestASinglePathFailsAndRestores(t *testing.T) {
	c := newCentre(t)
	l := c.single()
	c.apply(l.fail(), l.fail())
	events := c.expectLog("path_fault all_paths_lost")
	a := c.expectQueue("path_fault/new")[0]
	same(t, "alarm of the loss of all paths", events[1].AlarmID, int64(a.ID))
	same(t, "onsets", a.Onsets, 1)
	c.expectActive(l.site, "path_fault all_paths_lost unacknowledged")

	l.send(alarm.Event{Code: "test"})
	same(t, "state after an event, which proves no life", l.record().State, alarm.PathFailed)
	c.apply(l.claim())
	c.expectLog("test -path_fault -all_paths_lost")
	same(t, "restored", c.expectQueue("path_fault/new")[0].Restored, true)
	c.expectActive(l.site, "unacknowledged")
}

func TestDualPaths(t *testing.T) {
	c := newCentre(t)
	primary, alternative := c.dual()
	receipt := c.commit(primary.fail(), alternative.claim())
	c.expectLog("path_fault")
	if p := alternative.record(); !p.SteppedUp || p.Revision <= receipt.To {
		t.Fatalf("the step-up is hidden in revisions %d to %d: %+v", receipt.From, receipt.To, p)
	}
	same(t, "the primary's revision", primary.record().Revision, receipt.To)
	same(t, "revisions to skip", receipt.To-receipt.From, 1)

	// The two paths end on different nodes.
	b := c.another("b")
	alternative.c = b
	b.apply(alternative.claim())
	b.apply(alternative.fail())
	c.expectLog("path_fault all_paths_lost")
	c.expectQueue("all_paths_lost/new path_fault/new path_fault/new")

	c.apply(primary.claim())
	c.expectLog("-path_fault -all_paths_lost")
	same(t, "stepped up", alternative.record().SteppedUp, false)
	c.expectActive(primary.site, "path_fault unacknowledged")
}

func TestAPendingPathDoesNotWork(t *testing.T) {
	c := newCentre(t)
	lines := c.pending("DP2")
	c.apply(lines[0].commission().fail())
	c.expectLog("path_fault all_paths_lost")
	lines[1].commission()
	c.expectLog("-all_paths_lost")
}

func TestSubstitution(t *testing.T) {
	c := newCentre(t)
	l := c.single()
	c.apply(l.change(record.Change{Op: record.Substitute}), l.change(record.Change{Op: record.Substitute}))
	same(t, "kind", c.expectLog("substitution")[0].Kind, alarm.Supervision)
	c.expectQueue("tamper/new")
	same(t, "substituted", l.record().Substituted, true)
	c.apply(l.claim())
	c.expectLog("-substitution")
	c.expectActive(l.site, "unacknowledged")
}

func TestRetiringPaths(t *testing.T) {
	c := newCentre(t)
	retire := func(l *line, names ...alarm.PathName) {
		c.ok(c.write(t.Context(), func(tx *tx) error { return tx.retirePaths(t.Context(), l.transmitter, names...) }))
	}
	primary, alternative := c.dual()
	c.apply(primary.fail(), primary.deliver(onset(alarm.Fire, "1"), onset(alarm.Armed, "A")))
	c.logged()
	retire(alternative, alarm.Alternative)
	c.expectLog("all_paths_lost")
	retire(primary)
	c.expectLog("-path_fault -all_paths_lost -cleared -cleared")
	c.expectActive(primary.site, "unacknowledged")
	c.expect(record.Refused, primary.deliver(onset(alarm.Fire, "2")), primary.claim())
	if p := primary.record(); !p.Retired || p.Master != nil || p.Session != nil {
		t.Fatalf("a retired path: %+v", p)
	}
	same(t, "outages left open", c.count("SELECT count(*) FROM outages WHERE ended IS NULL"), 0)

	primary, alternative = c.dual()
	c.apply(alternative.fail())
	retire(primary)
	c.expectLog("path_fault -path_fault")
}

func TestReplacedHardwareStaysSupervised(t *testing.T) {
	c := newCentre(t)
	l := c.single()
	c.ok(c.write(t.Context(), func(tx *tx) error { return tx.resetPaths(t.Context(), l.transmitter) }))
	c.expect(record.Refused, l.deliver(onset(alarm.Fire, "1")), l.change(record.Change{Op: record.Offer, Key: l.newKey()}))
	c.apply(l.fail())
	l.commission()
	c.expectLog("path_fault all_paths_lost -path_fault -all_paths_lost")
}

func TestCommands(t *testing.T) {
	c := newCentre(t)
	ctx := t.Context()
	primary, alternative := c.dual()
	queue := func(l *line, n view.NewCommand, want error) int64 {
		t.Helper()
		command, err := c.QueueCommand(ctx, l.transmitter, n, "Duty operator")
		if !errors.Is(err, want) {
			t.Fatalf("%+v: got %v, want %v", n, err, want)
		}
		return int64(command.ID)
	}
	queue(primary, view.NewCommand{Kind: "reboot"}, ErrInvalid)
	queue(primary, view.NewCommand{Kind: "transparent", DataHex: "zz"}, ErrInvalid)
	queue(primary, view.NewCommand{Kind: "transparent"}, ErrInvalid)
	queue(c.pending("SP1")[0], view.NewCommand{Kind: "set_time"}, ErrConflict)
	queue(c.panels(primary.site, 1)[0], view.NewCommand{Kind: "set_time"}, ErrConflict)

	revision := primary.record().Revision
	first := queue(primary, view.NewCommand{Kind: "transparent", DataHex: "0102"}, nil)
	second := queue(primary, view.NewCommand{Kind: "set_time"}, nil)
	want := []record.Command{{ID: first, Kind: record.Transparent, Data: []byte{1, 2}}, {ID: second, Kind: record.SetTime, Data: []byte{}}}
	if p := primary.record(); !reflect.DeepEqual(p.Commands, want) || p.Revision <= revision {
		t.Fatalf("got %+v", p)
	}
	c.apply(primary.change(record.Change{Op: record.Complete, Result: &record.CommandResult{ID: first, Data: []byte{3}}}),
		primary.change(record.Change{Op: record.Complete, Result: &record.CommandResult{ID: second, Failure: "not supported"}}),
		primary.fail())
	queue(primary, view.NewCommand{Kind: "rotate_key"}, nil)
	same(t, "commands on the working path", len(alternative.record().Commands), 1)
	c.pass(shortestCommandLife + time.Second)
	c.ok(c.expireCommands(ctx))
	same(t, "commands left", len(primary.record().Commands)+len(alternative.record().Commands), 0)

	page, err := c.Commands(ctx, primary.transmitter, view.Paging{Limit: 10})
	c.ok(err)
	results := convert(page.Items, func(c view.Command) string { return c.State + ":" + c.Failure + c.ResultHex })
	same(t, "results", [3]string(results), [3]string{"expired:", "failed:not supported", "done:03"})

	for range maxPendingCommands {
		queue(primary, view.NewCommand{Kind: "set_time"}, nil)
	}
	queue(primary, view.NewCommand{Kind: "set_time"}, ErrConflict)
}
