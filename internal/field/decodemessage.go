package field

import (
	"bytes"
	"fmt"
	"strings"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/payload"
	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
)

func (d *Decoder) message(label string, m ts50136.Message) error {
	d.field(label, "0x%02X %v, length %d", uint8(m.ID), m.ID, len(m.Data))
	data := m.Data
	if m.ID.IsResponse() {
		result, rest, err := ts50136.SplitResult(data)
		if err != nil {
			return err
		}
		d.field("  result", "0x%02X %v", uint8(result), result)
		data = rest
	}
	if len(data) == 0 {
		return nil
	}
	err := d.data(m.ID, data)
	if err != nil {
		d.field("  data", "%x", data)
	}
	return err
}

func (d *Decoder) data(id ts50136.MessageID, data []byte) error {
	listed := pick(id.IsResponse(), "  chosen", "  offered")
	switch id.Request() {
	case ts50136.MsgEvent:
		return d.event(data)
	case ts50136.MsgVersion:
		d.field(listed, "%s", list[uint8](data))
	case ts50136.MsgHash:
		d.field(listed, "%s", list[ts50136.Hash](data))
	case ts50136.MsgCipher:
		return show(ts50136.ParseCipherSelection, data, func(m ts50136.CipherSelection) {
			d.field("  for", "the %s key", pick(m.Master, "master", "session"))
			d.field(listed, "%s", list[ts50136.Cipher](m.Ciphers))
		})
	case ts50136.MsgHandle:
		return show(ts50136.ParseHandle, data, func(handle uint32) { d.field("  new handle", "%08X", handle) })
	case ts50136.MsgDeviceID:
		return show(ts50136.ParseIdentity, data, d.identity)
	case ts50136.MsgKey:
		return show(ts50136.ParseKeyExchange, data, d.keyExchange)
	case ts50136.MsgSupervision:
		return show(ts50136.ParseSupervision, data, func(m ts50136.Supervision) {
			d.field("  interval", "%v", m.Interval)
			d.field("  mode", "%s", pick(m.Pull, "pull: the receiver polls", "push: the transmitter polls"))
		})
	case ts50136.MsgSetTime:
		return show(ts50136.ParseTime, data, func(t time.Time) { d.time("  time", t) })
	case ts50136.MsgPMTU, ts50136.MsgPMTUProbe:
		if id.IsResponse() {
			return show(ts50136.ParseSize, data, func(size int) { d.field("  datagram size", "%d bytes", size) })
		}
	default:
		d.field("  data", "%x", data)
	}
	return nil
}

func show[T any](parse func([]byte) (T, error), data []byte, explain func(T)) error {
	value, err := parse(data)
	if err == nil {
		explain(value)
	}
	return err
}

func list[As, T ~uint8](ids []T) string {
	var names []string
	for _, id := range ids {
		names = append(names, fmt.Sprint(As(id)))
	}
	return strings.Join(names, ", ")
}

func (d *Decoder) time(label string, t time.Time) {
	if !t.IsZero() {
		d.field(label, "%s", t.Format(time.RFC3339Nano))
	}
}

func (d *Decoder) identity(m ts50136.Identity) {
	whose := pick(m.OfRCT, "the receiver's Device ID", "the transmitter's Device ID")
	if m.ID == (ts50136.DeviceID{}) && m.Asking {
		d.field("  asks for", "%s", whose)
		return
	}
	d.field("  gives", "%s, %x", whose, m.ID)
	d.learnID(m.ID, whose)
}

func (d *Decoder) keyExchange(m ts50136.KeyExchange) {
	kind := pick(m.Master, "master", "session")
	d.field("  exchange", "a %s key, %s", kind, pick(m.Push, "pushed by the receiver", "asked for by the transmitter"))
	if len(bytes.Trim(m.Key, "\x00")) == 0 {
		return
	}
	d.learnKey(m.Key, fmt.Sprintf("the %s key from datagram %d", kind, d.count))
	if d.showKeys {
		d.field("  key", "%x", m.Key)
	} else {
		d.field("  key", "%d bytes, withheld without --show-keys", len(m.Key))
	}
}

// event quotes all that a panel wrote, so that none of it can steer the terminal.
func (d *Decoder) event(data []byte) error {
	e, err := ts50136.ParseEvent(data)
	for _, p := range e.Payloads {
		d.field("  protocol", "%d %v", uint8(p.Protocol), p.Protocol)
		format, known := payload.FormatOf(p.Protocol)
		d.field("  payload", pick(known && format != alarm.VdS2465, "%q", "%x"), p.Data)
		d.meanings(alarm.Decode(format, p.Data, nil))
	}
	d.time("  time of event", e.Occurred)
	d.time("  time of sending", e.Sent)
	for _, f := range e.Links {
		d.field("  link "+f.ID.String(), "%q", f.Text())
	}
	for _, f := range e.Unknown {
		d.field("  unusable field", "0x%02X, %x", uint8(f.ID), f.Data)
	}
	return err
}

func (d *Decoder) meanings(events []alarm.Event) {
	for _, e := range events {
		parts := []string{fmt.Sprintf("%q", e.Description)}
		if e.Condition != "" {
			parts = append(parts, string(e.Condition)+pick(e.Restore, " restore", ""))
		}
		for _, part := range [][2]string{{"code", e.Code}, {"area", e.Area}, {"zone", e.Zone}, {"user", e.User}, {"text", e.Text}} {
			if part[1] != "" {
				parts = append(parts, fmt.Sprintf("%s %q", part[0], part[1]))
			}
		}
		d.field("  meaning", "%s", strings.Join(parts, ", "))
	}
}
