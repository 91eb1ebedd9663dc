package bacnetsc

import (
	"encoding/binary"
	"math/bits"
	"strings"

	"github.com/tocsin-arc/tocsin/internal/wire/bacnet"
)

const (
	nodeLength   = 26
	advertLength = 6
	nakLength    = 7
)

func (m *Message) checkPayload() error {
	outOfRange := false
	switch p := m.Payload; m.Function {
	case Result:
		if p[1] == 1 && len(p) < nakLength {
			return Fault{Code: bacnet.MessageIncomplete}
		}
		outOfRange = p[1] > 1
	case Advertisement:
		outOfRange = HubState(p[0]) > OnFailover || p[1] > 1
	case ConnectRequest, ConnectAccept:
		outOfRange = !VMAC(p).Node()
	}
	if outOfRange {
		return Fault{Code: bacnet.ParameterOutOfRange}
	}
	return nil
}

// A NAK is the payload of a BVLC-Result that refuses a message (YY.2.4).
type NAK struct {
	Function Function
	Marker   byte
	Error    bacnet.Error
	Details  string
}

// Encode returns the payload.
func (n NAK) Encode() []byte {
	b := binary.BigEndian.AppendUint16([]byte{byte(n.Function), 1, n.Marker}, uint16(n.Error.Class))
	return append(binary.BigEndian.AppendUint16(b, uint16(n.Error.Code)), n.Details...)
}

// NAK returns the payload of a BVLC-Result, or false if that is an ACK.
func (m *Message) NAK() (NAK, bool) {
	p := m.Payload
	if p[1] == 0 {
		return NAK{}, false
	}
	class, code := binary.BigEndian.Uint16(p[3:]), binary.BigEndian.Uint16(p[5:])
	// bacnet-stack sends both little-endian.
	if bits.ReverseBytes16(class) == uint16(bacnet.ClassCommunication) {
		class, code = bits.ReverseBytes16(class), bits.ReverseBytes16(code)
	}
	cause := bacnet.Error{Class: bacnet.ErrorClass(class), Code: bacnet.ErrorCode(code)}
	return NAK{Function(p[0]), p[2], cause, strings.ToValidUTF8(string(p[nakLength:]), "\uFFFD")}, true
}

// Limits are the longest message and NPDU that a node takes.
type Limits struct{ Message, NPDU uint16 }

func (l Limits) append(b []byte) []byte {
	return binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint16(b, l.Message), l.NPDU)
}

func limitsOf(b []byte) Limits {
	return Limits{binary.BigEndian.Uint16(b), binary.BigEndian.Uint16(b[2:])}
}

// A Node is the payload of a Connect-Request or a Connect-Accept (YY.2.10, YY.2.11).
type Node struct {
	VMAC   VMAC
	UUID   [16]byte
	Limits Limits
}

// Encode returns the payload.
func (n Node) Encode() []byte { return n.Limits.append(append(n.VMAC[:], n.UUID[:]...)) }

// Node returns the payload of a Connect-Request or a Connect-Accept.
func (m *Message) Node() Node {
	return Node{VMAC(m.Payload), [16]byte(m.Payload[6:]), limitsOf(m.Payload[22:])}
}

// A HubState says which hub a node is connected to.
type HubState uint8

// The hub states.
const (
	NoHub HubState = iota
	OnPrimary
	OnFailover
)

// An Advert is the payload of an Advertisement (YY.2.8).
type Advert struct {
	Hub           HubState
	AcceptsDirect bool
	Limits        Limits
}

// Encode returns the payload.
func (a Advert) Encode() []byte {
	b := []byte{byte(a.Hub), 0}
	if a.AcceptsDirect {
		b[1] = 1
	}
	return a.Limits.append(b)
}

// Advert returns the payload of an Advertisement.
func (m *Message) Advert() Advert {
	return Advert{HubState(m.Payload[0]), m.Payload[1] == 1, limitsOf(m.Payload[2:])}
}

// EncodeURIs returns the payload of an Address-Resolution-ACK (YY.2.7).
func EncodeURIs(uris []string) []byte { return []byte(strings.Join(uris, " ")) }

// URIs returns the payload of an Address-Resolution-ACK.
func (m *Message) URIs() []string { return strings.Fields(string(m.Payload)) }
