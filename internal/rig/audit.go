//go:build unix

package rig

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"testing"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/view"
)

// A Breach is a way in which a promise can be broken.
type Breach string

// The breaches that an Audit finds by itself.
const (
	Lost       Breach = "acknowledged but not stored"
	Doubled    Breach = "stored twice"
	Disordered Breach = "stored out of order"
	Mislinked  Breach = "stored as a repeat of another event"
)

// An Audit reads the event log in order, against what transmitters were told.
type Audit struct {
	// Stored counts signals, apart from the Repeats that are linked to them.
	Stored, Repeats int
	// Findings are the log's other entries: path faults and faults of the centre.
	Findings []view.Event
	// Breaches has the instances of each breach.
	Breaches map[Breach][]string

	acknowledged map[view.ID]int
	// records has each transmitter's log ids by event number, or zero.
	records map[view.ID][]view.ID
}

// NewAudit takes the number of acknowledged events of each transmitter.
func NewAudit(acknowledged map[view.ID]int) *Audit {
	return &Audit{Breaches: map[Breach][]string{}, acknowledged: acknowledged, records: map[view.ID][]view.ID{}}
}

// Read takes the log's next event.
func (a *Audit) Read(e view.Event) {
	if e.Kind != alarm.Signal {
		a.Findings = append(a.Findings, e)
		return
	}
	area, _ := strconv.Atoi(e.Area)
	zone, _ := strconv.Atoi(e.Zone)
	number, records := Number(area, zone, e.Restore), a.records[e.TransmitterID]
	var earlier view.ID
	if number >= 0 && number < len(records) {
		earlier = records[number]
	}
	note := func(b Breach) {
		a.Note(b, "event %d of transmitter %v, at %v by the %s path", number, e.TransmitterID, e.ID, e.Path)
	}
	switch {
	case number < 0:
		note("never sent")
	case e.RepeatOf != 0:
		if a.Repeats++; e.RepeatOf != earlier {
			note(Mislinked)
		}
	case earlier != 0:
		note(Doubled)
	default:
		if number < len(records) {
			note(Disordered)
		}
		records = append(records, make([]view.ID, max(0, number+1-len(records)))...)
		records[number] = e.ID
		a.records[e.TransmitterID] = records
		a.Stored++
	}
}

// Finish follows the log's last event.
func (a *Audit) Finish() {
	for _, id := range slices.Sorted(maps.Keys(a.acknowledged)) {
		records := a.records[id]
		for number := range a.acknowledged[id] {
			if number >= len(records) || records[number] == 0 {
				a.Note(Lost, "event %d of transmitter %v", number, id)
			}
		}
	}
}

// Note adds an instance of a breach.
func (a *Audit) Note(b Breach, format string, args ...any) {
	a.Breaches[b] = append(a.Breaches[b], fmt.Sprintf(format, args...))
}

// PathFaults returns the onsets of path faults.
func (a *Audit) PathFaults() []view.Event {
	return slices.DeleteFunc(slices.Clone(a.Findings), func(e view.Event) bool { return e.Condition != alarm.PathFault || e.Restore })
}

// Judge fails the test if there are breaches, and shows the first few of each.
func (a *Audit) Judge(t testing.TB) {
	t.Helper()
	for _, b := range slices.Sorted(maps.Keys(a.Breaches)) {
		instances := a.Breaches[b]
		t.Errorf("%s, %d times:", b, len(instances))
		for _, instance := range instances[:min(len(instances), 8)] {
			t.Log("   ", instance)
		}
	}
}
