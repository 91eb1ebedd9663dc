package view

import (
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
)

// An AlarmState says how far an alarm's handling has come. Claims are apart from it.
type AlarmState string

// The states of an alarm.
const (
	AlarmNew          AlarmState = "new"
	AlarmAcknowledged AlarmState = "acknowledged"
	AlarmClosed       AlarmState = "closed"
)

// An Outcome is what an alarm turned out to be.
type Outcome string

// Outcomes returns the outcomes that an alarm may be closed with.
func Outcomes() []Outcome {
	return []Outcome{"genuine", "false_alarm", "user_error", "fault", "test", "restored", "other"}
}

// An Alarm is something that needs an operator. The words are those of its latest onset.
type Alarm struct {
	ID            ID              `json:"id"`
	SiteID        ID              `json:"site_id,omitempty" doc:"Absent for an incident and for a fault of the centre."`
	SiteName      string          `json:"site_name,omitempty"`
	TransmitterID ID              `json:"transmitter_id,omitempty"`
	Account       string          `json:"account,omitempty"`
	Path          alarm.PathName  `json:"path,omitempty"`
	Condition     alarm.Condition `json:"condition"`
	Priority      int             `json:"priority" doc:"From 1, the most urgent, to 5."`
	State         AlarmState      `json:"state" enum:"new,acknowledged,closed"`
	Code          string          `json:"code"`
	Area          string          `json:"area"`
	Zone          string          `json:"zone"`
	ZoneName      string          `json:"zone_name,omitempty"`
	Description   string          `json:"description"`
	Text          string          `json:"text"`
	Onsets        int64           `json:"onsets" doc:"How many events it stands for. For an incident, how many alarms."`
	Restored      bool            `json:"restored"`
	Escalated     bool            `json:"escalated" doc:"It went unacknowledged for too long."`
	Incident      bool            `json:"incident" doc:"It stands for many path failures."`
	Unrestored    int64           `json:"unrestored,omitempty" doc:"How many of an incident's alarms have not restored."`
	IncidentID    ID              `json:"incident_id,omitempty" doc:"The incident that it is part of."`

	Opened         time.Time `json:"opened"`
	LastOnset      time.Time `json:"last_onset"`
	Raised         time.Time `json:"raised" doc:"When it last became new."`
	ClaimedBy      string    `json:"claimed_by,omitempty"`
	Acknowledged   time.Time `json:"acknowledged,omitzero"`
	AcknowledgedBy string    `json:"acknowledged_by,omitempty"`
	Closed         time.Time `json:"closed,omitzero"`
	ClosedBy       string    `json:"closed_by,omitempty"`
	Outcome        Outcome   `json:"outcome,omitempty"`
}

// AlarmQuery selects alarms. Open ones come most urgent first, and others newest first.
type AlarmQuery struct {
	Paging
	State         string          `query:"state" enum:"open,new,acknowledged,closed,all" doc:"Open, which is new or acknowledged, by default."`
	SiteID        int64           `query:"site_id"`
	TransmitterID int64           `query:"transmitter_id"`
	IncidentID    int64           `query:"incident_id" doc:"List the alarms of this incident."`
	Condition     alarm.Condition `query:"condition" maxLength:"32"`
}

// AlarmCounts sums up the queue, in which an incident counts once.
type AlarmCounts struct {
	New          int64 `json:"new"`
	Acknowledged int64 `json:"acknowledged"`
	Escalated    int64 `json:"escalated" doc:"Of the new ones."`
}

// A Note is an operator's remark on an alarm.
type Note struct {
	Text string `json:"text" minLength:"1" maxLength:"2000"`
}

// Closing closes an alarm.
type Closing struct {
	Outcome Outcome `json:"outcome" enum:"genuine,false_alarm,user_error,fault,test,restored,other"`
	Note    string  `json:"note,omitempty" maxLength:"2000"`
	Clear   bool    `json:"clear,omitempty" doc:"Also take the zone out of the site's state, for a panel that sends no restore."`
}

// A Point is a zone or a path whose condition has not restored.
type Point struct {
	TransmitterID ID              `json:"transmitter_id"`
	Condition     alarm.Condition `json:"condition"`
	Onset         Event           `json:"onset"`
}
