package bacnet

import (
	"bytes"
	"encoding/binary"
	"math"
	"strings"
	"unicode/utf16"
)

// The character sets that are read (20.2.9).
const (
	charsetUTF8   = 0
	charsetUCS2   = 4
	charsetLatin1 = 5
)

// MaxMAC is the longest address of any BACnet data link, that of BACnet/IPv6 unmapped.
const MaxMAC = 18

// A Decoder reads tagged values. After its first failure every read returns zero,
// and End tells why.
type Decoder struct {
	rest    []byte
	failure Reject
}

// NewDecoder returns a decoder whose results may share memory with b.
func NewDecoder(b []byte) *Decoder { return &Decoder{rest: b} }

// A header is a decoded tag.
type header struct {
	number  byte
	context bool
	// form is the low three bits of the first octet.
	form byte
	// The content lies between these offsets.
	start, end int
}

func (h header) constructs() bool { return h.context && h.form >= opening }

func (d *Decoder) fail(reason Reject) {
	if d.failure == 0 {
		d.failure, d.rest = reason, nil
	}
}

// peek returns the next tag if there is one and all of its content is there.
func (d *Decoder) peek() (h header, ok bool) {
	b := d.rest
	if len(b) == 0 {
		return h, false
	}
	take := func(n int) (v uint64) {
		if h.start += n; h.start <= len(b) {
			for _, octet := range b[h.start-n : h.start] {
				v = v<<8 | uint64(octet)
			}
		}
		return v
	}
	h = header{number: b[0] >> 4, context: b[0]&contextClass != 0, form: b[0] & 7, start: 1}
	if h.number == extendedNumber {
		h.number = byte(take(1))
	}
	length := uint64(h.form)
	switch {
	case h.constructs(), !h.context && h.number == tagBoolean:
		length = 0
	case h.form == extendedLength:
		switch length = take(1); length {
		case 254:
			length = take(2)
		case 255:
			length = take(4)
		}
	}
	if uint64(h.start)+length > uint64(len(b)) || !h.context && h.form > extendedLength {
		d.fail(RejectInvalidTag)
		return h, false
	}
	h.end = h.start + int(length)
	return h, true
}

// More reports whether a value follows before the end or a closing tag.
func (d *Decoder) More() bool {
	h, ok := d.peek()
	return ok && (!h.context || h.form != closing)
}

// Has reports whether the next value has the given context tag.
func (d *Decoder) Has(tag Tag) bool {
	h, ok := d.peek()
	return ok && h.context && h.form != closing && Tag(h.number) == tag
}

// End returns the first failure as a Reject. What is left unread is one.
func (d *Decoder) End() error {
	if len(d.rest) > 0 {
		d.fail(RejectTooManyArguments)
	}
	if d.failure != 0 {
		return d.failure
	}
	return nil
}

// expect consumes the next tag, which must be the given context tag or else the
// given application tag, and returns it with its content.
func (d *Decoder) expect(tag Tag, number byte) (header, []byte) {
	h, ok := d.peek()
	if tag != App {
		number = byte(tag)
	}
	switch {
	case ok && h.context == (tag != App) && h.number == number:
		content := d.rest[h.start:h.end]
		d.rest = d.rest[h.end:]
		return h, content
	case !ok, h.context && (h.form == closing || tag != App && h.number > number):
		d.fail(RejectMissingParameter)
	default:
		d.fail(RejectInvalidTag)
	}
	return header{}, nil
}

// primitive returns content whose length is within the limits, or else least zeros.
func (d *Decoder) primitive(tag Tag, number byte, least, most int) []byte {
	h, content := d.expect(tag, number)
	switch {
	case h.constructs(), len(content) < least:
		d.fail(RejectInvalidTag)
	case len(content) > most:
		d.fail(RejectOutOfRange)
	default:
		return content
	}
	return make([]byte, least)
}

func (d *Decoder) bracket(tag Tag, form byte) {
	if h, _ := d.expect(tag, 0); h.form != form {
		d.fail(RejectInvalidTag)
	}
}

// Open reads the beginning of a constructed value.
func (d *Decoder) Open(tag Tag) { d.bracket(tag, opening) }

// Close reads the end of a constructed value.
func (d *Decoder) Close(tag Tag) { d.bracket(tag, closing) }

// Enclosed returns all that lies within a constructed value, undecoded.
func (d *Decoder) Enclosed(tag Tag) []byte {
	d.Open(tag)
	all := d.rest
	for depth := 0; depth > 0 || d.More(); {
		h, ok := d.peek()
		if !ok {
			break
		}
		if h.constructs() && h.form == opening {
			depth++
		} else if h.constructs() {
			depth--
		}
		d.rest = d.rest[h.end:]
	}
	content := all[:len(all)-len(d.rest)]
	d.Close(tag)
	return content
}

