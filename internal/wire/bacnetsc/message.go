// Package bacnetsc encodes and decodes the messages of BACnet Secure Connect's
// virtual link layer. Clauses are those of Annex YY of addendum 135-2016bj, which
// became Annex AB of ANSI/ASHRAE 135.
package bacnetsc

import (
	"encoding/binary"
	"encoding/hex"
	"errors"

	"github.com/tocsin-arc/tocsin/internal/wire/bacnet"
)

// The WebSocket subprotocols (YY.7.1).
const (
	HubProtocol    = "hub.bsc.bacnet.org"
	DirectProtocol = "dc.bsc.bacnet.org"
)

const (
	// MaxHeader is the length of a header with both addresses and no options.
	MaxHeader = 16
	// MaxMessage is the longest message that every hub must forward (YY.5.1).
	MaxMessage = MaxHeader + 4192 + bacnet.MaxNPDU
)

// A Function is the kind of a message.
type Function uint8

// The functions (table YY-1).
const (
	Result Function = iota
	EncapsulatedNPDU
	AddressResolution
	AddressResolutionACK
	Advertisement
	AdvertisementSolicitation
	ConnectRequest
	ConnectAccept
	DisconnectRequest
	DisconnectACK
	HeartbeatRequest
	HeartbeatACK
	Proprietary
)

// Response reports whether the function answers another, and so is never answered.
func (f Function) Response() bool {
	return f == Result || f == AddressResolutionACK || f == ConnectAccept || f == DisconnectACK || f == HeartbeatACK
}

// Local reports whether the function concerns one connection, and so is never forwarded.
func (f Function) Local() bool { return f >= ConnectRequest && f <= HeartbeatACK }

// A VMAC is a node's virtual address. The zero VMAC stands for an absent one (YY.1.5.2).
type VMAC [6]byte

// Broadcast is the address of all nodes.
var Broadcast = VMAC{0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF}

// Random48 marks six random octets as a locally made address.
func Random48(random [6]byte) VMAC {
	random[0] = random[0]&0xF0 | 0x02
	return random
}

// Present reports whether v is not the zero VMAC.
func (v VMAC) Present() bool { return v != VMAC{} }

// Node reports whether a node may have the address.
func (v VMAC) Node() bool { return v.Present() && v != Broadcast }

func (v VMAC) String() string { return hex.EncodeToString(v[:]) }

// The control flags (YY.2.2).
const (
	hasDataOptions = 1 << iota
	hasDestinationOptions
	hasDestination
	hasOrigin
	reservedFlags = 0xF0
)

// The parts of a header option's marker (YY.2.3).
const (
	moreOptions    = 0x80
	mustUnderstand = 0x40
	optionHasData  = 0x20
	optionType     = 0x1F

	securePathType  = 1
	proprietaryType = 31
)

// Options is a list of header options, still encoded so that a hub forwards them unaltered.
type Options string

// SecurePath is the data option of an NPDU that has crossed only secure links.
const SecurePath Options = "\x41"

// cut returns the first option of a list.
func (o Options) cut() (marker byte, data, rest Options, ok bool) {
	if o == "" {
		return 0, "", "", false
	}
	if marker, o = o[0], o[1:]; marker&optionHasData == 0 {
		return marker, "", o, true
	}
	if len(o) < 2 {
		return marker, "", "", false
	}
	end := 2 + int(o[0])<<8 + int(o[1])
	if len(o) < end {
		return marker, "", "", false
	}
	return marker, o[2:end], o[end:], true
}

func cutOptions(b []byte) (Options, []byte, error) {
	all := Options(b)
	for rest := all; ; {
		marker, data, after, ok := rest.cut()
		switch kind := marker & optionType; {
		case !ok:
			return "", nil, Fault{Code: bacnet.MessageIncomplete}
		case kind == 0, kind == securePathType && marker&optionHasData != 0, kind == proprietaryType && len(data) < 3:
			return "", nil, Fault{bacnet.HeaderEncodingError, marker}
		}
		if rest = after; marker&moreOptions == 0 {
			n := len(all) - len(rest)
			return all[:n], b[n:], nil
		}
	}
}

// A Message is a BVLC message (YY.2.1).
type Message struct {
	Function                        Function
	ID                              uint16
	Origin, Destination             VMAC
	DestinationOptions, DataOptions Options
	Payload                         []byte
}

