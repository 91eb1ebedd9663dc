package store

import (
	"context"
	"fmt"
	"math"
	"reflect"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/record"
)

func TestAnEventComesBackWhole(t *testing.T) {
	c := newCentre(t)
	l := c.single()
	at := c.now()
	want := alarm.Event{
		Received: at, Occurred: at.Add(-time.Minute), Sent: at.Add(-time.Second), Format: alarm.SIA, Code: "BA",
		Condition: alarm.Intrusion, Area: "1", Zone: "007", User: "3", Point: "1/7", Description: "Burglary", Text: "Tür <b>",
		Details: []alarm.Detail{{Name: alarm.DetailLink, Value: "https://example.com/1"}}, Raw: []byte{0, 255},
	}
	l.send(want)
	want.ID, want.Kind, want.SiteID, want.TransmitterID, want.AlarmID = 1, alarm.Signal, l.site, l.transmitter, 1
	want.Account, want.Path = l.record().Account, alarm.Primary
	want.State = alarm.SiteState{Active: alarm.Intrusion.Bit() | alarm.Unacknowledged.Bit(), Awaiting: alarm.Intrusion.Bit()}
	// Another process sees it as soon as Commit has returned.
	if got := c.another("b").logged(); !reflect.DeepEqual(got, []alarm.Event{want}) {
		t.Fatalf("got  %+v\nwant %+v", got, want)
	}
}

func TestABatchCommittedTwiceIsLoggedOnce(t *testing.T) {
	c := newCentre(t)
	l, panel := c.pending("SP6")[0], c.panels(c.newSite(), 1)[0]
	changes := append(l.commissioning(),
		l.deliver(onset(alarm.Fire, "1"), onset(alarm.Fire, "2")), l.deliver(restore(alarm.Fire, "1")),
		l.change(record.Change{Op: record.Substitute}), l.fail(), l.claim(),
		panel.deliver(onset(alarm.Panic, "1")), panel.deliver(restore(alarm.Panic, "1")), panel.claim(), panel.fail(),
	)
	c.apply(changes...)
	c.expectLog("on on -off substitution path_fault all_paths_lost -path_fault -all_paths_lost -substitution on -off path_fault all_paths_lost")
	before := [...]record.Path{l.record(), panel.record()}

	for i, outcome := range c.commit(changes...).Outcomes {
		if changes[i].Op == record.Deliver {
			same(t, "outcome of a delivery", outcome, record.Duplicate)
		}
	}
	c.expectLog("")
	for i, after := range [...]record.Path{l.record(), panel.record()} {
		if after.Revision = before[i].Revision; !reflect.DeepEqual(after, before[i]) {
			t.Errorf("got  %+v\nwant %+v", after, before[i])
		}
	}
}

func TestRepeats(t *testing.T) {
	c := newCentre(t)
	primary, alternative := c.dual()
	message := []alarm.Event{onset(alarm.Fire, "1"), restore(alarm.Intrusion, "2")}
	first := primary.deliver(message...)
	same(t, "one frame twice in a batch", [2]record.Outcome(c.commit(first, first).Outcomes), [2]record.Outcome{record.Applied, record.Duplicate})
	c.another("b").expect(record.Duplicate, first)
	originals := c.expectLog("on -off")
	id := int64(c.expectQueue("fire/new")[0].ID)
	c.handled(c.AcknowledgeAlarm(t.Context(), id, "Duty operator"))
	c.logged()

	// On the other path, and then in a new session.
	alternative.send(message...)
	primary.key, primary.ordinal = primary.newKey(), 0
	c.apply(primary.change(record.Change{Op: record.Offer, Key: primary.key}), primary.deliver(message...))
	for i, e := range c.expectLog("on -off on -off") {
		same(t, "repeat of", e.RepeatOf, originals[i%2].ID)
	}
	same(t, "onsets", c.expectQueue("fire/acknowledged")[0].Onsets, 1)

	// In doubt, it is raised again: under the same key, or with no time of its own.
	primary.send(message...)
	timeless := []record.Change{alternative.deliver(message...), primary.deliver(message...)}
	timeless[0].Message.Digest, timeless[1].Message.Digest = [16]byte{}, [16]byte{}
	c.apply(timeless...)
	same(t, "onsets", c.expectQueue("fire/new")[0].Onsets, 4)
}

