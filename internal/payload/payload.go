// Package payload pairs the protocol identifiers of TS 50136-9 with the formats
// that they name.
package payload

import (
	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
)

var formats = map[ts50136.Protocol]alarm.Format{
	ts50136.SIA:        alarm.SIA,
	ts50136.ContactID:  alarm.ContactID,
	ts50136.FastFormat: alarm.FastFormat,
	ts50136.VdS2465:    alarm.VdS2465,
}

// FormatOf returns the format that an identifier names, if we can decode it.
func FormatOf(p ts50136.Protocol) (alarm.Format, bool) {
	format, ok := formats[p]
	return format, ok
}

// ProtocolOf returns the identifier of a format, if it has one.
func ProtocolOf(f alarm.Format) (ts50136.Protocol, bool) {
	for protocol, format := range formats {
		if format == f {
			return protocol, true
		}
	}
	return 0, false
}
