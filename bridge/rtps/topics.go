package rtps

import (
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/wire/rtps"
)

// defaultPrefix starts the names of the topics unless another is set.
const defaultPrefix = "tocsin"

var validPrefix = regexp.MustCompile(`^[A-Za-z0-9_./-]{1,64}$`)

func topics(prefix string) (events, state rtps.Topic, err error) {
	if !validPrefix.MatchString(prefix) {
		err = fmt.Errorf("the topic prefix %.70q is not 1 to 64 letters, digits and _ . / -", prefix)
	}
	return rtps.Topic{Name: prefix + "/events", Type: "TocsinEvent"}, rtps.Topic{Name: prefix + "/state", Type: "TocsinSiteState"}, err
}

// An Event is an issue of the events topic. docs/rtps.md has its IDL.
type Event struct {
	ID       int64     `json:"id,string"`
	SiteID   int64     `json:"site_id,string"`
	Received time.Time `json:"received"`
	Occurred time.Time `json:"occurred,omitzero"`

	Condition alarm.Condition `json:"condition"`
	Restore   bool            `json:"restore"`

	Account     string `json:"account"`
	Code        string `json:"code"`
	Area        string `json:"area"`
	Zone        string `json:"zone"`
	User        string `json:"user"`
	SiteName    string `json:"site_name"`
	ZoneName    string `json:"zone_name"`
	Description string `json:"description"`
	Text        string `json:"text"`
}

// The bounds of the strings in bytes, with which an event fits one datagram.
const (
	maxField = 32
	maxName  = 200
	maxText  = 400
)

type boundedText struct {
	text *string
	most int
}

func (e *Event) texts() []boundedText {
	return []boundedText{
		{&e.Account, maxField}, {&e.Code, maxField}, {&e.Area, maxField}, {&e.Zone, maxField}, {&e.User, maxField},
		{&e.SiteName, maxName}, {&e.ZoneName, maxName}, {&e.Description, maxName}, {&e.Text, maxText},
	}
}

func (e Event) encode(order rtps.Order) []byte {
	out := rtps.Encoder{Order: order}
	for _, n := range []int64{e.ID, e.SiteID, milliseconds(e.Received), milliseconds(e.Occurred)} {
		out.ULongLong(uint64(n))
	}
	out.UShort(uint16(e.Condition.Bit()))
	out.Boolean(e.Restore)
	for _, field := range e.texts() {
		out.Text(cut(*field.text, field.most))
	}
	return out.Bytes
}

func decodeEvent(order rtps.Order, data []byte) (Event, error) {
	in := rtps.NewDecoder(order, data)
	e := Event{ID: int64(in.ULongLong()), SiteID: int64(in.ULongLong()), Received: instant(in.ULongLong()), Occurred: instant(in.ULongLong())}
	if conditions := alarm.ConditionSet(in.UShort()).List(); len(conditions) > 0 {
		e.Condition = conditions[0]
	}
	e.Restore = in.Boolean()
	for _, field := range e.texts() {
		*field.text = in.Text()
	}
	return e, in.Err()
}

// A SiteState is an issue of the state topic. docs/rtps.md has its IDL.
type SiteState struct {
	SiteID int64
	Slot   int
	alarm.SiteState
	Name string
}

func (s SiteState) encode(order rtps.Order) []byte {
	out := rtps.Encoder{Order: order}
	out.ULongLong(uint64(s.SiteID))
	out.ULong(uint32(s.Slot))
	out.UShort(uint16(s.Active))
	out.UShort(uint16(s.Awaiting))
	out.Text(cut(s.Name, maxName))
	return out.Bytes
}

func decodeSiteState(order rtps.Order, data []byte) (SiteState, error) {
	in := rtps.NewDecoder(order, data)
	s := SiteState{SiteID: int64(in.ULongLong()), Slot: int(in.ULong())}
	s.Active, s.Awaiting, s.Name = alarm.ConditionSet(in.UShort()), alarm.ConditionSet(in.UShort()), in.Text()
	return s, in.Err()
}

// cut returns whole characters of UTF-8, and no NUL.
func cut(text string, most int) string {
	text = strings.ReplaceAll(text, "\x00", " ")
	return strings.ToValidUTF8(text[:min(len(text), most)], "")
}

func milliseconds(t time.Time) int64 {
	if t.IsZero() {
		return 0
	}
	return t.UnixMilli()
}

func instant(milliseconds uint64) time.Time {
	if milliseconds == 0 {
		return time.Time{}
	}
	return time.UnixMilli(int64(milliseconds)).UTC()
}