// Answerable reports whether a NAK may be sent for the message (YY.2).
func (m *Message) Answerable() bool { return !m.Function.Response() && m.Destination != Broadcast }

// Encode returns the message's octets.
func (m *Message) Encode() []byte {
	b := make([]byte, 0, MaxHeader+len(m.DestinationOptions)+len(m.DataOptions)+len(m.Payload))
	b = binary.BigEndian.AppendUint16(append(b, byte(m.Function), 0), m.ID)
	if m.Origin.Present() {
		b[1] |= hasOrigin
		b = append(b, m.Origin[:]...)
	}
	if m.Destination.Present() {
		b[1] |= hasDestination
		b = append(b, m.Destination[:]...)
	}
	if m.DestinationOptions != "" {
		b[1] |= hasDestinationOptions
	}
	if m.DataOptions != "" {
		b[1] |= hasDataOptions
	}
	return append(append(append(b, m.DestinationOptions...), m.DataOptions...), m.Payload...)
}

// A Fault is what is wrong with a message, in the terms of its NAK (YY.3.1.5).
type Fault struct {
	Code bacnet.ErrorCode
	// Marker is that of the header option at fault, if one is.
	Marker byte
}

func (f Fault) Error() string { return f.Code.String() }

// errRunt is the error of a message too short to have the ID that a NAK would need.
var errRunt = errors.New("a BVLC message has at least four octets")

// Parse decodes a message's header, which is all that a hub needs. With a Fault it
// returns as much as it read. The payload shares memory with b.
func Parse(b []byte) (m Message, err error) {
	if len(b) < 4 {
		return m, errRunt
	}
	m.Function, m.ID = Function(b[0]), binary.BigEndian.Uint16(b[2:])
	flags, b := b[1], b[4:]
	if flags&hasOrigin != 0 {
		if len(b) < len(m.Origin) {
			return m, Fault{Code: bacnet.MessageIncomplete}
		}
		b = b[copy(m.Origin[:], b):]
	}
	if flags&hasDestination != 0 {
		if len(b) < len(m.Destination) {
			return m, Fault{Code: bacnet.MessageIncomplete}
		}
		b = b[copy(m.Destination[:], b):]
	}
	if flags&reservedFlags != 0 || flags&hasOrigin != 0 && !m.Origin.Node() || flags&hasDestination != 0 && !m.Destination.Present() ||
		m.Function.Local() && flags&(hasOrigin|hasDestination) != 0 {
		return m, Fault{Code: bacnet.ParameterOutOfRange}
	}
	if flags&hasDestinationOptions != 0 {
		if m.DestinationOptions, b, err = cutOptions(b); err != nil {
			return m, err
		}
	}
	if flags&hasDataOptions != 0 {
		if m.DataOptions, b, err = cutOptions(b); err != nil {
			return m, err
		}
	}
	m.Payload = b
	return m, nil
}

// payloadLengths are the least and the most that each function carries.
var payloadLengths = [...]struct{ least, most int }{
	Result:               {2, MaxMessage},
	EncapsulatedNPDU:     {1, bacnet.MaxNPDU},
	AddressResolutionACK: {0, MaxMessage},
	Advertisement:        {advertLength, advertLength},
	ConnectRequest:       {nodeLength, nodeLength},
	ConnectAccept:        {nodeLength, nodeLength},
	Proprietary:          {3, MaxMessage},
}

// Check returns the Fault that the message's final receiver finds in it, if any.
// Only a message without one may be asked for its payload's meaning.
func (m *Message) Check() error {
	if m.Function > Proprietary {
		return Fault{Code: bacnet.BVLCFunctionUnknown}
	}
	// We know no destination option (YY.3.1.4).
	for marker, _, rest, ok := m.DestinationOptions.cut(); ok; marker, _, rest, ok = rest.cut() {
		if marker&mustUnderstand != 0 {
			return Fault{bacnet.HeaderNotUnderstood, marker}
		}
	}
	switch limits, n := payloadLengths[m.Function], len(m.Payload); {
	case m.DataOptions != "" && m.Function != EncapsulatedNPDU:
		return Fault{Code: bacnet.InconsistentParameters}
	case n == 0 && limits.least > 0:
		return Fault{Code: bacnet.PayloadExpected}
	case n < limits.least:
		return Fault{Code: bacnet.MessageIncomplete}
	case n > limits.most:
		return Fault{Code: bacnet.UnexpectedData}
	}
	return m.checkPayload()
}
