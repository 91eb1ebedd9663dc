package store

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/internal/view"
	"github.com/tocsin-arc/tocsin/store/internal/db"
)

const beatInterval = 500 * time.Millisecond

func (c *centre) beat(hitches ...record.Hitch) record.Lease {
	c.t.Helper()
	lease, err := c.node.Beat(c.t.Context(), hitches)
	c.ok(err)
	return lease
}

// outlive beats until c has adopted the other.
func (c *centre) outlive(other *centre) (lease record.Lease) {
	c.t.Helper()
	await(c.t, "the node is adopted", func() bool {
		c.pass(beatInterval)
		lease = c.beat()
		_, adopted := lease.Adopted[other.node.id.Load()]
		return adopted
	})
	return lease
}

func (c *centre) expectNodes(want string) {
	c.t.Helper()
	nodes, err := c.Nodes(c.t.Context())
	c.ok(err)
	same(c.t, "nodes", strings.Join(convert(nodes, func(n view.Node) string {
		return fmt.Sprint(n.Name, "/", n.State, map[bool]string{true: "*"}[n.Leader])
	}), " "), want)
}

func TestASilentNodeIsAdoptedAndFenced(t *testing.T) {
	a := newCentre(t)
	b := a.another("b")
	same(t, "Device ID", b.node.DeviceID(), a.node.DeviceID())
	l := a.single()
	for range 10 {
		a.pass(beatInterval)
		same(t, "adopted while both beat", len(a.beat().Adopted)+len(b.beat().Adopted), 0)
	}
	a.expectNodes("a/running* b/running")

	dead := a.node.id.Load()
	if gone := b.outlive(a).Adopted[dead]; gone < deadAfter {
		t.Fatalf("adopted after %v", gone)
	}
	b.expectNodes("a/lost b/running*")
	same(t, "kind", b.expectLog("system_fault")[0].Kind, alarm.System)
	same(t, "alarm", b.expectQueue("trouble/new")[0].Description, "Receiver node a is lost")

	for _, change := range []record.Change{l.fail(), l.deliver(onset(alarm.Fire, "1"))} {
		_, err := a.node.Commit(t.Context(), []record.Change{change})
		same(t, "a commit by the adopted node", err, record.ErrFenced)
	}
	queued := *l
	stale := queued.claim()
	if lease := a.beat(); lease.Node == dead || len(lease.Adopted) != 0 {
		t.Fatalf("the lease after waking: %+v", lease)
	}
	a.expect(record.Refused, l.fail(), stale)
	b.apply(l.fail())
	b.expectLog("-system_fault path_fault all_paths_lost")
	b.expectNodes("a/running b/running*")

	// What b adopted passes on with its own.
	same(t, "nodes adopted", len(a.outlive(b).Adopted), 2)
	a.apply(l.change(record.Change{Op: record.Checkpoint}))
}

func TestARestartOrADrainRaisesNoAlarm(t *testing.T) {
	first := newCentre(t)
	l := first.single()
	second := first.another("a")
	same(t, "adopted at the first beat", len(second.beat().Adopted), 1)

	b := first.another("b")
	second.ok(second.node.Leave(t.Context()))
	b.expectNodes("a/stopped b/running*")
	if _, err := second.node.Beat(t.Context(), nil); err == nil {
		t.Fatal("a node beats after leaving")
	}
	same(t, "adopted", len(b.outlive(second).Adopted), 2)
	b.expectLog("")
	b.apply(l.fail())

	b.pass(keepNodes + time.Hour)
	b.ok(b.forgetNodes(t.Context()))
	same(t, "nodes kept: the live one, and the one that a path names", b.count("SELECT count(*) FROM nodes"), 2)
}

func TestTwoNodesOfOneNameDoNotFight(t *testing.T) {
	first := newCentre(t)
	second := first.another("a")
	ids := [2]int64{first.beat().Node, second.beat().Node}
	same(t, "nodes", [2]int64{first.beat().Node, second.beat().Node}, ids)
}

