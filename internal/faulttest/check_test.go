//go:build linux

package faulttest

import (
	"fmt"
	"maps"
	"slices"
	"testing"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/pgtest"
	"github.com/tocsin-arc/tocsin/internal/rig"
	"github.com/tocsin-arc/tocsin/internal/view"
)

// The breaches that need more than the event log and the transmitters' counts.
const (
	undelivered rig.Breach = "stored but not passed to the consumer"
	unreported  rig.Breach = "a silence that was not reported in time"
	falseFault  rig.Breach = "a fault of a healthy path"
)

// check compares the fleet's record, which is complete, with the log and the consumer.
func (c *centre) check() *rig.Audit {
	rig.Eventually(c.t.Context(), func() bool {
		return !slices.ContainsFunc(c.fleet.Units, func(u *rig.Unit) bool { return c.undelivered(u) > 0 })
	})
	audit := c.fleet.Audit(c.nodes[0].API)
	c.checkConsumer(audit)
	c.checkSilences(audit)
	return audit
}

func (c *centre) undelivered(u *rig.Unit) int {
	_, acknowledged := u.Counts()
	return c.consumer.lacks(u.Account, acknowledged)
}

func (c *centre) checkConsumer(audit *rig.Audit) {
	for _, u := range c.fleet.Units {
		if n := c.undelivered(u); n > 0 {
			audit.Note(undelivered, "the last %d events of transmitter %v", n, u.ID)
		}
	}
	c.consumer.mu.Lock()
	defer c.consumer.mu.Unlock()
	for _, line := range c.consumer.gaps {
		audit.Note(undelivered, "the events before %q", line)
	}
}

// checkSilences counts, because the times in the log are by clocks that were stepped.
// Each silence was seen to be reported, so any further fault is a false one.
func (c *centre) checkSilences(audit *rig.Audit) {
	for _, silence := range c.unreported {
		audit.Note(unreported, "%s", silence)
	}
	faults := map[path][]string{}
	for _, e := range audit.PathFaults() {
		unit := c.fleet.Units[slices.IndexFunc(c.fleet.Units, func(u *rig.Unit) bool { return u.ID == e.TransmitterID })]
		faults[path{unit, e.Path}] = append(faults[path{unit, e.Path}], e.Received.Format("15:04:05.00"))
	}
	for p, times := range faults {
		if len(times) > c.silences[p] {
			audit.Note(falseFault, "%v was silent %d times, and failed at %v", p, c.silences[p], times)
		}
	}
	for p, silences := range c.silences {
		if len(faults[p]) < silences {
			audit.Note(unreported, "%v was silent %d times, and failed at %v", p, silences, faults[p])
		}
	}
}

func TestCheckerCatchesAReceiverThatAcknowledgesBeforeItsCommit(t *testing.T) {
	t.Parallel()
	node := rig.NewNode(t, "--database-url", pgtest.URL(t))
	node.Program, node.Env = tamperedProgram(t), []string{"TAMPER_LIE=1"}
	rig.Must(t, node.Start())
	fleet := rig.NewFleet(t, node)
	fleet.Add(5, rig.SP6)

	// A kill loses nothing if it falls just after a commit, so it may take several.
	rig.Await(t, "the checker finds a loss", func() bool {
		stop, goal := rig.Storm(t.Context(), fleet.Units, 200), fleet.Stats().Delivered+50
		rig.Await(t, "events are acknowledged", func() bool { return fleet.Stats().Delivered >= goal })
		stop()
		node.Kill()
		// An honest successor cannot be blamed for what is missing.
		node.Env = nil
		rig.Must(t, node.Start())
		fleet.Settle()
		if lost := fleet.Audit(node.API).Breaches[rig.Lost]; len(lost) > 0 {
			t.Logf("%d events are %s", len(lost), rig.Lost)
			return true
		}
		node.Kill()
		node.Env = []string{"TAMPER_LIE=1"}
		rig.Must(t, node.Start())
		return false
	})
}

func TestCheckerCatchesEachBreachInALog(t *testing.T) {
	signal := func(id view.ID, number int, repeatOf view.ID) view.Event {
		return view.Event{
			ID: id, Kind: alarm.Signal, TransmitterID: 1, Area: "01", Zone: fmt.Sprint(number / 2), Restore: number%2 == 1, RepeatOf: repeatOf,
		}
	}
	first, second := signal(1, 0, 0), signal(2, 1, 0)
	fault := view.Event{ID: 3, Kind: alarm.Supervision, TransmitterID: 1, Path: alarm.Primary, Condition: alarm.PathFault}
	const onset, restore = "5011 181001E13001000", "5011 181001R13001000"

	for _, c := range []struct {
		want     rig.Breach
		log      []view.Event
		lines    []string
		silences int
	}{
		{"", []view.Event{first, second, signal(3, 1, 2), fault}, []string{onset, onset, restore}, 1},
		{rig.Lost, []view.Event{first}, nil, 0},
		{rig.Lost, []view.Event{second}, nil, 0},
		{rig.Doubled, []view.Event{first, second, signal(3, 0, 0)}, nil, 0},
		{rig.Disordered, []view.Event{second, first}, nil, 0},
		{rig.Mislinked, []view.Event{first, second, signal(3, 0, 2)}, nil, 0},
		{undelivered, []view.Event{first, second}, []string{restore}, 0},
		{falseFault, []view.Event{first, second, fault}, nil, 0},
		{unreported, []view.Event{first, second}, nil, 1},
	} {
		unit := &rig.Unit{Transmitter: view.Transmitter{ID: 1, Account: "1001"}}
		centre := &centre{
			fleet: &rig.Fleet{Units: []*rig.Unit{unit}}, consumer: &consumer{next: map[string]int{}},
			silences: map[path]int{{unit, alarm.Primary}: c.silences},
		}
		audit := rig.NewAudit(map[view.ID]int{1: 2})
		for _, e := range c.log {
			audit.Read(e)
		}
		audit.Finish()
		for _, line := range c.lines {
			centre.consumer.take(line)
		}
		centre.checkConsumer(audit)
		centre.checkSilences(audit)
		found := slices.Collect(maps.Keys(audit.Breaches))
		if want := slices.DeleteFunc([]rig.Breach{c.want}, func(b rig.Breach) bool { return b == "" }); !slices.Equal(found, want) {
			t.Errorf("found %q, want %q", found, want)
		}
	}
}