// Boolean reads a boolean.
func (d *Decoder) Boolean(tag Tag) bool {
	var v byte
	if tag == App {
		h, _ := d.expect(App, tagBoolean)
		v = h.form
	} else {
		v = d.primitive(tag, 0, 1, 1)[0]
	}
	if v > 1 {
		d.fail(RejectOutOfRange)
	}
	return v == 1
}

func (d *Decoder) integer(tag Tag, number byte) (v uint32) {
	for _, octet := range d.primitive(tag, number, 1, 4) {
		v = v<<8 | uint32(octet)
	}
	return v
}

// Unsigned reads an unsigned integer of up to 32 bits.
func (d *Decoder) Unsigned(tag Tag) uint32 { return d.integer(tag, tagUnsigned) }

// Enumerated reads an enumerated value.
func (d *Decoder) Enumerated(tag Tag) uint32 { return d.integer(tag, tagEnumerated) }

func (d *Decoder) within(tag Tag, least, most uint32) uint32 {
	v := d.Unsigned(tag)
	if v < least || v > most {
		d.fail(RejectOutOfRange)
	}
	return v
}

func (d *Decoder) choice(tag Tag, most uint32) uint32 {
	v := d.Enumerated(tag)
	if v > most {
		d.fail(RejectUndefinedEnumeration)
	}
	return v
}

// Text reads a character string as valid UTF-8. One in a character set other than
// UTF-8, UCS-2 and ISO 8859-1 reads as U+FFFD, since no alarm's acknowledgement may
// fail for the way that its operator's name is written.
func (d *Decoder) Text(tag Tag) string {
	content := d.primitive(tag, tagText, 1, math.MaxInt32)
	var units []uint16
	switch charset, b := content[0], content[1:]; charset {
	case charsetUTF8:
		return strings.ToValidUTF8(string(b), "\uFFFD")
	case charsetUCS2:
		for ; len(b) >= 2; b = b[2:] {
			units = append(units, binary.BigEndian.Uint16(b))
		}
	case charsetLatin1:
		for _, octet := range b {
			units = append(units, uint16(octet))
		}
	default:
		return "\uFFFD"
	}
	return string(utf16.Decode(units))
}

// Flags reads the first n bits of a bit string, with n at most 8.
func (d *Decoder) Flags(tag Tag, n int) Flags {
	return Flags(d.primitive(tag, tagBits, 2, 2)[1]) &^ (0xFF >> n)
}

// ObjectID reads an object identifier.
func (d *Decoder) ObjectID(tag Tag) ObjectID {
	v := binary.BigEndian.Uint32(d.primitive(tag, tagObjectID, 4, 4))
	return ObjectID{ObjectType(v >> 22), v & AnyInstance}
}

func (d *Decoder) time(tag Tag) Time { return Time(d.primitive(tag, tagTime, 4, 4)) }

func (d *Decoder) dateTime() DateTime {
	return DateTime{Date(d.primitive(App, tagDate, 4, 4)), d.time(App)}
}

// TimeStamp reads a BACnetTimeStamp within a context tag. One that is only a time
// or a sequence number reads as the zero DateTime, which no clock shows.
func (d *Decoder) TimeStamp(tag Tag) (v DateTime) {
	d.Open(tag)
	switch {
	case d.Has(0):
		d.time(0)
	case d.Has(1):
		d.Unsigned(1)
	default:
		d.Open(2)
		v = d.dateTime()
		d.Close(2)
	}
	d.Close(tag)
	return v
}

func (d *Decoder) device(tag Tag) uint32 {
	id := d.ObjectID(tag)
	if id.Type != Device || id.Instance == AnyInstance {
		d.fail(RejectOutOfRange)
	}
	return id.Instance
}

func (d *Decoder) recipient() Recipient {
	if d.Has(0) {
		return Recipient{IsDevice: true, Device: d.device(0)}
	}
	d.Open(1)
	a := Address{uint16(d.within(App, 0, math.MaxUint16)), MAC(d.primitive(App, tagOctets, 0, MaxMAC))}
	d.Close(1)
	// Some workstations spell a virtual link's broadcast out.
	if len(a.MAC) == 6 && bytes.Count([]byte(a.MAC), []byte{0xFF}) == 6 {
		a.MAC = ""
	}
	return Recipient{Address: a}
}

// Destination reads a BACnetDestination.
func (d *Decoder) Destination() Destination {
	return Destination{d.Flags(App, 7), d.time(App), d.time(App), d.recipient(), d.Unsigned(App), d.Boolean(App), d.Flags(App, 3)}
}

// Reference reads a property's identifier under tag, and any index under the next.
func (d *Decoder) Reference(tag Tag) Reference {
	r := Reference{Property: Property(d.Enumerated(tag))}
	if r.Indexed = d.Has(tag + 1); r.Indexed {
		r.Index = d.Unsigned(tag + 1)
	}
	return r
}
