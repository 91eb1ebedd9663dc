package ts50136

import (
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"net/netip"
	"strconv"
	"time"
)

// A FieldID says what a field of an event message holds.
type FieldID uint8

// The fields (text, Table 13).
const (
	FieldEvent    FieldID = 0x00
	FieldOccurred FieldID = 0x01
	FieldSent     FieldID = 0x02
	FieldAddress  FieldID = 0x80
	FieldPort     FieldID = 0x81
	FieldURL      FieldID = 0x82
	FieldFile     FieldID = 0x83
)

var fieldNames = map[FieldID]string{
	FieldEvent: "event", FieldOccurred: "time of event", FieldSent: "time of sending",
	FieldAddress: "address", FieldPort: "port", FieldURL: "URL", FieldFile: "file name",
}

func (id FieldID) String() string { return nameOf(fieldNames, id, "field") }

// A Field is one field of an event message, undecoded.
type Field struct {
	ID   FieldID
	Data []byte
}

// AddressLink returns a link field with an IP address of 4 or 16 bytes (seen).
func AddressLink(addr netip.Addr) Field { return Field{FieldAddress, addr.AsSlice()} }

// PortLink returns a link field with a port of 2 bytes (seen).
func PortLink(port uint16) Field { return Field{FieldPort, binary.BigEndian.AppendUint16(nil, port)} }

// Text returns a link's value, or the data of any other field in hex. A URL or
// file name is untrusted and need not be UTF-8.
func (f Field) Text() string {
	if f.isLink() {
		switch f.ID {
		case FieldAddress:
			addr, _ := netip.AddrFromSlice(f.Data)
			return addr.String()
		case FieldPort:
			return strconv.Itoa(int(binary.BigEndian.Uint16(f.Data)))
		default:
			return string(f.Data)
		}
	}
	return hex.EncodeToString(f.Data)
}

func (f Field) isLink() bool {
	switch f.ID {
	case FieldAddress:
		return len(f.Data) == 4 || len(f.Data) == 16
	case FieldPort:
		return len(f.Data) == 2
	default:
		return f.ID == FieldURL || f.ID == FieldFile
	}
}

// A Payload is the content of an event field (text, Table 14).
type Payload struct {
	Protocol Protocol
	Data     []byte
}

// An Event is the data of an event message.
type Event struct {
	// Payloads has one entry for each event field. The standard speaks of one,
	// but dropping a second would lose an alarm.
	Payloads []Payload
	// Occurred and Sent are zero if the message does not give them.
	Occurred, Sent time.Time
	// Links point to pictures or sound, in the order sent.
	Links []Field
	// Unknown has the fields that could not be used: those with an unknown ID or
	// an impossible length, and times given twice. They call for AckUnknownField.
	Unknown []Field
}

// Append appends the message's data to dst. Seal refuses it if it is too long.
func (e *Event) Append(dst []byte) []byte {
	for _, p := range e.Payloads {
		dst = binary.BigEndian.AppendUint16(append(dst, byte(FieldEvent)), uint16(1+len(p.Data)))
		dst = append(append(dst, byte(p.Protocol)), p.Data...)
	}
	var stamp [8]byte
	if !e.Occurred.IsZero() {
		dst = appendItem(dst, byte(FieldOccurred), AppendTime(stamp[:0], e.Occurred))
	}
	if !e.Sent.IsZero() {
		dst = appendItem(dst, byte(FieldSent), AppendTime(stamp[:0], e.Sent))
	}
	for _, f := range e.Links {
		dst = appendItem(dst, byte(f.ID), f.Data)
	}
	for _, f := range e.Unknown {
		dst = appendItem(dst, byte(f.ID), f.Data)
	}
	return dst
}

// ParseEvent reads the data of an event message, whose memory the result shares.
// If a field runs past the end or no event field is present, it returns an error
// together with all that it could read, so that the caller can keep that and the
// raw data.
func ParseEvent(data []byte) (Event, error) {
	var e Event
	for rest := data; len(rest) > 0; {
		id, value, after, ok := cutItem(rest)
		if !ok {
			return e, fmt.Errorf("the field at byte %d runs past the end of the event message", len(data)-len(rest))
		}
		if f := (Field{FieldID(id), value}); !e.take(f) {
			e.Unknown = append(e.Unknown, f)
		}
		rest = after
	}
	if len(e.Payloads) == 0 {
		return e, errors.New("the event message has no event field")
	}
	return e, nil
}

func (e *Event) take(f Field) bool {
	var err error
	switch {
	case f.ID == FieldEvent && len(f.Data) > 0:
		e.Payloads = append(e.Payloads, Payload{Protocol(f.Data[0]), f.Data[1:]})
	case f.ID == FieldOccurred && e.Occurred.IsZero():
		e.Occurred, err = ParseTime(f.Data)
	case f.ID == FieldSent && e.Sent.IsZero():
		e.Sent, err = ParseTime(f.Data)
	case f.isLink():
		e.Links = append(e.Links, f)
	default:
		return false
	}
	return err == nil
}
