package openlcb

import (
	"encoding/binary"
	"fmt"
	"slices"
)

// An MTI is the type of a message.
type MTI uint16

// The types of message. Those ending in Simple come from nodes that need only
// the simple subset of messages.
const (
	InitializationComplete       MTI = 0x0100
	InitializationCompleteSimple MTI = 0x0101
	VerifyNodeAddressed          MTI = 0x0488
	VerifyNodeGlobal             MTI = 0x0490
	VerifiedNode                 MTI = 0x0170
	VerifiedNodeSimple           MTI = 0x0171
	OptionalInteractionRejected  MTI = 0x0068
	TerminateDueToError          MTI = 0x00A8
	ProtocolSupportInquiry       MTI = 0x0828
	ProtocolSupportReply         MTI = 0x0668

	EventReport MTI = 0x05B4
	// EventReportFirst has the event ID of a report whose payload follows in other frames.
	EventReportFirst        MTI = 0x0F16
	IdentifyProducer        MTI = 0x0914
	ProducerValid           MTI = 0x0544
	ProducerInvalid         MTI = 0x0545
	IdentifyConsumer        MTI = 0x08F4
	ConsumerValid           MTI = 0x04C4
	ConsumerInvalid         MTI = 0x04C5
	IdentifyEventsAddressed MTI = 0x0968
	IdentifyEventsGlobal    MTI = 0x0970

	NodeInformationRequest MTI = 0x0DE8
	NodeInformationReply   MTI = 0x0A08

	Datagram MTI = 0x1C48
)

// Addressed reports whether messages of this type have a destination.
func (m MTI) Addressed() bool { return m&0x0008 != 0 }

func (m MTI) String() string { return fmt.Sprintf("%04X", uint16(m)) }

// A Part is a frame's place in its message.
type Part uint8

// The parts, by the value of their two flags.
const (
	Only Part = iota
	First
	Last
	Middle
)

// A Message is a whole message, or the Part of one that a frame carries.
type Message struct {
	MTI    MTI
	Source Alias
	// Destination is 0 unless the MTI is addressed.
	Destination Alias
	Part        Part
	Data        []byte
}

const (
	messageFormat = 1
	addressSize   = 2
	partShift     = 12
)

var datagramParts = map[uint32]Part{2: Only, 3: First, 4: Middle, 5: Last}

// Message returns what the frame carries. It returns false for control frames,
// stream data, reserved formats, and addressed messages that lack an address.
func (f Frame) Message() (Message, bool) {
	if f.Foreign || f.Header&messageBit == 0 {
		return Message{}, false
	}
	if part, ok := datagramParts[f.format()]; ok {
		return Message{MTI: Datagram, Source: f.Source(), Destination: Alias(f.field()), Part: part, Data: f.Data}, true
	}
	m := Message{MTI: MTI(f.field()), Source: f.Source(), Data: f.Data}
	if f.format() != messageFormat || m.MTI.Addressed() && len(f.Data) < addressSize {
		return Message{}, false
	}
	if m.MTI.Addressed() {
		address := binary.BigEndian.Uint16(f.Data)
		m.Destination, m.Part, m.Data = Alias(address&aliasMask), Part(address>>partShift&3), f.Data[addressSize:]
	}
	return m, true
}

// Frames cuts a whole message, other than a datagram, into frames. Only one that
// is addressed may have more than 8 bytes.
func (m Message) Frames() []Frame {
	header := reservedBit | messageBit | messageFormat<<formatShift | uint32(m.MTI&0xFFF)<<fieldShift | uint32(m.Source)
	if !m.MTI.Addressed() {
		return []Frame{{Header: header, Data: m.Data}}
	}
	var frames []Frame
	for rest := m.Data; len(rest) > 0 || frames == nil; {
		size := min(len(rest), maxData-addressSize)
		// One flag says that more follows, and the other that some came before.
		var part Part
		if size < len(rest) {
			part |= First
		}
		if frames != nil {
			part |= Last
		}
		address := binary.BigEndian.AppendUint16(nil, uint16(part)<<partShift|uint16(m.Destination))
		frames, rest = append(frames, Frame{Header: header, Data: slices.Concat(address, rest[:size])}), rest[size:]
	}
	return frames
}

// An ErrorCode says why a message was rejected: 1xxx for good, and 2xxx for now.
type ErrorCode uint16

// The error codes that we send (Message Network, 3.5.5).
const (
	UnknownMTI       ErrorCode = 0x1043
	InvalidArguments ErrorCode = 0x1080
	NoLastFrame      ErrorCode = 0x2011
	Busy             ErrorCode = 0x2020
	NoFirstFrame     ErrorCode = 0x2041
	EarlyFirstFrame  ErrorCode = 0x2042
)

// About returns the data of OptionalInteractionRejected or TerminateDueToError.
func (c ErrorCode) About(m MTI) []byte {
	return binary.BigEndian.AppendUint32(nil, uint32(c)<<16|uint32(m))
}
