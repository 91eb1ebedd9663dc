package rtps

import (
	"fmt"
	"net/netip"
)

// The ids of submessages (7.3.2).
const (
	idPad       = 0x01
	idVar       = 0x02
	idIssue     = 0x03
	idAck       = 0x06
	idHeartbeat = 0x07
	idGap       = 0x08
	idInfoTS    = 0x09
	idInfoSrc   = 0x0C
	idInfoReply = 0x0D
	idInfoDst   = 0x0E
)

var names = map[byte]string{
	idPad: "PAD", idVar: "VAR", idIssue: "ISSUE", idAck: "ACK", idHeartbeat: "HEARTBEAT", idGap: "GAP",
	idInfoTS: "INFO_TS", idInfoSrc: "INFO_SRC", idInfoReply: "INFO_REPLY", idInfoDst: "INFO_DST",
}

// The flags. What the second bit means depends on the submessage.
const (
	flagOrder      = 0x01
	flagParameters = 0x02
	flagFinal      = 0x02
	flagMulticast  = 0x02
	flagNoTime     = 0x02
	flagAlive      = 0x04
	flagOwner      = 0x08
)

func flagIf(set bool, flag byte) byte {
	if set {
		return flag
	}
	return 0
}

// A Submessage is one of the ten types in this file.
type Submessage interface {
	encode(*Encoder) (id, flags byte)
}

// A Route is the two ends of a submessage. A Reader of zero means every reader of Writer.
type Route struct{ Reader, Writer ObjectID }

// An Issue is a publication's data (7.5.1).
type Issue struct {
	Route
	Sequence Sequence
	// Parameters is nil if there is no list.
	Parameters []Parameter
	// Data is CDR in the submessage's order. When decoded, it includes any padding.
	Data []byte
}

func (s Issue) encode(e *Encoder) (id, flags byte) {
	e.route(s.Route)
	e.sequence(s.Sequence)
	e.parameters(s.Parameters)
	e.Bytes = append(e.Bytes, s.Data...)
	return idIssue, flagIf(s.Parameters != nil, flagParameters)
}

// A Heartbeat tells what a writer has, which is nothing if both numbers are zero (7.5.2).
type Heartbeat struct {
	Route
	First, Last Sequence
	// Final means that no answer is wanted.
	Final bool
}

func (s Heartbeat) encode(e *Encoder) (id, flags byte) {
	e.route(s.Route)
	e.sequence(s.First)
	e.sequence(s.Last)
	// Padding, as 7.3.4 allows. Wireshark decodes no heartbeat without this count of later versions.
	e.ULong(0)
	return idHeartbeat, flagIf(s.Final, flagFinal)
}

// A Var gives the attributes of an object, or tells that it is gone (7.5.3).
type Var struct {
	Route
	// Owner is the object's application, or zero for the sender.
	Owner    AppID
	Object   ObjectID
	Sequence Sequence
	Alive    bool
	// Parameters is nil if there is no list.
	Parameters []Parameter
}

func (s Var) encode(e *Encoder) (id, flags byte) {
	e.route(s.Route)
	owned := s.Owner != AppID{}
	if owned {
		e.app(s.Owner)
	}
	e.id(uint32(s.Object))
	e.sequence(s.Sequence)
	e.parameters(s.Parameters)
	return idVar, flagIf(s.Parameters != nil, flagParameters) | flagIf(s.Alive, flagAlive) | flagIf(owned, flagOwner)
}

// A Gap names the numbers that will never come: those from First to just before
// the bitmap's base, and those whose bit is set (7.5.4).
type Gap struct {
	Route
	First  Sequence
	Bitmap Bitmap
}

func (s Gap) encode(e *Encoder) (id, flags byte) {
	e.route(s.Route)
	e.sequence(s.First)
	e.bitmap(s.Bitmap)
	return idGap, 0
}

// An Ack confirms all before the bitmap's base, and asks for the numbers whose
// bit is clear (7.5.5).
type Ack struct {
	Route
	Bitmap Bitmap
	// Final means that no answer is wanted.
	Final bool
}

