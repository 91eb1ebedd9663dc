package view

import (
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
)

// A Transmitter is the equipment that reports for a site.
type Transmitter struct {
	ID             ID               `json:"id"`
	SiteID         ID               `json:"site_id"`
	SiteName       string           `json:"site_name"`
	Account        string           `json:"account"`
	Protocol       alarm.Protocol   `json:"protocol"`
	Category       string           `json:"category"`
	Times          Times            `json:"times"`
	Channels       alarm.ChannelMap `json:"channels,omitempty"`
	DC09           *DC09            `json:"dc09,omitempty"`
	Paths          []Path           `json:"paths"`
	Created        time.Time        `json:"created"`
	Decommissioned time.Time        `json:"decommissioned,omitzero"`
}

// Times are the limits of a category.
type Times struct {
	Primary   Seconds `json:"primary_seconds" minimum:"2" maximum:"3888000" doc:"The primary path's reporting time."`
	Standby   Seconds `json:"standby_seconds,omitempty" minimum:"0" maximum:"3888000" doc:"The alternative path's reporting time while the primary works."`
	SteppedUp Seconds `json:"stepped_up_seconds,omitempty" minimum:"0" maximum:"3888000" doc:"The alternative path's reporting time while the primary has failed."`
	Mean      Seconds `json:"mean_seconds,omitempty" minimum:"0" maximum:"86400" doc:"The limit of the mean transmission time. This and the next two are those of SP3 by default."`
	P95       Seconds `json:"p95_seconds,omitempty" minimum:"0" maximum:"86400"`
	Max       Seconds `json:"max_seconds,omitempty" minimum:"0" maximum:"86400"`
}

// TimesOf returns a category's limits.
func TimesOf(c alarm.Category) Times {
	return Times{
		Primary: SecondsOf(c.Primary), Standby: SecondsOf(c.Standby), SteppedUp: SecondsOf(c.SteppedUp),
		Mean: SecondsOf(c.Mean), P95: SecondsOf(c.P95), Max: SecondsOf(c.Max),
	}
}

// A Category is one of the standard categories.
type Category struct {
	Name  string `json:"name"`
	Times Times  `json:"times"`
}

// DC09 is a SIA DC-09 transmitter's settings. Its key is never shown.
type DC09 struct {
	Encrypted         bool `json:"encrypted"`
	AllowOtherAccount bool `json:"allow_other_account"`
	TestIsPoll        bool `json:"test_is_poll"`
}

// A Path is one of a transmitter's ways to the receiver.
type Path struct {
	ID            ID              `json:"id"`
	Name          alarm.PathName  `json:"name"`
	State         alarm.PathState `json:"state" enum:"pending,ok,failed"`
	Heard         time.Time       `json:"heard,omitzero" doc:"The latest proof of life. It may lag when another node serves the path."`
	Address       string          `json:"address,omitempty" doc:"Where the transmitter was last heard from."`
	Interval      Seconds         `json:"interval_seconds,omitempty" doc:"The time between polls."`
	Pull          bool            `json:"pull" doc:"The receiver does the polling."`
	Substituted   bool            `json:"substituted" doc:"Another device is using the path's keys."`
	SecretExpires time.Time       `json:"secret_expires,omitzero" doc:"Set while a secret is waiting to be used."`
	NodeID        ID              `json:"node_id,omitempty"`
}

// NewTransmitter registers a transmitter.
type NewTransmitter struct {
	SiteID            ID               `json:"site_id"`
	Account           string           `json:"account" minLength:"1" maxLength:"32"`
	Category          string           `json:"category" maxLength:"16" example:"SP6" doc:"SP1 to SP6, DP1 to DP4, or custom with times."`
	Times             *Times           `json:"times,omitempty"`
	Protocol          alarm.Protocol   `json:"protocol,omitempty" enum:"ts50136-9,dc09" doc:"ts50136-9 by default."`
	Channels          alarm.ChannelMap `json:"channels,omitempty" maxProperties:"24" doc:"The condition of each Fast Format channel that differs from the usual."`
	KeyHex            string           `json:"key_hex,omitempty" maxLength:"200" doc:"A DC-09 key of 32, 48 or 64 hex digits."`
	KeyText           string           `json:"key_text,omitempty" maxLength:"200" doc:"A DC-09 key of 16, 24 or 32 characters."`
	AllowOtherAccount bool             `json:"allow_other_account,omitempty" doc:"DC-09: accept encrypted frames whose inner account differs from the header's."`
	TestIsPoll        bool             `json:"test_is_poll,omitempty" doc:"DC-09: count periodic test reports as polls and do not store them."`
}

// TransmitterChange changes the fields that it has.
type TransmitterChange struct {
	Account           *string          `json:"account,omitempty" minLength:"1" maxLength:"32"`
	Category          *string          `json:"category,omitempty" maxLength:"16"`
	Times             *Times           `json:"times,omitempty"`
	Channels          alarm.ChannelMap `json:"channels,omitzero" maxProperties:"24"`
	KeyHex            *string          `json:"key_hex,omitempty" maxLength:"200" doc:"Empty removes the key."`
	KeyText           *string          `json:"key_text,omitempty" maxLength:"200"`
	AllowOtherAccount *bool            `json:"allow_other_account,omitempty"`
	TestIsPoll        *bool            `json:"test_is_poll,omitempty"`
}

// TransmitterQuery selects transmitters.
type TransmitterQuery struct {
	Paging
	SiteID         int64           `query:"site_id"`
	Account        string          `query:"account" maxLength:"32" doc:"A whole account, in any case."`
	Search         string          `query:"q" maxLength:"200" doc:"Part of the account, or of the site's name or address, in any case."`
	Protocol       alarm.Protocol  `query:"protocol" enum:"ts50136-9,dc09"`
	Category       string          `query:"category" maxLength:"16"`
	State          alarm.PathState `query:"state" enum:"pending,ok,failed" doc:"Only transmitters with a path in this state."`
	Decommissioned bool            `query:"decommissioned" doc:"List those out of service instead."`
}

// NewSecret asks for a one-time secret.
type NewSecret struct {
	Path  alarm.PathName `json:"path" enum:"primary,alternative"`
	Valid Seconds        `json:"valid_seconds,omitempty" minimum:"1" maximum:"7776000" doc:"Seven days by default."`
	QR    bool           `json:"qr,omitempty" doc:"Give the secret as a QR code too."`
}

// A Secret commissions one path. It is shown once.
type Secret struct {
	Path    alarm.PathName `json:"path"`
	Handle  string         `json:"handle"`
	Key     string         `json:"key"`
	Expires time.Time      `json:"expires"`
	QR      []string       `json:"qr,omitempty" doc:"The handle, a space and the key as a QR code with its margin: a row in each string, with 1 for dark."`
}

// Fleet counts the transmitters in service.
type Fleet struct {
	Sites   int64 `json:"sites"`
	Testing int64 `json:"sites_testing"`
	Health
	Categories []CategoryHealth `json:"categories"`
}

// Health sorts transmitters by the state of their paths.
type Health struct {
	Transmitters int64 `json:"transmitters"`
	OK           int64 `json:"ok" doc:"Some path works and none has failed."`
	Degraded     int64 `json:"degraded" doc:"One path works and the other has failed."`
	Lost         int64 `json:"lost" doc:"A path has failed and none works."`
	Pending      int64 `json:"pending" doc:"Not heard yet."`
}

// CategoryHealth is the Health of one category.
type CategoryHealth struct {
	Category string `json:"category"`
	Health
}
