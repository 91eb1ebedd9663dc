package view

import (
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
)

// A Period is the time that a report covers.
type Period struct {
	Since time.Time `json:"since" query:"since" doc:"Seven days before until by default."`
	Until time.Time `json:"until" query:"until" doc:"Now by default."`
}

// Performance is how one transmitter did in a period.
type Performance struct {
	Period
	TransmitterID ID     `json:"transmitter_id"`
	SiteID        ID     `json:"site_id"`
	SiteName      string `json:"site_name"`
	Account       string `json:"account"`
	Category      string `json:"category"`
	Limits        Times  `json:"limits"`
	// Availability counts the transmitter as down while no path works.
	Availability
	Paths        []PathPerformance `json:"paths"`
	Transmission Transmission      `json:"transmission"`
}

// Availability is the share of supervised time without a fault.
type Availability struct {
	Supervised Seconds `json:"supervised_seconds" doc:"The part of the period in service. If it is zero, percent means nothing."`
	Down       Seconds `json:"down_seconds"`
	Percent    float64 `json:"availability_percent"`
	Faults     int     `json:"faults"`
}

// PathPerformance is how one path did.
type PathPerformance struct {
	Name  alarm.PathName `json:"name"`
	Since time.Time      `json:"since,omitzero" doc:"When its supervision began, or the period if that is later."`
	Availability
	Outages []Outage `json:"outages,omitzero" doc:"The latest 1,000, oldest first. Lists leave them out."`
}

// An Outage runs from a path's last proof of life to its restore, cut to the period.
type Outage struct {
	Began time.Time `json:"began"`
	Ended time.Time `json:"ended"`
	Open  bool      `json:"open" doc:"The path has not restored yet."`
}

// Transmission is the time from an event to its arrival, for the events that gave their time.
type Transmission struct {
	Events int64   `json:"events"`
	Mean   Seconds `json:"mean_seconds"`
	P95    Seconds `json:"p95_seconds"`
	Max    Seconds `json:"max_seconds"`
	Met    bool    `json:"met" doc:"None of the three is over the category's limit."`
}

// PerformanceQuery selects the transmitters that were in service in a period.
type PerformanceQuery struct {
	Paging
	Period
	SiteID int64 `query:"site_id"`
}

// A Report sums up the fleet's week.
type Report struct {
	ID ID `json:"id"`
	Period
	Transmitters int `json:"transmitters" doc:"Those that were supervised."`
	Availability
	PathFaults int                       `json:"path_faults"`
	Slow       int                       `json:"slow" doc:"The transmitters that missed their category's transmission time."`
	Alarms     map[alarm.Condition]int64 `json:"alarms" doc:"How many were opened."`
	Worst      []Performance             `json:"worst" doc:"Up to 100 transmitters that were down or slow, least available first."`
}
