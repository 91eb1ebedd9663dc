package bacnet

import (
	"encoding/binary"
	"math"
	"math/bits"
)

// A Tag is a context tag's number, or App.
type Tag uint8

// App asks for the application tag of the value's type.
const App Tag = 255

// The application tags (20.2.1.4).
const (
	tagBoolean    = 1
	tagUnsigned   = 2
	tagSigned     = 3
	tagReal       = 4
	tagOctets     = 6
	tagText       = 7
	tagBits       = 8
	tagEnumerated = 9
	tagDate       = 10
	tagTime       = 11
	tagObjectID   = 12
)

// The parts of a tag's first octet.
const (
	contextClass   = 0x08
	extendedLength = 5
	opening        = 6
	closing        = 7
	extendedNumber = 15
)

// An Encoder appends tagged values to Bytes (20.2).
type Encoder struct{ Bytes []byte }

func (e *Encoder) first(number, rest byte) {
	if number < extendedNumber {
		e.Bytes = append(e.Bytes, number<<4|rest)
	} else {
		e.Bytes = append(e.Bytes, extendedNumber<<4|rest, number)
	}
}

func (e *Encoder) header(tag Tag, number byte, length int) {
	var class byte
	if tag != App {
		number, class = byte(tag), contextClass
	}
	e.first(number, class|byte(min(length, extendedLength)))
	switch {
	case length < extendedLength:
	case length < 254:
		e.Bytes = append(e.Bytes, byte(length))
	case length <= math.MaxUint16:
		e.Bytes = binary.BigEndian.AppendUint16(append(e.Bytes, 254), uint16(length))
	default:
		e.Bytes = binary.BigEndian.AppendUint32(append(e.Bytes, 255), uint32(length))
	}
}

// Open begins a constructed value.
func (e *Encoder) Open(tag Tag) { e.first(byte(tag), contextClass|opening) }

// Close ends a constructed value.
func (e *Encoder) Close(tag Tag) { e.first(byte(tag), contextClass|closing) }

// Boolean appends v, which an application tag holds in place of a length.
func (e *Encoder) Boolean(tag Tag, v bool) {
	n := 0
	if v {
		n = 1
	}
	if tag == App {
		e.header(App, tagBoolean, n)
	} else {
		e.integer(tag, 0, uint32(n), 1)
	}
}

func (e *Encoder) integer(tag Tag, number byte, v uint32, length int) {
	e.header(tag, number, length)
	for i := length - 1; i >= 0; i-- {
		e.Bytes = append(e.Bytes, byte(v>>(8*i)))
	}
}

// Unsigned appends v in as few octets as hold it.
func (e *Encoder) Unsigned(tag Tag, v uint32) { e.integer(tag, tagUnsigned, v, (bits.Len32(v|1)+7)/8) }

// Enumerated appends v in as few octets as hold it.
func (e *Encoder) Enumerated(tag Tag, v uint32) {
	e.integer(tag, tagEnumerated, v, (bits.Len32(v|1)+7)/8)
}

// Signed appends v in as few octets as hold it.
func (e *Encoder) Signed(tag Tag, v int32) {
	e.integer(tag, tagSigned, uint32(v), bits.Len32(uint32(v^v>>31))/8+1)
}

// Real appends v.
func (e *Encoder) Real(tag Tag, v float32) { e.integer(tag, tagReal, math.Float32bits(v), 4) }

// Octets appends an octet string.
func (e *Encoder) Octets(tag Tag, v []byte) {
	e.header(tag, tagOctets, len(v))
	e.Bytes = append(e.Bytes, v...)
}

// Text appends a character string in UTF-8.
func (e *Encoder) Text(tag Tag, v string) {
	e.header(tag, tagText, 1+len(v))
	e.Bytes = append(append(e.Bytes, charsetUTF8), v...)
}

// Flags appends the first n bits of v.
func (e *Encoder) Flags(tag Tag, v Flags, n int) {
	e.integer(tag, tagBits, uint32(8-n)<<8|uint32(v), 2)
}

// Bits appends a bit string of length n with the given bits set.
func (e *Encoder) Bits(tag Tag, n int, set []int) {
	octets := make([]byte, (n+7)/8)
	for _, i := range set {
		octets[i/8] |= 0x80 >> (i % 8)
	}
	e.header(tag, tagBits, 1+len(octets))
	e.Bytes = append(append(e.Bytes, byte(8*len(octets)-n)), octets...)
}

// Date appends v.
func (e *Encoder) Date(tag Tag, v Date) { e.integer(tag, tagDate, binary.BigEndian.Uint32(v[:]), 4) }

// Time appends v.
func (e *Encoder) Time(tag Tag, v Time) { e.integer(tag, tagTime, binary.BigEndian.Uint32(v[:]), 4) }

// ObjectID appends v.
func (e *Encoder) ObjectID(tag Tag, v ObjectID) {
	e.integer(tag, tagObjectID, uint32(v.Type)<<22|v.Instance, 4)
}

// DateTime appends a BACnetDateTime within a context tag.
func (e *Encoder) DateTime(tag Tag, v DateTime) {
	e.Open(tag)
	e.Date(App, v.Date)
	e.Time(App, v.Time)
	e.Close(tag)
}

// TimeStamp appends the date-and-time choice of a BACnetTimeStamp.
func (e *Encoder) TimeStamp(v DateTime) { e.DateTime(2, v) }

// Error appends an error's class and code.
func (e *Encoder) Error(v Error) {
	e.Enumerated(App, uint32(v.Class))
	e.Enumerated(App, uint32(v.Code))
}

// Address appends a BACnetAddress.
func (e *Encoder) Address(v Address) {
	e.Unsigned(App, uint32(v.Network))
	e.Octets(App, []byte(v.MAC))
}

// Recipient appends a BACnetRecipient.
func (e *Encoder) Recipient(v Recipient) {
	if v.IsDevice {
		e.ObjectID(0, ObjectID{Device, v.Device})
		return
	}
	e.Open(1)
	e.Address(v.Address)
	e.Close(1)
}

// Destination appends a BACnetDestination.
func (e *Encoder) Destination(v Destination) {
	e.Flags(App, v.Days, 7)
	e.Time(App, v.From)
	e.Time(App, v.To)
	e.Recipient(v.Recipient)
	e.Unsigned(App, v.Process)
	e.Boolean(App, v.Confirmed)
	e.Flags(App, v.Transitions, 3)
}

// Reference appends a property's identifier under tag, and any index under the next.
func (e *Encoder) Reference(tag Tag, v Reference) {
	e.Enumerated(tag, uint32(v.Property))
	if v.Indexed {
		e.Unsigned(tag+1, v.Index)
	}
}
