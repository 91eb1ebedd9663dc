//go:build linux

package faulttest

import (
	"context"
	"flag"
	"maps"
	"math/rand/v2"
	"os"
	"runtime"
	"slices"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/tocsin-arc/tocsin/internal/client"
	"github.com/tocsin-arc/tocsin/internal/pgtest"
	"github.com/tocsin-arc/tocsin/internal/rig"
	"github.com/tocsin-arc/tocsin/internal/view"
)

var (
	seed       = flag.Uint64("seed", 1, "what the faults are drawn from")
	soakFaults = flag.Int("faults", 0, "run TestSoak, with at least so many faults")
	soakEvents = flag.Int("events", 0, "the least number of events in TestSoak")
	soakRate   = flag.Int("rate", 600, "events a second in TestSoak")
	soakFleet  = flag.Int("transmitters", 300, "transmitters in TestSoak")
)

// A plan is the size of a run.
type plan struct {
	transmitters, rate int
	// The run ends with the round in which both of these are reached.
	faults, events int
	// A round has so many faults of nodes and of the database.
	ofNodes, ofDatabase int
	// longest limits how long a fault lasts, and databaseRest the pause between two
	// of the database, without which the nodes would seldom get to adopt each other.
	longest, databaseRest time.Duration
	// reportWithin is the time to report silences, once the nodes are all ready.
	reportWithin time.Duration
}

func TestEveryFaultOnce(t *testing.T) {
	t.Parallel()
	run(t, plan{
		transmitters: 30, rate: 60, ofNodes: 6, ofDatabase: 5, longest: 4 * time.Second, databaseRest: 6 * time.Second,
		// CI's machine may be too busy to be held to a time.
		reportWithin: rig.Patience,
	})
}

func TestSoak(t *testing.T) {
	if *soakFaults == 0 {
		t.Skip("make soak runs this")
	}
	run(t, plan{
		transmitters: *soakFleet, rate: *soakRate, faults: *soakFaults, events: *soakEvents, ofNodes: 12, ofDatabase: 5,
		longest: time.Minute, databaseRest: 15 * time.Second,
		// It is the time for an adoption, the reporting time with the allowance
		// after an outage, and one second to see the result.
		reportWithin: (5 + 24 + 1) * time.Second,
	})
}

// run plays rounds. In each, nodes and database suffer faults while some paths are
// silent; then they are left in peace, and must report those paths.
func run(t *testing.T, p plan) {
	t.Logf("seed %d", *seed)
	dice := func(stream uint64) *rand.Rand { return rand.New(rand.NewPCG(*seed, stream)) }
	c := newCentre(t, p)
	if !c.database.primary.ownDisk {
		t.Log("no disk is filled, for want of the right to mount one")
	}
	nodes := &lane{faults: nodeFaults, rest: 2 * time.Second, dice: dice(1)}
	database := &lane{faults: databaseFaults(c.database), rest: p.databaseRest, dice: dice(2)}
	victims := dice(3)

	ctx, endAmbience := context.WithCancel(t.Context())
	var ambience errgroup.Group
	defer func() { endAmbience(); _ = ambience.Wait() }()
	for i, f := range ambientFaults() {
		l := &lane{faults: []fault{f}, rest: 12 * time.Second, dice: dice(4 + uint64(i))}
		ambience.Go(func() (err error) {
			for ctx.Err() == nil && err == nil {
				err = l.next(ctx, c)
			}
			return err
		})
	}
	endStorm := rig.Storm(t.Context(), c.fleet.Units, p.rate)
	defer endStorm()

	var slowest time.Duration
	for round := 1; round == 1 || c.faultCount() < p.faults || c.fleet.Stats().Delivered < uint64(p.events); round++ {
		c.silenceSome(victims)
		var turmoil errgroup.Group
		for l, count := range map[*lane]int{nodes: p.ofNodes, database: p.ofDatabase} {
			turmoil.Go(func() (err error) {
				for i := 0; i < count && err == nil; i++ {
					err = l.next(ctx, c)
				}
				return err
			})
		}
		rig.Must(t, turmoil.Wait())
		rig.Await(t, "all nodes are ready", c.ready)
		c.silenceSome(victims)
		slowest = max(slowest, c.endSilences())
		c.tell("round %d is over, with %d faults and %d events so far", round, c.faultCount(), c.fleet.Stats().Delivered)
	}
	endAmbience()
	rig.Must(t, ambience.Wait())
	endStorm()
	c.fleet.Settle()

	audit := c.check()
	c.report(audit, slowest)
	audit.Judge(t)
}

func (c *centre) faultCount() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return sum(c.inflicted)
}

func sum[K comparable](counts map[K]int) (total int) {
	for _, n := range counts {
		total += n
	}
	return total
}

func (c *centre) report(audit *rig.Audit, slowest time.Duration) {
	t, stats := c.t, c.fleet.Stats()
	t.Logf("seed %d: %d faults in %v, on %d transmitters with %d paths",
		*seed, c.faultCount(), time.Since(c.began).Round(time.Second), stats.Clients, stats.Paths)
	for _, name := range slices.Sorted(maps.Keys(c.inflicted)) {
		t.Logf("%6d × %s", c.inflicted[name], name)
	}
	t.Logf("%d events acknowledged and %d stored, with %d linked repeats; %d sessions", stats.Delivered, audit.Stored, audit.Repeats, stats.Sessions)
	t.Logf("%d silences and %d path faults, the slowest after %v of peace", sum(c.silences), len(audit.PathFaults()), slowest.Round(time.Second/10))
	c.consumer.mu.Lock()
	defer c.consumer.mu.Unlock()
	t.Logf("the consumer got %d events, and %d lines again", sum(c.consumer.next), c.consumer.again)
}

func TestSteppedClockReachesTheReceiver(t *testing.T) {
	t.Parallel()
	if runtime.GOARCH != "amd64" {
		t.Skip("the clock is stepped only on amd64")
	}
	clock := t.TempDir() + "/clock"
	node := rig.NewNode(t, "--database-url", pgtest.URL(t))
	node.Program, node.Env = tamperedProgram(t), []string{"TAMPER_CLOCK=" + clock}
	rig.Must(t, node.Start())
	rig.Must(t, os.WriteFile(clock, []byte("-7200"), 0o600))
	rig.Await(t, "the node's clock is two hours behind", func() bool {
		receiver, _ := client.Get[view.Receiver](t.Context(), node.API, "/receiver")
		return time.Since(receiver.Time).Round(time.Hour) == 2*time.Hour
	})
}