func TestANodePausedInACommitIsCutOff(t *testing.T) {
	a := newCentre(t)
	b := a.another("b")
	l := a.single()
	err := a.write(t.Context(), func(tx *tx) error {
		// Without this the test would pass by waiting for the backstop.
		if _, err := tx.conn.Exec(t.Context(), "SET LOCAL idle_in_transaction_session_timeout = 0"); err != nil {
			t.Error(err)
		}
		tx.append(alarm.Event{Kind: alarm.System, Code: "stale"})
		b.outlive(a)
		b.apply(l.deliver(onset(alarm.Fire, "1")))
		return nil
	})
	if err == nil {
		t.Fatal("the paused transaction committed")
	}
	b.expectLog("system_fault on")
}

func TestABeatDoesNotWaitForTheLog(t *testing.T) {
	c := newCentre(t)
	l := c.pending("SP6")[0]
	const shown = "SELECT count(*) FROM paths WHERE hitch = 'wrong_key' AND hitch_from = '192.0.2.1:4000'"
	hitch := record.Hitch{Path: l.id, Cause: record.WrongKey, From: netip.MustParseAddrPort("[::ffff:192.0.2.1]:4000"), Time: c.now()}
	c.ok(c.write(t.Context(), func(*tx) error {
		c.beat(hitch, record.Hitch{Path: 999})
		return nil
	}))
	same(t, "hitches stored while the log was locked", c.count(shown), 0)
	await(t, "a later beat stores the hitch", func() bool { c.beat(); return c.count(shown) == 1 })

	l.commission()
	c.beat(hitch)
	same(t, "hitches from before the latest progress", c.count(shown), 0)
}

func TestDeathWatch(t *testing.T) {
	t.Parallel()
	var w deathWatch
	now := time.Now()
	nodes := []db.NeighboursRow{{ID: 1}, {ID: 2, AgeMs: time.Hour.Milliseconds()}, {ID: 3, Holder: 1}}
	look := func(after time.Duration) []corpse {
		now = now.Add(after)
		return w.observe(1, nodes, now)
	}
	same(t, "dead by the database's clock alone", len(look(0)), 0)
	same(t, "dead after the watcher's own pause", len(look(time.Minute)), 0)
	nodes[1].Beat++
	for range deadAfter / beatInterval {
		same(t, "dead too soon", len(look(beatInterval)), 0)
	}
	dead := look(beatInterval)
	if len(dead) != 1 || dead[0].ID != 2 || dead[0].gone != deadAfter {
		t.Fatalf("got %+v", dead)
	}
}

func TestOneNodeLeads(t *testing.T) {
	a := newCentre(t)
	b := a.another("b")
	ctx, cancel := context.WithCancel(t.Context())
	var wg sync.WaitGroup
	defer wg.Wait()
	defer cancel()
	terms := func(c *centre) chan context.Context {
		terms := make(chan context.Context, 100)
		wg.Go(func() { c.node.Lead(ctx, func(ctx context.Context) { terms <- ctx }) })
		return terms
	}
	ofA, ofB := terms(a), terms(b)
	await(t, "the older node leads", func() bool { b.beat(); a.beat(); return len(ofA) > 0 })
	same(t, "terms of the younger", len(ofB), 0)
	term := <-ofA
	// A paused process goes on before it notices that its context has ended.
	unaware := context.WithoutCancel(term)
	a.ok(a.SetFault(unaware, "output 1", "Down"))

	b.outlive(a)
	await(t, "the survivor leads", func() bool { b.beat(); return len(ofB) > 0 })
	if err := a.SetFault(unaware, "output 1", ""); !errors.Is(err, record.ErrFenced) {
		t.Fatalf("a write by the former leader: %v", err)
	}
	a.beat()
	await(t, "the former leader's term ends", func() bool { return term.Err() != nil })
}
