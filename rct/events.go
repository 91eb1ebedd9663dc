package rct

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"net/netip"
	"strings"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/payload"
	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
)

// maxExtraFields bounds the links and unknown fields kept with each event. A
// message with more is kept whole as well.
const maxExtraFields = 16

// message turns an authentic request into what to store, and gives the result to
// answer with once it is stored. Nothing is refused: that would lose an alarm.
func (e *engine) message(p *path, k *key, f *frame) (*record.Message, ts50136.Result) {
	m := &record.Message{KeyID: k.id, Ordinal: k.ordinal(f.TX)}
	data := bytes.Clone(f.Data)
	if f.ID == ts50136.MsgTransparent {
		m.Events = []alarm.Event{{
			Kind: alarm.Signal, Received: e.wall, Format: alarm.Transparent, Description: "Transparent message", Raw: data,
		}}
		return m, ts50136.Ack
	}

	sent, err := ts50136.ParseEvent(data)
	for _, part := range sent.Payloads {
		m.Events = append(m.Events, decode(part, p.channels)...)
	}
	details := extraFields(&sent)
	if err == nil && len(details) > maxExtraFields {
		err = fmt.Errorf("the event message has more than %d links and unknown fields", maxExtraFields)
	}
	if err != nil {
		m.Events = append(m.Events, undecoded(data, err.Error()))
	}
	for i := range m.Events {
		event := &m.Events[i]
		event.Received, event.Occurred, event.Sent = e.wall, sent.Occurred, sent.Sent
		event.Details = append(event.Details, details[:min(len(details), maxExtraFields)]...)
	}
	if err == nil && !sent.Occurred.IsZero() {
		same := ts50136.Event{Payloads: sent.Payloads, Occurred: sent.Occurred}
		sum := sha256.Sum256(same.Append(nil))
		m.Digest = [16]byte(sum[:])
	}
	if len(sent.Unknown) > 0 {
		return m, ts50136.AckUnknownField
	}
	return m, ts50136.Ack
}

func decode(sent ts50136.Payload, channels alarm.ChannelMap) []alarm.Event {
	if format, known := payload.FormatOf(sent.Protocol); known {
		return alarm.Decode(format, sent.Data, channels)
	}
	return []alarm.Event{undecoded(sent.Data, "unknown "+sent.Protocol.String())}
}

// undecoded puts bytes that may be an alarm before an operator.
func undecoded(raw []byte, why string) alarm.Event {
	return alarm.Event{
		Kind: alarm.Signal, Format: alarm.UnknownFormat, Condition: alarm.Trouble, Description: "Unreadable signal",
		Details: []alarm.Detail{{Name: alarm.DetailUndecoded, Value: why}}, Raw: raw,
	}
}

func extraFields(sent *ts50136.Event) []alarm.Detail {
	var details []alarm.Detail
	for _, f := range sent.Links {
		name := "link " + f.ID.String()
		if f.ID == ts50136.FieldURL {
			name = alarm.DetailLink
		}
		details = append(details, alarm.Detail{Name: name, Value: strings.ToValidUTF8(f.Text(), "\uFFFD")})
	}
	for _, f := range sent.Unknown {
		details = append(details, alarm.Detail{Name: "unread " + f.ID.String(), Value: f.Text()})
	}
	return details
}

// deliver queues a message of either protocol for the event log.
func (e *engine) deliver(p *path, from netip.AddrPort, m *record.Message, then func(record.Outcome)) {
	e.commit(p, events, record.Change{Op: record.Deliver, Message: m, From: from}, func(outcome record.Outcome) {
		switch outcome {
		case record.Applied:
			e.stats.Events += uint64(len(m.Events))
		case record.Duplicate:
			e.stats.Repeats++
		}
		then(outcome)
	})
}

// stored reports whether a change is in the database, and may be acknowledged.
func stored(outcome record.Outcome) bool {
	return outcome == record.Applied || outcome == record.Duplicate
}