func (s Ack) encode(e *Encoder) (id, flags byte) {
	e.route(s.Route)
	e.bitmap(s.Bitmap)
	return idAck, flagIf(s.Final, flagFinal)
}

// An InfoDst says whom the rest is for (7.5.7).
type InfoDst struct{ Destination AppID }

func (s InfoDst) encode(e *Encoder) (id, flags byte) {
	e.app(s.Destination)
	return idInfoDst, 0
}

// An InfoReply says where else the rest may be answered (7.5.8).
type InfoReply struct{ Unicast, Multicast Locator }

func (s InfoReply) encode(e *Encoder) (id, flags byte) {
	e.locator(s.Unicast)
	multicast := s.Multicast != Locator{}
	if multicast {
		e.locator(s.Multicast)
	}
	return idInfoReply, flagIf(multicast, flagMulticast)
}

// An InfoSrc says whom the rest is from (7.5.9).
type InfoSrc struct {
	Address netip.Addr
	Header
}

func (s InfoSrc) encode(e *Encoder) (id, flags byte) {
	e.ULong(Number(s.Address))
	e.header(s.Header)
	return idInfoSrc, 0
}

// An InfoTS gives the time of the rest, or with Timed unset takes it away (7.5.10).
type InfoTS struct {
	Timed bool
	Time  Time
}

func (s InfoTS) encode(e *Encoder) (id, flags byte) {
	if s.Timed {
		e.time(s.Time)
	}
	return idInfoTS, flagIf(!s.Timed, flagNoTime)
}

// A Pad is octets to skip (7.5.11).
type Pad struct{ Size int }

func (s Pad) encode(e *Encoder) (id, flags byte) {
	e.Bytes = append(e.Bytes, make([]byte, s.Size)...)
	return idPad, 0
}

// submessage returns nil for an unknown id. Octets after the last field are
// left for later versions.
func (d *Decoder) submessage(id, flags byte) Submessage {
	switch id {
	case idIssue:
		s := Issue{Route: d.route(), Sequence: d.changeNumber(), Parameters: d.parameters(flags)}
		s.Data = d.take(len(d.data) - d.at)
		return s
	case idHeartbeat:
		s := Heartbeat{d.route(), d.sequence(), d.sequence(), flags&flagFinal != 0}
		if s.First < 0 || s.Last < s.First {
			d.fail(fmt.Errorf("it runs from %d to %d", s.First, s.Last))
		}
		return s
	case idVar:
		s := Var{Route: d.route(), Alive: flags&flagAlive != 0}
		if flags&flagOwner != 0 {
			s.Owner = d.app()
		}
		s.Object, s.Sequence, s.Parameters = ObjectID(d.id()), d.changeNumber(), d.parameters(flags)
		return s
	case idGap:
		s := Gap{d.route(), d.sequence(), d.bitmap()}
		if s.First < 1 {
			d.fail(fmt.Errorf("it starts at %d", s.First))
		}
		return s
	case idAck:
		return Ack{d.route(), d.bitmap(), flags&flagFinal != 0}
	case idInfoDst:
		return InfoDst{d.app()}
	case idInfoReply:
		s := InfoReply{Unicast: d.locator()}
		if flags&flagMulticast != 0 {
			s.Multicast = d.locator()
		}
		return s
	case idInfoSrc:
		return InfoSrc{d.address(), d.header()}
	case idInfoTS:
		if flags&flagNoTime != 0 {
			return InfoTS{}
		}
		return InfoTS{true, d.time()}
	case idPad:
		return Pad{len(d.data)}
	}
	return nil
}

// changeNumber follows tables 45 and 51, which allow the unknown number. The
// wording of 7.5.1.2 and 7.5.3.2 contradicts them.
func (d *Decoder) changeNumber() Sequence {
	s := d.sequence()
	if s < 1 && !s.Unknown() {
		d.fail(fmt.Errorf("its sequence number is %d", s))
	}
	return s
}
