package record

import (
	"encoding/json"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
)

// An Output is an output's configuration, secrets included.
type Output struct {
	ID int64
	// Revision rises with every change to the configuration.
	Revision        int64
	Type, Name      string
	Listen, Connect string
	Settings        map[string]json.RawMessage
	Enabled         bool
	// SiteIDs and Conditions are the filter. Each passes everything if it is empty.
	SiteIDs    []int64
	Conditions alarm.ConditionSet
	FaultAfter time.Duration
	// Start is where the log ended when the output was created.
	Start    int64
	Progress Progress
	// Lag counts the events after the cursor, and LagTime is the age of the oldest.
	Lag     int64
	LagTime time.Duration
}

// An OutputHead is enough of an enabled output to tell what it should be doing.
type OutputHead struct {
	ID, Revision int64
	// TestsAsked counts the requests for a test, and TestsDone is the count when
	// the latest test began.
	TestsAsked, TestsDone int64
}

// Progress is what the node that runs an output stores of it.
type Progress struct {
	Output int64
	// Cursor is the last event that the output is done with.
	Cursor             int64
	Delivered, Refused int64
	LastRefusal        string
	Health
}

// Health is how an output is doing.
type Health struct {
	// Revision is that of the configuration which the rest is true of, or 0 while
	// the output is starting.
	Revision int64
	Node     string
	// Problem is empty while the output is up. Since is when it last came up or went down.
	Problem string
	Since   time.Time
	// Unbound is set when the problem is that it cannot listen on its address.
	Unbound bool
}

// A Slot is a site's place in an output.
type Slot struct {
	SiteID int64
	Slot   int
	Name   string
}

// A Place says where an event happened.
type Place struct{ Site, Address, TimeZone, Zone string }
