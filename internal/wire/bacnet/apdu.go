package bacnet

import (
	"errors"
	"slices"
)

// A PDUType is the kind of an APDU.
type PDUType uint8

// The kinds of APDU (20.1).
const (
	ConfirmedRequest PDUType = iota
	UnconfirmedRequest
	SimpleACK
	ComplexACK
	SegmentACK
	ErrorPDU
	RejectPDU
	AbortPDU
)

// The lengths of what comes before an APDU's data.
const (
	RequestHeader    = 4
	ComplexACKHeader = 3
	SegmentHeader    = 5
)

// The flags in an APDU's first octet.
const (
	segmented        = 0x08
	moreFollows      = 0x04
	acceptsSegmented = 0x02
	negative         = 0x02
	fromServer       = 0x01
)

var (
	apduLengths   = []int{50, 128, 206, 480, 1024, MaxAPDU}
	segmentCounts = []int{0, 2, 4, 8, 16, 32, 64}
)

// An APDU is a message of the application layer. Each type uses only some fields.
type APDU struct {
	Type    PDUType
	Invoke  uint8
	Service Service

	// A request says what reply its sender can take. MaxSegments is 0 for no stated limit.
	AcceptsSegments      bool
	MaxSegments, MaxAPDU int

	Segmented, MoreFollows bool
	Sequence, Window       uint8
	Negative, FromServer   bool

	// Reason is that of a Reject or an Abort.
	Reason uint8
	Data   []byte
}

// Append appends the APDU to b.
func (a APDU) Append(b []byte) []byte {
	first := byte(a.Type) << 4
	switch a.Type {
	case ConfirmedRequest, ComplexACK:
		b = append(b, first|bit(a.Segmented, segmented)|bit(a.MoreFollows, moreFollows)|bit(a.AcceptsSegments, acceptsSegmented))
		if a.Type == ConfirmedRequest {
			b = append(b, byte(max(slices.Index(segmentCounts, a.MaxSegments), 0)<<4|max(slices.Index(apduLengths, a.MaxAPDU), 0)))
		}
		b = append(b, a.Invoke)
		if a.Segmented {
			b = append(b, a.Sequence, a.Window)
		}
		b = append(b, byte(a.Service))
	case UnconfirmedRequest:
		b = append(b, first, byte(a.Service))
	case SimpleACK, ErrorPDU:
		b = append(b, first, a.Invoke, byte(a.Service))
	case SegmentACK:
		b = append(b, first|bit(a.Negative, negative)|bit(a.FromServer, fromServer), a.Invoke, a.Sequence, a.Window)
	case RejectPDU, AbortPDU:
		b = append(b, first|bit(a.FromServer, fromServer), a.Invoke, a.Reason)
	}
	return append(b, a.Data...)
}

var errAPDU = errors.New("malformed APDU")

// ParseAPDU decodes b, with which the result shares memory.
func ParseAPDU(b []byte) (APDU, error) {
	short := false
	next := func() (octet byte) {
		if short = len(b) == 0; !short {
			octet, b = b[0], b[1:]
		}
		return octet
	}
	first := next()
	a := APDU{Type: PDUType(first >> 4)}
	switch a.Type {
	case ConfirmedRequest, ComplexACK:
		a.Segmented, a.MoreFollows = first&segmented != 0, first&moreFollows != 0
		if a.Type == ConfirmedRequest {
			limits := int(next())
			a.AcceptsSegments = first&acceptsSegmented != 0
			// "More than 64" states no limit either.
			a.MaxSegments = segmentCounts[limits>>4&7%len(segmentCounts)]
			a.MaxAPDU = apduLengths[min(limits&15, len(apduLengths)-1)]
		}
		a.Invoke = next()
		if a.Segmented {
			a.Sequence, a.Window = next(), next()
		}
		a.Service = Service(next())
	case UnconfirmedRequest:
		a.Service = Service(next())
	case SimpleACK, ErrorPDU:
		a.Invoke, a.Service = next(), Service(next())
	case SegmentACK:
		a.Negative, a.FromServer = first&negative != 0, first&fromServer != 0
		a.Invoke, a.Sequence, a.Window = next(), next(), next()
	case RejectPDU, AbortPDU:
		a.FromServer = a.Type == AbortPDU && first&fromServer != 0
		a.Invoke, a.Reason = next(), next()
	default:
		return APDU{}, errAPDU
	}
	if short {
		return APDU{}, errAPDU
	}
	a.Data = b
	return a, nil
}
