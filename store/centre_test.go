package store

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/pgtest"
	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/internal/view"
)

// A centre is a store and a node on a clock that moves only when it is told to,
// or by a microsecond when it is read.
type centre struct {
	*Store
	t     testing.TB
	node  *Node
	clock *atomic.Int64
	read  int64 // the last event that logged returned
}

func testConfig(t testing.TB) Config {
	return Config{URL: pgtest.URL(t), KeyFile: filepath.Join(t.TempDir(), "key"), Logger: slog.New(slog.DiscardHandler)}
}

func newCentre(t *testing.T) *centre {
	t.Parallel()
	return openCentre(t, testConfig(t), "a", nil)
}

func openCentre(t testing.TB, config Config, name string, clock *atomic.Int64) *centre {
	t.Helper()
	if clock == nil {
		clock = new(atomic.Int64)
		clock.Store(time.Now().UnixMicro())
	}
	c := &centre{t: t, clock: clock}
	var err error
	c.Store, err = Open(t.Context(), config)
	c.ok(err)
	t.Cleanup(c.Close)
	c.now = func() time.Time { return time.UnixMicro(clock.Add(1)) }
	c.node, err = c.Join(t.Context(), name)
	c.ok(err)
	return c
}

// another starts a second process on the same database.
func (c *centre) another(name string) *centre { return openCentre(c.t, c.config, name, c.clock) }

func (c *centre) pass(d time.Duration) { c.clock.Add(d.Microseconds()) }

func (c *centre) ok(err error) {
	c.t.Helper()
	if err != nil {
		c.t.Fatal(err)
	}
}

func (c *centre) refused(kind error) func(view.Alarm, error) {
	return func(_ view.Alarm, err error) {
		c.t.Helper()
		if !errors.Is(err, kind) {
			c.t.Fatalf("got %v, want %v", err, kind)
		}
	}
}

func (c *centre) handled(a view.Alarm, err error) view.Alarm {
	c.t.Helper()
	c.ok(err)
	return a
}

func (c *centre) exec(sql string, args ...any) {
	c.t.Helper()
	_, err := c.pool.Exec(c.t.Context(), sql, args...)
	c.ok(err)
}

func (c *centre) count(sql string, args ...any) (n int64) {
	c.t.Helper()
	c.ok(c.pool.QueryRow(c.t.Context(), sql, args...).Scan(&n))
	return n
}

func same[T comparable](t testing.TB, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("%s: got %v, want %v", what, got, want)
	}
}

// await waits for something that another goroutine does.
func await(t testing.TB, what string, happened func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !happened(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("timed out waiting until %s", what)
		}
	}
}

func (c *centre) newSite() int64 {
	return c.count("INSERT INTO sites (name) VALUES ('Depot') RETURNING id")
}

// A line is a path as its transmitter and the receiver know it.
type line struct {
	c                     *centre
	site, transmitter, id int64
	name                  alarm.PathName
	master                *record.Master
	key                   *record.Key
	epoch                 int64
	ordinal               uint16
}

var testSerial atomic.Int64

func (c *centre) register(n view.NewTransmitter) []*line {
	c.t.Helper()
	n.Account = fmt.Sprint(1000 + testSerial.Add(1))
	t, err := c.CreateTransmitter(c.t.Context(), n)
	c.ok(err)
	return convert(t.Paths, func(p view.Path) *line {
		return &line{c: c, site: int64(n.SiteID), transmitter: int64(t.ID), id: int64(p.ID), name: p.Name}
	})
}

func (c *centre) pending(category string) []*line {
	return c.register(view.NewTransmitter{SiteID: view.ID(c.newSite()), Category: category})
}

// single returns the working path of a new transmitter at a new site.
func (c *centre) single() *line { return c.pending("SP6")[0].commission() }

func (c *centre) dual() (primary, alternative *line) {
	lines := c.pending("DP4")
	return lines[0].commission(), lines[1].commission()
}

// panels returns n working DC-09 transmitters at a site.
func (c *centre) panels(site int64, n int) (lines []*line) {
	for range n {
		lines = append(lines, c.register(view.NewTransmitter{SiteID: view.ID(site), Category: "SP5", Protocol: alarm.DC09})...)
	}
	c.apply(convert(lines, (*line).claim)...)
	return lines
}

func (l *line) secret() record.Secret {
	secret, err := l.c.IssueSecret(l.c.t.Context(), l.transmitter, l.name, time.Hour)
	l.c.ok(err)
	return secret
}

func (l *line) newMaster() *record.Master {
	m := &record.Master{Handle: uint32(testSerial.Add(1)), Key: randomBytes(32), Cipher: 2}
	copy(m.DeviceID[:], fmt.Sprint("device ", l.transmitter))
	return m
}

func (l *line) newKey() *record.Key {
	return &record.Key{ID: testSerial.Add(1), Handle: l.master.Handle, Secret: randomBytes(32), Cipher: 2, BaseTX: 7, Issued: l.c.now()}
}

