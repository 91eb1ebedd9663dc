package view

import (
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
)

// A Site is protected premises. Lists leave out its zones and keyholders.
type Site struct {
	ID           ID                `json:"id"`
	Name         string            `json:"name"`
	Address      string            `json:"address"`
	TimeZone     string            `json:"time_zone"`
	Instructions string            `json:"instructions"`
	Zones        []Zone            `json:"zones,omitzero"`
	Keyholders   []Keyholder       `json:"keyholders,omitzero" doc:"In calling order."`
	Active       []alarm.Condition `json:"active" doc:"The conditions that hold."`
	Awaiting     []alarm.Condition `json:"awaiting" doc:"The conditions with an alarm that nobody has acknowledged."`
	TestUntil    time.Time         `json:"test_until,omitzero" doc:"When test mode ends, if the site is in it."`
	Created      time.Time         `json:"created"`
}

// A Zone names one of a site's zones.
type Zone struct {
	Zone string `json:"zone" minLength:"1" maxLength:"16" doc:"As the panel sends it. Leading zeros do not count."`
	Name string `json:"name" minLength:"1" maxLength:"200"`
}

// A Keyholder is someone to call about an alarm.
type Keyholder struct {
	Name  string `json:"name" minLength:"1" maxLength:"200"`
	Phone string `json:"phone" maxLength:"50" required:"false"`
	Notes string `json:"notes" maxLength:"500" required:"false"`
}

// NewSite creates a site.
type NewSite struct {
	Name         string      `json:"name" minLength:"1" maxLength:"200"`
	Address      string      `json:"address,omitempty" maxLength:"500"`
	TimeZone     string      `json:"time_zone,omitempty" maxLength:"64" example:"Europe/London" doc:"An IANA name. UTC by default."`
	Instructions string      `json:"instructions,omitempty" maxLength:"4000"`
	Zones        []Zone      `json:"zones,omitempty" maxItems:"1000"`
	Keyholders   []Keyholder `json:"keyholders,omitempty" maxItems:"50" doc:"In calling order."`
}

// SiteChange changes the fields that it has. A list replaces the whole list.
type SiteChange struct {
	Name         *string     `json:"name,omitempty" minLength:"1" maxLength:"200"`
	Address      *string     `json:"address,omitempty" maxLength:"500"`
	TimeZone     *string     `json:"time_zone,omitempty" maxLength:"64"`
	Instructions *string     `json:"instructions,omitempty" maxLength:"4000"`
	Zones        []Zone      `json:"zones,omitzero" maxItems:"1000"`
	Keyholders   []Keyholder `json:"keyholders,omitzero" maxItems:"50"`
}

// SiteQuery selects sites.
type SiteQuery struct {
	Paging
	Search    string          `query:"q" maxLength:"200" doc:"Part of the name or address, in any case, or a whole account."`
	Condition alarm.Condition `query:"condition" maxLength:"32" doc:"Only sites where this holds."`
	Testing   bool            `query:"testing" doc:"Only sites in test mode."`
}

// TestMode puts a site in test mode. It needs one of Until and Minutes.
type TestMode struct {
	Until   time.Time `json:"until,omitzero"`
	Minutes int       `json:"minutes,omitempty" minimum:"1" maximum:"10080"`
}