func TestAMessageOvertakenOnTheOtherPathIsARepeat(t *testing.T) {
	c := newCentre(t)
	primary, alternative := c.dual()
	timed := func(e alarm.Event) alarm.Event {
		e.Occurred, e.Raw = c.now(), []byte(e.Code+e.Zone)
		return e
	}
	first, cleared, lost, again := timed(onset(alarm.Fire, "1")), timed(restore(alarm.Fire, "1")), timed(onset(alarm.Panic, "2")), timed(onset(alarm.Fire, "1"))
	stalled := []record.Change{primary.deliver(first), primary.deliver(cleared)}
	c.apply(alternative.deliver(first), alternative.deliver(cleared), alternative.deliver(again))
	originals := c.expectLog("on -off on")

	c.apply(stalled...)
	c.expect(record.Duplicate, stalled...)
	primary.send(again)
	for i, e := range c.expectLog("on -off on") {
		same(t, "repeat of", e.RepeatOf, originals[i].ID)
	}
	c.expectActive(primary.site, "fire unacknowledged")

	// Being late is not enough: it must have been stored before.
	alternative.send(lost)
	same(t, "repeat of", c.expectLog("on")[0].RepeatOf, 0)

	// Nor is an old time, which a clock that was reset gives again.
	c.pass(overtakeWindow)
	alternative.send(timed(restore(alarm.Fire, "1")))
	primary.send(first)
	same(t, "repeat of", c.expectLog("-off on")[1].RepeatOf, 0)
}

func TestDC09Repeats(t *testing.T) {
	c := newCentre(t)
	l := c.panels(c.newSite(), 1)[0]
	first := l.deliver(onset(alarm.Fire, "1"))
	c.apply(first, l.deliver(onset(alarm.Fire, "2")))
	c.pass(record.RepeatWindow - time.Second)
	c.ok(c.forgetDC09Receipts(t.Context()))
	c.expect(record.Duplicate, l.change(first))
	c.pass(2 * time.Second)
	c.apply(l.change(first))

	// Some panels never advance the sequence number.
	l.ordinal = 0
	l.send(restore(alarm.Fire, "1"))
	c.apply(l.change(first))
	c.expectLog("on on on -off on")

	c.pass(2 * time.Hour)
	c.ok(c.forgetDC09Receipts(t.Context()))
	same(t, "receipts kept", c.count("SELECT count(*) FROM dc09_receipts"), 0)
}

func TestNoInputFailsABatch(t *testing.T) {
	c := newCentre(t)
	l := c.single()
	var changes []record.Change
	for _, text := range []string{"a\x00b", "\xff\xc0", "\\u0000", strings.Repeat("é", 1<<16), fmt.Sprintf("%x", randomBytes(1<<15))} {
		changes = append(changes, l.deliver(alarm.Event{
			Format: alarm.Format(text), Code: text, Condition: alarm.Condition(text), Area: text, Zone: text, User: text, Point: text,
			Description: text, Text: text, Details: []alarm.Detail{{Name: text, Value: text}},
		}))
	}
	for _, at := range []time.Time{{}, time.Unix(0, 0), time.Unix(1<<40, 0), time.Unix(-1<<40, 0), time.Unix(math.MaxInt64, 0), c.now().AddDate(30, 0, 0)} {
		change := l.deliver(alarm.Event{Received: at, Occurred: at, Sent: at, Condition: alarm.Unacknowledged})
		change.Time = at
		changes = append(changes, change)
	}
	c.apply(changes...)
	events := c.logged()
	same(t, "events", len(events), len(changes))
	same(t, "text", events[0].Text, "a\uFFFDb")
	same(t, "an unknown condition", events[0].Condition, alarm.Trouble)

	for op := range record.Complete + 2 {
		c.commit(record.Change{Op: op, Path: l.id, Epoch: l.epoch})
	}
	c.commit()
}

func TestAChangeThatTheDatabaseRejectsCostsOnlyItself(t *testing.T) {
	c := newCentre(t)
	lines := c.panels(c.newSite(), 5)
	c.exec("ALTER TABLE events ADD CHECK (zone <> '13')")
	changes := convert(lines, func(l *line) record.Change { return l.deliver(onset(alarm.Fire, "1")) })
	changes[3] = lines[3].deliver(onset(alarm.Fire, "13"))
	ok, refused := record.Applied, record.Refused
	same(t, "outcomes", [5]record.Outcome(c.commit(changes...).Outcomes), [5]record.Outcome{ok, ok, ok, refused, ok})
	same(t, "the last id", c.expectLog("on on on system_fault on")[4].ID, 5)

	// When it rejects everything, the receiver must know that it cannot store.
	c.exec("ALTER TABLE events ADD CHECK (id <= 5)")
	if receipt, err := c.node.Commit(t.Context(), []record.Change{lines[0].fail()}); err == nil {
		t.Fatalf("got %v", receipt)
	}
}

// What the server may raise at the moment of a commit.
const (
	fullDisk             = "disk_full"
	cancelledWaitWarning = "WARNING 'canceling wait' USING ERRCODE = 'query_canceled'"
)

