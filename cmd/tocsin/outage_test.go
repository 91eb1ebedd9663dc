//go:build unix

package main

import (
	"context"
	"math/rand/v2"
	"net/http"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/client"
	"github.com/tocsin-arc/tocsin/internal/pgtest"
	"github.com/tocsin-arc/tocsin/internal/postgres"
	"github.com/tocsin-arc/tocsin/internal/rig"
	"github.com/tocsin-arc/tocsin/internal/view"
	"github.com/tocsin-arc/tocsin/spt"
)

// auditWithControl cuts one more transmitter and waits for its fault. By then any
// false one would have been raised too, so there must be none.
func auditWithControl(t *testing.T, node *rig.Node, fleet *rig.Fleet) *rig.Audit {
	t.Helper()
	control := fleet.Add(1, rig.SP6)[0]
	control.Cut()
	rig.Await(t, "the silent transmitter is reported", func() bool {
		return len(rig.List[view.Event](t, node.API, "/events?transmitter_id="+control.ID.String())) > 0
	})
	fleet.Settle()
	audit := fleet.Audit(node.API)
	for _, fault := range audit.PathFaults() {
		if fault.TransmitterID != control.ID {
			audit.Note("a false path fault", "account %s at %v", fault.Account, fault.Received)
		}
	}
	audit.Judge(t)
	return audit
}

func acknowledgeMore(t *testing.T, fleet *rig.Fleet, count uint64) {
	t.Helper()
	goal := fleet.Stats().Delivered + count
	rig.Await(t, "events are acknowledged", func() bool { return fleet.Stats().Delivered >= goal })
}

func TestKillsInAnEventStormLoseAndDoubleNothing(t *testing.T) {
	t.Parallel()
	node := rig.Start(t, "--rotate-packets", "25")
	fleet := rig.NewFleet(t, node)
	fleet.Add(50, rig.SP6)
	// The last ten only poll.
	stop := rig.Storm(t.Context(), fleet.Units[:40], 400)
	for round := range 8 {
		acknowledgeMore(t, fleet, 100+rand.Uint64N(200))
		if round%3 == 2 {
			rig.Must(t, syscall.Kill(postgres.ServerPID(filepath.Join(node.Data, "postgres")), syscall.SIGKILL))
		}
		node.Kill()
		rig.Must(t, node.Start())
	}
	stop()
	audit := auditWithControl(t, node, fleet)
	if stats := fleet.Stats(); audit.Repeats > 0 || uint64(audit.Stored) != stats.Delivered {
		t.Errorf("%d events were acknowledged, and %d stored with %d repeats", stats.Delivered, audit.Stored, audit.Repeats)
	}
}

func TestReceiverThatCannotStoreSaysSoAndFallsSilent(t *testing.T) {
	t.Parallel()
	config := postgres.Config{Dir: t.TempDir()}
	cluster, err := postgres.Start(t.Context(), config)
	rig.Must(t, err)
	t.Cleanup(func() {
		if cluster != nil {
			_ = cluster.Close()
		}
	})
	node := rig.Start(t, "--database-url", rig.Relay(t, func() string { return postgres.URL(config.Dir) }).URL())
	fleet := rig.NewFleet(t, node)
	fleet.Add(5, rig.SP6)
	alarming, polling := fleet.Units[0], fleet.Units[1]

	stopped := time.Now()
	rig.Must(t, cluster.Close())
	cluster = nil
	alarming.Raise()
	rig.Await(t, "/readyz fails", func() bool { return node.Status("/readyz") == http.StatusServiceUnavailable })
	node.AwaitOutput("cannot store events")
	rig.Await(t, "/healthz answers", func() bool { return node.Status("/healthz") == http.StatusOK })

	rig.Await(t, "polls go unanswered", func() bool {
		ctx, cancel := context.WithTimeout(t.Context(), 5*time.Second)
		defer cancel()
		_, _, err := polling.Ping(ctx, alarm.Primary)
		return err != nil
	})
	if since := time.Since(stopped); since < 10*time.Second {
		t.Errorf("polls went unanswered after only %v", since)
	}
	rig.Await(t, "every transmitter gives up", func() bool { return fleet.Stats().Down == len(fleet.Units) })
	if _, acknowledged := alarming.Counts(); acknowledged > 0 {
		t.Error("an event was acknowledged with no database")
	}

	cluster, err = postgres.Start(t.Context(), config)
	rig.Must(t, err)
	rig.Await(t, "the node is ready", node.Ready)
	if audit := auditWithControl(t, node, fleet); audit.Stored != 1 {
		t.Errorf("%d events are stored", audit.Stored)
	}
}

func TestDrainedNodeRaisesNothingAndLostNodeIsAnAlarm(t *testing.T) {
	t.Parallel()
	first := rig.Start(t, "--database-url", pgtest.URL(t))
	second := first.Twin()
	rig.Must(t, second.Start())
	nodeAlarms := func(node *rig.Node) []view.Event {
		return rig.List[view.Event](t, node.API, "/events?kind="+string(alarm.System))
	}

	// They are registered through the first node, and half begin on the second.
	fleet := rig.NewFleet(t, first, second)
	fleet.Add(6, rig.SP6)
	dual := fleet.Add(1, rig.Dual)[0]
	shown, err := client.Get[view.Transmitter](t.Context(), second.API, "/transmitters/"+dual.ID.String())
	rig.Must(t, err)
	if shown.Paths[0].NodeID == shown.Paths[1].NodeID {
		t.Errorf("both paths end on node %v", shown.Paths[0].NodeID)
	}
	defer rig.Storm(t.Context(), slices.Clone(fleet.Units), 20)()

	for _, node := range []*rig.Node{first, second} {
		rig.Must(t, node.Stop())
		rig.Await(t, "all have moved", func() bool { return !slices.ContainsFunc(fleet.Units, uses(node)) })
		rig.Must(t, node.Start())
	}
	if raised := nodeAlarms(first); len(raised) > 0 {
		t.Errorf("an upgrade raised %+v", raised)
	}

	// All are on the first node now, and one dies with it.
	victim := fleet.Units[0]
	victim.Cut()
	first.Kill()
	rig.Await(t, "the lost node is an alarm", func() bool { return len(nodeAlarms(second)) > 0 })
	rig.Await(t, "the transmitter that died with it is reported", func() bool {
		return len(rig.List[view.Event](t, second.API, "/events?condition=path_fault&transmitter_id="+victim.ID.String())) > 0
	})
	fleet.Close()
	audit := fleet.Audit(second.API)
	audit.Judge(t)
	if faults := audit.PathFaults(); len(faults) != 1 {
		t.Errorf("the path faults are %+v", faults)
	}
	for _, u := range fleet.Units {
		if len(u.Masters()) != len(u.Paths) {
			t.Errorf("account %s was commissioned again", u.Account)
		}
	}
}

// uses reports whether a unit has a path that works through no other node than this.
func uses(node *rig.Node) func(*rig.Unit) bool {
	return func(u *rig.Unit) bool {
		return slices.ContainsFunc(u.Status().Paths, func(p spt.PathStatus) bool {
			return !p.Connected || p.Down || p.Receiver.String() == node.RCT
		})
	}
}
