package dc09

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/paneltext"
	"github.com/tocsin-arc/tocsin/internal/record"
	wire "github.com/tocsin-arc/tocsin/internal/wire/dc09"
)

// maxExtensions bounds the details that each event of a frame repeats.
const maxExtensions = 32

var triggers = map[string]string{"F": "fire", "G": "gas", "W": "water", "S": "sensor", "C": "contact", "M": "manual"}

// message returns what to store for a request, or nil if it is only a poll.
// Replayed says that the same ciphertext has come before, and that this is no plain retry.
func (in *input) message(r *request, replayed bool) *record.Message {
	events := decode(r)
	if len(events) == 0 || r.settings.TestIsPoll && !slices.ContainsFunc(events, func(e alarm.Event) bool { return !e.PeriodicTest() }) {
		return nil
	}
	shared := in.surroundings(r)
	if replayed {
		shared.Details = append(shared.Details, alarm.Detail{Name: "possible replay", Value: "the same encrypted data came before, under another sequence number or ahead of a later message"})
	}
	for i := range events {
		e := &events[i]
		e.Received, e.Sent, e.Occurred = r.now, shared.Sent, shared.Occurred
		e.Details = append(e.Details, shared.Details...)
		e.Text = joinText(e.Text, shared.Text)
		if replayed {
			e.Doubt()
		}
	}
	// A retry has a new timestamp and pad, and may come in another style.
	sum := sha256.Sum256(wire.Content{Data: r.content.Data, Extended: r.content.Extended}.Append(nil))
	return &record.Message{Events: events, Sequence: r.frame.Sequence, Digest: [16]byte(sum[:])}
}

// decode goes by the data more than by the token, which is never encrypted: an
// alarm relabelled as a link test must not be acknowledged and forgotten.
func decode(r *request) []alarm.Event {
	isTest := r.frame.Token == wire.Null || r.frame.Token == wire.ExtendedNull
	if _, payload := r.content.Split(); len(strings.TrimSpace(string(payload))) == 0 && (isTest || len(r.content.Extended) == 0 && len(r.content.Tail) == 0) {
		return nil
	}
	named, other := alarm.SIA, alarm.ContactID
	if r.frame.Token == wire.ContactID {
		named, other = other, named
	}
	hasCode := func(e alarm.Event) bool { return e.Code != "" }
	events := alarm.Decode(named, r.content.Data, nil)
	if slices.ContainsFunc(events, hasCode) {
		return events
	}
	if instead := alarm.Decode(other, r.content.Data, nil); slices.ContainsFunc(instead, hasCode) {
		return instead
	}
	if isTest {
		return nil
	}
	return events
}

// surroundings returns the times, text and details that a frame gives all its events.
func (in *input) surroundings(r *request) alarm.Event {
	var e alarm.Event
	add := func(name, value string) { e.Details = append(e.Details, alarm.Detail{Name: name, Value: value}) }

	// A clock that is wrong, or in local time, would pass for a slow transmission.
	sent := r.content.Time
	clockHolds := in.timely(sent, r.now)
	if clockHolds {
		e.Sent = sent
	} else if !sent.IsZero() {
		add("panel clock", fmt.Sprintf("%s, %s the receiver's", sent.Format(time.DateTime), describeSkew(sent, r.now)))
	}
	for _, x := range r.content.Extended {
		text := paneltext.Decode(x.Text)
		occurred, _ := wire.ParseTime([]byte(text))
		switch {
		case text == "" || x.Letter == wire.KeyExchange:
		case x.Letter == wire.AlarmText:
			e.Text = joinText(e.Text, text)
		case x.Letter == wire.OccurredAt && clockHolds && !occurred.IsZero() && !occurred.After(sent):
			e.Occurred = occurred
		case len(e.Details) >= maxExtensions:
		case x.Letter == wire.Verification:
			add(alarm.DetailLink, text)
		case x.Letter == 'T' && triggers[text] != "":
			add(x.Name(), triggers[text])
		default:
			add(x.Name(), text)
		}
	}
	if len(r.content.Tail) > 0 {
		add("unread bytes after the data", fmt.Sprintf("%+q", sample(r.content.Tail)))
	}
	return e
}

func joinText(a, b string) string {
	if a == "" || a == b {
		return b
	}
	if b == "" {
		return a
	}
	return a + ", " + b
}
