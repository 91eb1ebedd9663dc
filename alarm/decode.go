package alarm

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/tocsin-arc/tocsin/internal/paneltext"
)

// maxEvents bounds the events of one payload, each of which carries all of its bytes.
const maxEvents = 256

const (
	// detailNumber is an address that is no zone, user or area.
	detailNumber = "number"
	// detailQualifier goes with a Contact ID code whose meaning is unknown.
	detailQualifier = "qualifier"
	// detailStatus says how an event stands to earlier ones.
	detailStatus = "status"
	stillPresent = "still present"
	oldEvent     = "reported before"
	doubted      = "not trusted, so it changes nothing"
)

// Decode returns the events in a payload, and always at least one. Whatever it
// cannot understand becomes a Trouble without a Point and with a DetailUndecoded,
// beside the events that it could read. The events share one copy of data as Raw.
// Channels matters only for FastFormat and may be nil.
func Decode(format Format, data []byte, channels ChannelMap) []Event {
	var (
		events  []Event
		account string
		err     error
	)
	switch format {
	case SIA:
		events, account, err = decodeSIA(data)
	case ContactID:
		events, account, err = decodeContactID(data)
	case FastFormat:
		events, account, err = decodeFastFormat(data, channels)
	case VdS2465:
		events, account, err = decodeVdS(data)
	case Transparent:
		events = []Event{{Description: "Transparent message", Text: printable(data)}}
	default:
		format, err = UnknownFormat, errors.New("the format is not one that Tocsin knows")
	}
	events = bound(events)
	if err == nil && len(events) == 0 {
		err = errors.New("there is no event in it")
	}
	if err != nil {
		e := undecoded("Message not understood", err.Error())
		e.Text = printable(data)
		events = append(events, e)
	}
	raw := bytes.Clone(data)
	for i := range events {
		e := &events[i]
		e.Kind, e.Format, e.Raw = Signal, format, raw
		e.addDetail(DetailAccount, account)
	}
	return events
}

// StillPresent reports whether the panel said that it has reported this onset before.
func (e *Event) StillPresent() bool {
	return slices.Contains(e.Details, Detail{detailStatus, stillPresent})
}

// Doubt keeps a restore, an arming or a disarming from changing any state: what is
// damaged or replayed may raise an alarm, but must not end one. It leaves an alarm alone.
func (e *Event) Doubt() {
	if e.Restore || e.Condition == Armed {
		e.Point, e.Details = "", append([]Detail{{detailStatus, doubted}}, e.Details...)
	}
}

// Doubted reports whether Doubt has set e aside.
func (e *Event) Doubted() bool { return slices.Contains(e.Details, Detail{detailStatus, doubted}) }

// PeriodicTest reports whether e is a panel's automatic test report, with no fault in it.
func (e *Event) PeriodicTest() bool { return e.meaning().subject == periodicTest && e.Condition == "" }

const periodicTest = "periodic-test"

func undecoded(description, reason string) Event {
	e := Event{Condition: Trouble, Description: description}
	e.addDetail(DetailUndecoded, reason)
	return e
}

func (e *Event) isUndecoded() bool {
	return slices.ContainsFunc(e.Details, func(d Detail) bool { return d.Name == DetailUndecoded })
}

// markUnknown makes an operator look at an event whose code is in no table.
func (e *Event) markUnknown(format string) {
	e.Condition, e.Description = Trouble, fmt.Sprintf("Unknown %s code %s", format, e.Code)
	e.addDetail(DetailUndecoded, "the code is not in Tocsin's list")
}

// addDetail adds a detail unless it is empty.
func (e *Event) addDetail(name, value string) {
	if value = paneltext.Decode(value); value != "" {
		e.Details = append(e.Details, Detail{name, value})
	}
}

// joinText joins the pieces of a panel's text, leaving out empty and repeated ones.
func joinText(pieces ...string) string {
	var texts []string
	for _, piece := range pieces {
		if text := paneltext.Decode(piece); text != "" && !slices.Contains(texts, text) {
			texts = append(texts, text)
		}
	}
	return strings.Join(texts, ", ")
}

// printable returns data as text, or nothing if it is binary.
func printable(data []byte) string {
	if bytes.ContainsFunc(data, func(r rune) bool { return r < ' ' && r != '\t' && r != '\r' && r != '\n' }) {
		return ""
	}
	return paneltext.Decode(string(data))
}

// bound keeps the first maxEvents events and, of the rest, the first onset of each
// condition, so that every alarm is still raised. A last event says what was left out.
func bound(events []Event) []Event {
	if len(events) <= maxEvents {
		return events
	}
	kept := slices.Clone(events[:maxEvents])
	var raised ConditionSet
	for _, e := range events[maxEvents:] {
		if e.Condition.Alarming() && !e.Restore && !raised.Has(e.Condition) {
			raised |= e.Condition.Bit()
			kept = append(kept, e)
		}
	}
	if left := len(events) - len(kept); left > 0 {
		kept = append(kept, undecoded("Too many events in one message",
			fmt.Sprintf("%d of its %d events are only in the raw bytes", left, len(events))))
	}
	return kept
}