func (l *line) commissioning() []record.Change {
	handle := l.secret().Handle
	l.master = l.newMaster()
	l.key, l.ordinal = l.newKey(), 0
	return []record.Change{
		l.change(record.Change{Op: record.Contact, Handle: handle}),
		l.change(record.Change{Op: record.Identify, Handle: handle, Master: l.master}),
		l.change(record.Change{Op: record.Commission, Handle: handle, Master: l.master}),
		l.change(record.Change{Op: record.Offer, Key: l.key}),
		l.claim(),
		l.change(record.Change{Op: record.Establish, Interval: 10 * time.Second}),
	}
}

func (l *line) commission() *line {
	l.c.t.Helper()
	l.c.apply(l.commissioning()...)
	return l
}

func (l *line) change(c record.Change) record.Change {
	c.Path, c.Epoch, c.Time = l.id, l.epoch, l.c.now()
	return c
}

func (l *line) claim() record.Change {
	l.epoch = record.Epoch(l.c.node.id.Load(), uint32(l.epoch)+1)
	return l.change(record.Change{Op: record.Claim, Key: l.key})
}

func (l *line) fail() record.Change {
	return l.change(record.Change{Op: record.Fail, Heard: l.c.now()})
}

// deliver is the line's next message. Its digest covers the events.
func (l *line) deliver(events ...alarm.Event) record.Change {
	l.ordinal++
	sum := sha256.Sum256(fmt.Append(nil, events))
	m := &record.Message{Events: events, Ordinal: l.ordinal, Sequence: l.ordinal, Digest: [16]byte(sum[:])}
	if l.key != nil {
		m.KeyID = l.key.ID
	}
	return l.change(record.Change{Op: record.Deliver, Message: m})
}

func (l *line) send(events ...alarm.Event) {
	l.c.t.Helper()
	l.c.apply(l.deliver(events...))
}

func (l *line) record() record.Path {
	l.c.t.Helper()
	paths, err := l.c.node.Paths(l.c.t.Context(), 0, 1000)
	l.c.ok(err)
	return paths[slices.IndexFunc(paths, func(p record.Path) bool { return p.ID == l.id })]
}

func onset(c alarm.Condition, zone string) alarm.Event {
	return alarm.Event{Code: "on", Condition: c, Zone: zone, Point: zone, Description: string(c)}
}

func restore(c alarm.Condition, zone string) alarm.Event {
	return alarm.Event{Code: "off", Condition: c, Zone: zone, Point: zone, Restore: true}
}

func (c *centre) commit(changes ...record.Change) record.Receipt {
	c.t.Helper()
	receipt, err := c.node.Commit(c.t.Context(), changes)
	c.ok(err)
	return receipt
}

func (c *centre) expect(want record.Outcome, changes ...record.Change) {
	c.t.Helper()
	for i, got := range c.commit(changes...).Outcomes {
		same(c.t, fmt.Sprintf("outcome of change %d (op %d)", i, changes[i].Op), got, want)
	}
}

func (c *centre) apply(changes ...record.Change) {
	c.t.Helper()
	c.expect(record.Applied, changes...)
}

// logged returns the events since its last call.
func (c *centre) logged() []alarm.Event {
	c.t.Helper()
	events, err := c.EventsAfter(c.t.Context(), c.read, 100_000)
	c.ok(err)
	if len(events) > 0 {
		c.read = events[len(events)-1].ID
	}
	return events
}

// expectLog takes the codes of the new events, each with a minus if it restores.
func (c *centre) expectLog(want string) []alarm.Event {
	c.t.Helper()
	events := c.logged()
	same(c.t, "log", strings.Join(convert(events, func(e alarm.Event) string {
		if e.Restore {
			return "-" + e.Code
		}
		return e.Code
	}), " "), want)
	return events
}

func (c *centre) alarms(query view.AlarmQuery) []view.Alarm {
	c.t.Helper()
	query.Limit = 1000
	page, err := c.Alarms(c.t.Context(), query, nil)
	c.ok(err)
	return page.Items
}

// expectQueue takes each open alarm as condition/state, and returns them.
func (c *centre) expectQueue(want string) []view.Alarm {
	c.t.Helper()
	queue := c.alarms(view.AlarmQuery{})
	same(c.t, "queue", strings.Join(convert(queue, func(a view.Alarm) string { return fmt.Sprint(a.Condition, "/", a.State) }), " "), want)
	return queue
}

// expectActive checks a site's stored state, and that its last event agrees.
func (c *centre) expectActive(site int64, want string) {
	c.t.Helper()
	stored, err := c.Site(c.t.Context(), site)
	c.ok(err)
	same(c.t, "site state", fmt.Sprint(stored.Active), "["+want+"]")
	last := alarm.ConditionSet(c.count("SELECT coalesce((SELECT active FROM events WHERE site_id = $1 ORDER BY id DESC LIMIT 1), 0)", site))
	same(c.t, "state on the last event", fmt.Sprint(last.List()), "["+want+"]")
}

func sameKey(a, b *record.Key) bool {
	return a != nil && a.ID == b.ID && a.Handle == b.Handle && bytes.Equal(a.Secret, b.Secret) &&
		a.Cipher == b.Cipher && a.Hash == b.Hash && a.BaseTX == b.BaseTX && a.Issued.Equal(b.Issued)
}