// commitWith returns the error of a commit that meets a fault.
func (c *centre) commitWith(fault string, changes ...record.Change) error {
	c.t.Helper()
	c.exec(`CREATE FUNCTION fault() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RAISE ` + fault + `; RETURN NULL; END $$;
		CREATE CONSTRAINT TRIGGER at_commit AFTER UPDATE ON log_head INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION fault()`)
	receipt, err := c.node.Commit(c.t.Context(), changes)
	if err == nil || receipt.Outcomes != nil {
		c.t.Fatalf("got %v, %v", receipt, err)
	}
	c.exec("DROP FUNCTION fault CASCADE")
	return err
}

func TestAFailedCommitStoresNothing(t *testing.T) {
	c := newCentre(t)
	change := c.single().deliver(onset(alarm.Fire, "1"))
	same(t, "error", sqlState(c.commitWith(fullDisk, change)), "53100")
	c.apply(change)
	same(t, "id", c.expectLog("on")[0].ID, 1)
}

// A Duplicate is acknowledged too, so it must wait for the disk and the standby
// as a new event does. PostgreSQL does that only for a transaction that writes.
func TestADuplicateWaitsForDurability(t *testing.T) {
	c := newCentre(t)
	change := c.single().deliver(onset(alarm.Fire, "1"))
	c.apply(change)
	const lastWriter = "SELECT xmin::text::bigint FROM log_head"
	before := c.count(lastWriter)
	c.expect(record.Duplicate, change)
	if c.count(lastWriter) == before {
		t.Fatal("the transaction wrote nothing")
	}
}

// PostgreSQL gives this warning, and then reports success, when the wait for a standby is cancelled.
func TestACommitThatMayNotBeReplicatedIsAnError(t *testing.T) {
	c := newCentre(t)
	change := c.single().deliver(onset(alarm.Fire, "1"))
	same(t, "error", c.commitWith(cancelledWaitWarning, change), errUnreplicated)
	c.expect(record.Duplicate, change)
}

func TestRetryingSeveralDC09MessagesOfOneSequence(t *testing.T) {
	c := newCentre(t)
	for _, fault := range []string{cancelledWaitWarning, fullDisk} {
		l := c.panels(c.newSite(), 1)[0]
		at := c.now()
		changes := convert([]alarm.Event{onset(alarm.Fire, "1"), restore(alarm.Fire, "1")}, func(e alarm.Event) record.Change {
			l.ordinal = 0
			change := l.deliver(e)
			change.Time = at
			return change
		})
		again := changes[0]
		again.Message = new(*again.Message)
		_ = c.commitWith(fault, changes...)
		_ = c.commitWith(fault, append(changes, again)...)
		c.commit(append(changes, again)...)
		c.expectLog("on -off on")
	}
	same(t, "doubts left", len(c.node.doubts.receipts), 0)
}

func TestAReaderMissesNothingOfConcurrentWriters(t *testing.T) {
	c := newCentre(t)
	const messages = 25
	site := c.newSite()
	writers := []*centre{c, c.another("b"), c.another("c")}
	lines := c.panels(site, 2)
	// Every node gets every message, as when acknowledgements are lost.
	var changes []record.Change
	for i := range messages {
		for _, l := range lines {
			changes = append(changes, l.deliver(onset(alarm.Fire, fmt.Sprint(i))))
		}
	}
	var wg sync.WaitGroup
	defer wg.Wait()
	for _, w := range writers {
		wg.Go(func() {
			for i := range changes {
				if _, err := w.node.Commit(t.Context(), changes[i:i+1]); err != nil {
					t.Error(err)
				}
			}
		})
	}

	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	for last := int64(0); last < int64(len(changes)); {
		events, err := c.WaitForEvents(ctx, last, 7)
		c.ok(err)
		for _, e := range events {
			same(t, "id", e.ID, last+1)
			same(t, "zone", e.Zone, fmt.Sprint(last/2))
			last = e.ID
		}
	}
	wg.Wait()
	same(t, "events", len(c.logged()), len(changes))
}

func TestPathsComeInRevisionOrder(t *testing.T) {
	c := newCentre(t)
	b := c.another("b")
	lines := c.panels(c.newSite(), 5)
	c.apply(lines[1].fail())
	var order []int64
	for revision := int64(0); ; {
		paths, err := b.node.Paths(t.Context(), revision, 2)
		c.ok(err)
		if len(paths) == 0 {
			same(t, "the lease's revision", b.beat().Revision, revision)
			break
		}
		for _, p := range paths {
			order, revision = append(order, p.ID), p.Revision
		}
	}
	same(t, "order", [5]int64(order), [5]int64{1, 3, 4, 5, 2})

	// Whatever was signalled before, a change through one node is signalled to the other.
	await(t, "the other node hears of a change", func() bool {
		select {
		case <-b.node.Changed():
		default:
		}
		c.apply(lines[1].claim())
		select {
		case <-b.node.Changed():
			return true
		case <-time.After(time.Second):
			return false
		}
	})
}
