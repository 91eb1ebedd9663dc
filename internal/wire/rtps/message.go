// Package rtps encodes and decodes RTPS 1.0, the publish/subscribe protocol of
// IEC 61158-6-15, whose clauses the comments cite. It is not DDS-RTPS 2.x.
package rtps

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"net/netip"
)

const (
	magic = "RTPS"
	// HeaderSize is the length of a message that has no submessage.
	HeaderSize = 16
)

// Version is the version that this package speaks.
var Version = [2]byte{1, 0}

// A Header starts a message (7.5.6).
type Header struct {
	Version, Vendor [2]byte
	Source          AppID
}

// Encode returns a message that has no submessage yet.
func (h Header) Encode() []byte {
	e := Encoder{Bytes: []byte(magic)}
	e.header(h)
	return e.Bytes
}

func (e *Encoder) header(h Header) {
	e.Bytes = append(e.Bytes, h.Version[0], h.Version[1], h.Vendor[0], h.Vendor[1])
	e.app(h.Source)
}

func (d *Decoder) header() Header {
	return Header{[2]byte{d.Octet(), d.Octet()}, [2]byte{d.Octet(), d.Octet()}, d.app()}
}

// Append adds a submessage to a message. One of more than 65,535 octets must be the last (7.3.4).
func Append(message []byte, order Order, s Submessage) []byte {
	e := Encoder{Order: order}
	id, flags := s.encode(&e)
	e.align(4)
	length := len(e.Bytes)
	if length > math.MaxUint16 {
		length = 0
	}
	message = order.binary().AppendUint16(append(message, id, flags|byte(order)), uint16(length))
	return append(message, e.Bytes...)
}

// A Context is the state of the receiver (7.4.1), which the header and the INFO
// submessages set for what follows them.
type Context struct {
	Header
	// Destination is zero, in either part, for whoever receives the message.
	Destination        AppID
	Unicast, Multicast Locator
	InfoTS             InfoTS
}

// IsFor reports whether an application is meant.
func (c Context) IsFor(id AppID) bool {
	to := c.Destination
	return (to.Host == 0 || to.Host == id.Host) && (to.App == 0 || to.App == id.App)
}

func (c *Context) apply(s Submessage) {
	switch s := s.(type) {
	case InfoDst:
		c.Destination = s.Destination
	case InfoReply:
		if s.Unicast.Address.IsValid() {
			c.Unicast.Address = s.Unicast.Address
		}
		c.Unicast.Port, c.Multicast = s.Unicast.Port, s.Multicast
	case InfoSrc:
		*c = Context{Header: s.Header, Destination: c.Destination, Unicast: Locator{Address: s.Address}}
	case InfoTS:
		c.InfoTS = s
	}
}

// A Part is a submessage as it was received, with the state that it left the receiver in.
type Part struct {
	Context
	Order      Order
	Submessage Submessage
}

// Decode reads a datagram from sender by the rules of 7.4.2. It skips unknown
// submessages and flags. An invalid submessage spoils only the rest, so parts
// come with an error too. They share the datagram's memory.
func Decode(datagram []byte, sender netip.Addr) (parts []Part, err error) {
	if len(datagram) < HeaderSize || !bytes.HasPrefix(datagram, []byte(magic)) {
		return nil, errors.New("it is not RTPS")
	}
	c := Context{Header: NewDecoder(BigEndian, datagram[len(magic):]).header(), Unicast: Locator{Address: sender}}
	for rest := datagram[HeaderSize:]; ; {
		switch {
		case c.Version[0] > Version[0]:
			return parts, fmt.Errorf("it is RTPS %d.%d, and only version 1 is spoken", c.Version[0], c.Version[1])
		case len(rest) == 0:
			return parts, nil
		case len(rest) < 4:
			return parts, errors.New("it ends within the header of a submessage")
		}
		id, flags, order := rest[0], rest[1], Order(rest[1]&flagOrder)
		length := int(order.binary().Uint16(rest[2:]))
		rest = rest[4:]
		// Zero stands for all the rest (7.3.4), except where it is the true length.
		if empty := id == idPad || id == idInfoTS && flags&flagNoTime != 0; length == 0 && !empty {
			length = len(rest)
		}
		if length > len(rest) {
			return parts, fmt.Errorf("submessage 0x%02x claims %d octets of the %d left", id, length, len(rest))
		}
		d := NewDecoder(order, rest[:length])
		s := d.submessage(id, flags)
		if d.err != nil {
			return parts, fmt.Errorf("invalid %s: %w", names[id], d.err)
		}
		if rest = rest[length:]; s != nil {
			c.apply(s)
			parts = append(parts, Part{c, order, s})
		}
	}
}
