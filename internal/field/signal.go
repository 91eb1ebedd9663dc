// Package field is the field tool: what the commands tocsin spt and tocsin decode
// do, apart from reading their flags.
package field

import (
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/wire/contactid"
	"github.com/tocsin-arc/tocsin/internal/wire/fastformat"
	"github.com/tocsin-arc/tocsin/internal/wire/sia"
	"github.com/tocsin-arc/tocsin/internal/wire/vds2465"
	"github.com/tocsin-arc/tocsin/spt"
)

// Test is the name of the one signal that reports no condition.
const Test = "test"

// codes are a signal's in each format.
type codes struct {
	onset, restore string // SIA
	contactID      string
	// channel is the usual one in Fast Format, if there is one.
	channel int
	vds     byte
}

var signals = map[string]codes{
	string(alarm.Fire):      {"FA", "FR", "110", 1, 0x10},
	string(alarm.Panic):     {"PA", "PR", "120", 2, 0x21},
	string(alarm.Medical):   {"MA", "MR", "100", 6, 0x48},
	string(alarm.Intrusion): {"BA", "BR", "130", 3, 0x22},
	string(alarm.Tamper):    {"TA", "TR", "137", 0, 0x23},
	string(alarm.Technical): {"UA", "UR", "140", 5, 0x00},
	string(alarm.Trouble):   {"UT", "UJ", "300", 8, 0x30},
	string(alarm.Mains):     {"AT", "AR", "301", 0, 0x32},
	string(alarm.Battery):   {"YT", "YR", "302", 0, 0x33},
	string(alarm.Armed):     {"CL", "OP", "401", 4, 0x61},
	Test:                    {"RX", "RX", "601", 0, 0x02},
}

var (
	formats        = []alarm.Format{alarm.SIA, alarm.ContactID, alarm.FastFormat, alarm.VdS2465}
	accountPattern = regexp.MustCompile(`^[0-9]{4,6}$`)
)

// A Panel words signals as an alarm panel would.
type Panel struct {
	Format  alarm.Format
	Account string
}

// Validate reports what is wrong with the panel.
func (p Panel) Validate() error {
	if !slices.Contains(formats, p.Format) {
		return fmt.Errorf("unknown format %q: use sia, contact-id, fast-format or vds2465", p.Format)
	}
	if !accountPattern.MatchString(p.Account) {
		return fmt.Errorf("account %q does not have the 4 to 6 digits that every format can carry", p.Account)
	}
	return nil
}

// A Signal is something for a panel to report.
type Signal struct {
	// Name is a condition that panels report, such as "fire", or Test.
	Name    string
	Zone    int
	Restore bool
	// Text goes only in SIA and VdS 2465.
	Text string
}

func (s Signal) String() string {
	if s.Restore {
		return fmt.Sprintf("%s restore, zone %d", s.Name, s.Zone)
	}
	return fmt.Sprintf("%s, zone %d", s.Name, s.Zone)
}

// codes returns the signal's, if the format can carry it.
func (s Signal) codes(format alarm.Format) (codes, error) {
	c, ok := signals[s.Name]
	switch highest := pick(format == alarm.VdS2465, 255, 999); {
	case !ok:
		return c, fmt.Errorf("unknown signal %q: use one of %s", s.Name, strings.Join(slices.Sorted(maps.Keys(signals)), ", "))
	case s.Zone < 0 || s.Zone > highest:
		return c, fmt.Errorf("zone %d is not from 0 to %d", s.Zone, highest)
	case s.Name == Test && s.Restore:
		return c, errors.New("a test has no restore")
	}
	return c, nil
}

// qualifier is for Contact ID, in which arming is the restore of an opening.
func (s Signal) qualifier() contactid.Qualifier {
	return pick(s.Restore != (s.Name == string(alarm.Armed)), contactid.Restore, contactid.New)
}

// Event words a signal. Fast Format has channels in place of zones.
func (p Panel) Event(s Signal) (spt.Event, error) {
	e := spt.Event{Format: p.Format}
	c, err := s.codes(p.Format)
	if err = cmp.Or(p.Validate(), err); err != nil {
		return e, err
	}

	zone, armed := strconv.Itoa(s.Zone), s.Name == string(alarm.Armed)
	switch p.Format {
	case alarm.SIA:
		item := sia.Item{Code: pick(s.Restore, c.restore, c.onset), Address: zone, Text: s.Text}
		e.Payload = sia.Message{Account: p.Account, Items: []sia.Item{item}}.Append(nil)
	case alarm.ContactID:
		e.Payload = contactid.Report{Account: p.Account, Qualifier: s.qualifier(), Code: c.contactID, Group: "01", Zone: zone}.AppendDigits(nil)
	case alarm.FastFormat:
		report := fastformat.Change(p.Account, cmp.Or(c.channel, 1), fastformat.Normal)
		switch {
		case s.Name == Test:
			report.Status = fastformat.StatusTest
		case c.channel == 0:
			return e, fmt.Errorf("fast-format has no usual channel for %s: send the payload itself", s.Name)
		case armed:
			report = fastformat.Change(p.Account, c.channel, pick[byte](s.Restore, fastformat.Opening, fastformat.Closing))
		default:
			report = fastformat.Change(p.Account, c.channel, pick[byte](s.Restore, fastformat.Restore, fastformat.Alarm))
		}
		e.Payload = report.Append(nil)
	default:
		change := vds2465.Change{Area: 1, Address: byte(s.Zone), Extension: vds2465.Input, Kind: c.vds, Reset: s.Restore}
		e.Payload = change.Record().Append(vds2465.IdentityRecord(p.Account).Append(nil))
		if s.Text != "" {
			e.Payload = vds2465.Record{Type: vds2465.Text, Content: []byte(s.Text)}.Append(e.Payload)
		}
	}
	return e, nil
}

// Raw returns the event with a given payload, which for VdS 2465 is in hex.
func (p Panel) Raw(payload string) (spt.Event, error) {
	e := spt.Event{Format: p.Format, Payload: []byte(payload)}
	err := p.Validate()
	if err == nil && p.Format == alarm.VdS2465 {
		e.Payload, err = ParseHex(payload)
	}
	return e, err
}

// payloadText is the reverse of Raw.
func payloadText(e spt.Event) string {
	if e.Format == alarm.VdS2465 {
		return hex.EncodeToString(e.Payload)
	}
	return string(e.Payload)
}

func pick[T any](first bool, a, b T) T {
	if first {
		return a
	}
	return b
}
