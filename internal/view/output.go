package view

import (
	"encoding/json"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
)

// Settings are an output's settings by name. Its type describes them.
type Settings map[string]json.RawMessage

// NewOutput creates an output.
type NewOutput struct {
	Type       string            `json:"type" maxLength:"64" doc:"One of those under /output-types."`
	Name       string            `json:"name,omitempty" maxLength:"200" doc:"The type's title by default."`
	Listen     string            `json:"listen,omitempty" maxLength:"300" doc:"The address to serve on. Without a host it is on loopback."`
	Connect    string            `json:"connect,omitempty" maxLength:"2000" doc:"The address or URL to dial."`
	SiteIDs    []ID              `json:"site_ids,omitempty" maxItems:"100000" doc:"Slots follow this order. None means every site, later ones too, and the centre's own faults."`
	Conditions []alarm.Condition `json:"conditions,omitempty" maxItems:"32" doc:"None means every condition, and events that have none."`
	Settings   Settings          `json:"settings,omitempty"`
	Enabled    *bool             `json:"enabled,omitempty" doc:"True by default."`
	FaultAfter int               `json:"fault_after_seconds,omitempty" minimum:"1" maximum:"86400" doc:"How long the output may be down before operators are told. 30 by default."`
}

// OutputChange changes what it names and leaves the rest.
type OutputChange struct {
	Name       *string            `json:"name,omitempty" minLength:"1" maxLength:"200"`
	Listen     *string            `json:"listen,omitempty" maxLength:"300"`
	Connect    *string            `json:"connect,omitempty" maxLength:"2000"`
	SiteIDs    *[]ID              `json:"site_ids,omitempty" maxItems:"100000" doc:"A site that was ever in the list keeps its slot. An empty list means every site."`
	Conditions *[]alarm.Condition `json:"conditions,omitempty" maxItems:"32"`
	Settings   Settings           `json:"settings,omitempty" doc:"Null returns a setting to its default."`
	Enabled    *bool              `json:"enabled,omitempty" doc:"A disabled output keeps its place in the log."`
	FaultAfter *int               `json:"fault_after_seconds,omitempty" minimum:"1" maximum:"86400"`
}

// An Output passes events on to another system.
type Output struct {
	ID         ID                `json:"id"`
	Type       string            `json:"type"`
	Name       string            `json:"name"`
	Listen     string            `json:"listen,omitempty"`
	Connect    string            `json:"connect,omitempty"`
	SiteIDs    []ID              `json:"site_ids" nullable:"false" doc:"In the order of their slots. Empty for every site."`
	Conditions []alarm.Condition `json:"conditions" nullable:"false" doc:"Empty for every condition."`
	Settings   Settings          `json:"settings" doc:"Those that were given, less the secret ones."`
	Secrets    []string          `json:"secrets" nullable:"false" doc:"The names of the secret settings that have a value."`
	Issued     map[string]string `json:"issued,omitempty" doc:"Secret settings that this request made up. They are not shown again."`
	Enabled    bool              `json:"enabled"`
	FaultAfter int               `json:"fault_after_seconds"`
	HasPoints  bool              `json:"has_points" doc:"It shows state, and so has a point list."`
	OutputStatus
}

// An OutputState sums up an output's health.
type OutputState string

// The states of an output.
const (
	OutputStarting OutputState = "starting"
	OutputUp       OutputState = "up"
	OutputDown     OutputState = "down"
	OutputDisabled OutputState = "disabled"
)

// OutputStatus is how an output is doing.
type OutputStatus struct {
	State       OutputState `json:"state" enum:"starting,up,down,disabled" doc:"It is starting until a node has taken up its latest change."`
	Problem     string      `json:"problem,omitempty" doc:"Why it is down."`
	Since       time.Time   `json:"since,omitzero" doc:"When it came up or went down."`
	Node        string      `json:"node,omitempty" doc:"The node that runs it."`
	Cursor      ID          `json:"cursor" doc:"The last event that it is done with."`
	Lag         int64       `json:"lag" doc:"How many entries of the log follow the cursor, within its filter or not."`
	LagSeconds  Seconds     `json:"lag_seconds" doc:"The age of the oldest of them."`
	Delivered   int64       `json:"delivered" doc:"How many events it has dealt with."`
	Refused     int64       `json:"refused" doc:"How many the other system refused for good."`
	LastRefusal string      `json:"last_refusal,omitempty"`
}

// An OutputTest is the result of testing an output.
type OutputTest struct {
	OK      bool   `json:"ok"`
	Problem string `json:"problem,omitempty"`
}

// An OutputType is a kind of output, and what it can be told.
type OutputType struct {
	Name     string          `json:"name"`
	Title    string          `json:"title"`
	Summary  string          `json:"summary"`
	Listen   string          `json:"listen,omitempty" doc:"An example, if it can listen."`
	Connect  string          `json:"connect,omitempty" doc:"An example, if it can dial."`
	Settings []OutputSetting `json:"settings" nullable:"false"`
}

// A SettingKind is the shape of a setting's value.
type SettingKind string

// The kinds of setting. Text is a string of several lines, and a list has strings.
const (
	SettingString  SettingKind = "string"
	SettingText    SettingKind = "text"
	SettingInteger SettingKind = "integer"
	SettingBoolean SettingKind = "boolean"
	SettingList    SettingKind = "list"
	SettingJSON    SettingKind = "json"
)

// An OutputSetting describes one setting of a type of output.
type OutputSetting struct {
	Name    string          `json:"name"`
	Label   string          `json:"label"`
	Help    string          `json:"help,omitempty"`
	Kind    SettingKind     `json:"kind" enum:"string,text,integer,boolean,list,json"`
	Default json.RawMessage `json:"default,omitempty"`
	Choices []string        `json:"choices,omitempty"`
	Minimum *int64          `json:"minimum,omitempty"`
	Maximum *int64          `json:"maximum,omitempty"`
	Secret  bool            `json:"secret,omitempty" doc:"It can be set but never read."`
}
