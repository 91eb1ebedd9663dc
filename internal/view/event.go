package view

import (
	"encoding/hex"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
)

// An Event is one entry of the event log.
type Event struct {
	ID            ID              `json:"id"`
	Kind          alarm.Kind      `json:"kind" enum:"signal,supervision,handling,system"`
	SiteID        ID              `json:"site_id,omitempty"`
	SiteName      string          `json:"site_name,omitempty"`
	TransmitterID ID              `json:"transmitter_id,omitempty"`
	Account       string          `json:"account,omitempty"`
	Path          alarm.PathName  `json:"path,omitempty"`
	Received      time.Time       `json:"received"`
	Occurred      time.Time       `json:"occurred,omitzero" doc:"By the transmitter's clock."`
	Sent          time.Time       `json:"sent,omitzero" doc:"By the transmitter's clock."`
	Format        alarm.Format    `json:"format,omitempty"`
	Code          string          `json:"code" doc:"As sent."`
	Condition     alarm.Condition `json:"condition" doc:"Empty if the event reports none."`
	Restore       bool            `json:"restore"`
	Area          string          `json:"area"`
	Zone          string          `json:"zone"`
	ZoneName      string          `json:"zone_name,omitempty"`
	User          string          `json:"user"`
	Description   string          `json:"description" doc:"Plain wording of the code."`
	Text          string          `json:"text" doc:"The panel's own words, or an operator's."`
	Details       []alarm.Detail  `json:"details,omitempty"`
	Raw           string          `json:"raw,omitempty" doc:"The payload in hex."`
	Test          bool            `json:"test" doc:"The site was in test mode."`
	RepeatOf      ID              `json:"repeat_of,omitempty"`
	AlarmID       ID              `json:"alarm_id,omitempty"`
}

// EventOf returns e without the names of its site and zone.
func EventOf(e alarm.Event) Event {
	return Event{
		ID: ID(e.ID), Kind: e.Kind, SiteID: ID(e.SiteID), TransmitterID: ID(e.TransmitterID),
		Account: e.Account, Path: e.Path,
		Received: e.Received.UTC(), Occurred: e.Occurred.UTC(), Sent: e.Sent.UTC(),
		Format: e.Format, Code: e.Code, Condition: e.Condition, Restore: e.Restore,
		Area: e.Area, Zone: e.Zone, User: e.User,
		Description: e.Description, Text: e.Text, Details: e.Details, Raw: hex.EncodeToString(e.Raw),
		Test: e.Test, RepeatOf: ID(e.RepeatOf), AlarmID: ID(e.AlarmID),
	}
}

// EventFilter selects events.
type EventFilter struct {
	SiteID        int64           `query:"site_id"`
	TransmitterID int64           `query:"transmitter_id"`
	AlarmID       int64           `query:"alarm_id"`
	Kinds         []alarm.Kind    `query:"kind" enum:"signal,supervision,handling,system" maxItems:"4" doc:"Separated by commas. All but handling by default."`
	Condition     alarm.Condition `query:"condition" maxLength:"32"`
	Code          string          `query:"code" maxLength:"32"`
	Since         time.Time       `query:"since" doc:"Received at or after this time."`
	Until         time.Time       `query:"until" doc:"Received before this time."`
	Search        string          `query:"q" maxLength:"200" doc:"Whole words that must all be in the description or text, in any case."`
	Order         string          `query:"order" enum:"oldest,newest" doc:"Which come first. The oldest by default."`
}

// EventQuery selects a page of events.
type EventQuery struct {
	Paging
	EventFilter
}

// A Heartbeat tells a client of the live stream that the server is there.
type Heartbeat struct {
	Time   time.Time `json:"time"`
	Ready  bool      `json:"ready" doc:"The receiver can store events."`
	Reason string    `json:"reason,omitempty" doc:"Why it cannot."`
}
