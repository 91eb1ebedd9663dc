package rtps

import (
	"encoding/binary"
	"fmt"
	"math"
	"net/netip"
	"time"
)

// An AppID names an application or a manager. Zero in either part means unknown.
type AppID struct{ Host, App uint32 }

// The kinds of application, in the low octet of App.
const (
	KindApplication = 1
	KindManager     = 2
)

// IsManager reports whether the id is a manager's.
func (id AppID) IsManager() bool { return id.App&0xFF == KindManager }

func (id AppID) String() string { return fmt.Sprintf("%08x.%08x", id.Host, id.App) }

// An ObjectID names an object within an application. Zero means any.
type ObjectID uint32

// The kinds of a user's object, in the low octet.
const (
	KindPublication  ObjectID = 3
	KindSubscription ObjectID = 4
)

// The objects of discovery. Part 6-15 does not number them; these are as ORTE
// and Wireshark have them.
const (
	ObjectApplication   ObjectID = 0x1C1
	WriterApplications  ObjectID = 0x1C2
	WriterPublications  ObjectID = 0x3C2
	WriterSubscriptions ObjectID = 0x4C2
	WriterManagers      ObjectID = 0x7C2
	WriterSelf          ObjectID = 0x8C2
)

// Reader returns the reader that goes with a writer of discovery.
func (id ObjectID) Reader() ObjectID { return id&^0xFF | 0xC7 }

// A Sequence numbers what a writer sends, from 1.
type Sequence int64

// SequenceUnknown is sent by a writer that does not count.
const SequenceUnknown Sequence = -1

// Unknown reports whether s is SequenceUnknown, or the value that ORTE defines for it.
func (s Sequence) Unknown() bool { return s == SequenceUnknown || s == math.MaxInt64 }

// MaxBits is the most that a Bitmap holds.
const MaxBits = 256

// A Bitmap has a bit for each of Len sequence numbers from Base.
type Bitmap struct {
	Base  Sequence
	Len   int
	words [MaxBits / 32]uint32
}

// Set sets the bit of s, if the bitmap covers it.
func (b *Bitmap) Set(s Sequence) {
	if i := s - b.Base; b.covers(s) {
		b.words[i/32] |= 1 << (31 - i%32)
	}
}

// covers reports whether the bitmap has a bit for s.
func (b Bitmap) covers(s Sequence) bool { return s >= b.Base && s-b.Base < Sequence(b.Len) }

// Has reports whether the bit of s is there and set.
func (b Bitmap) Has(s Sequence) bool {
	i := s - b.Base
	return b.covers(s) && b.words[i/32]&(1<<(31-i%32)) != 0
}

// A Time is seconds and a binary fraction: a span, or an instant counted from 1970.
type Time struct {
	Seconds  int32
	Fraction uint32
}

// Span returns the Time of a span that is not negative.
func Span(d time.Duration) Time {
	return Time{int32(d / time.Second), uint32((uint64(d%time.Second)<<32 + 1e9 - 1) / 1e9)}
}

// Instant returns the Time of t. The seconds wrap in 2038.
func Instant(t time.Time) Time {
	return Time{int32(t.Unix()), Span(time.Duration(t.Nanosecond())).Fraction}
}

// Duration returns t as a span.
func (t Time) Duration() time.Duration {
	return time.Duration(t.Seconds)*time.Second + time.Duration(uint64(t.Fraction)*1e9>>32)
}

// A Locator is a destination as the wire has it. Either part may be zero, for
// none, and the port may be too large for UDP.
type Locator struct {
	Address netip.Addr
	Port    uint32
}

// Ids are strings of octets, so the byte order leaves them alone.
func (e *Encoder) id(v uint32) { e.Bytes = binary.BigEndian.AppendUint32(e.Bytes, v) }
func (d *Decoder) id() uint32  { return binary.BigEndian.Uint32(d.primitive(4)) }

func (e *Encoder) app(id AppID) {
	e.id(id.Host)
	e.id(id.App)
}

func (d *Decoder) app() AppID { return AppID{d.id(), d.id()} }

func (e *Encoder) route(r Route) {
	e.id(uint32(r.Reader))
	e.id(uint32(r.Writer))
}

func (d *Decoder) route() Route { return Route{ObjectID(d.id()), ObjectID(d.id())} }

func (e *Encoder) sequence(s Sequence) {
	e.ULong(uint32(s >> 32))
	e.ULong(uint32(s))
}

func (d *Decoder) sequence() Sequence { return Sequence(d.ULong())<<32 | Sequence(d.ULong()) }

func (e *Encoder) time(t Time) {
	e.ULong(uint32(t.Seconds))
	e.ULong(t.Fraction)
}

func (d *Decoder) time() Time { return Time{int32(d.ULong()), d.ULong()} }

// Number returns an IPv4 address as the wire has it, and zero for any other.
func Number(a netip.Addr) uint32 {
	if !a.Is4() {
		return 0
	}
	return binary.BigEndian.Uint32(a.AsSlice())
}

func (d *Decoder) address() netip.Addr {
	n := d.ULong()
	if n == 0 {
		return netip.Addr{}
	}
	return netip.AddrFrom4([4]byte(binary.BigEndian.AppendUint32(nil, n)))
}

func (e *Encoder) locator(l Locator) {
	e.ULong(Number(l.Address))
	e.ULong(l.Port)
}

func (d *Decoder) locator() Locator { return Locator{d.address(), d.ULong()} }

func (e *Encoder) bitmap(b Bitmap) {
	e.sequence(b.Base)
	e.ULong(uint32(b.Len))
	for _, word := range b.words[:(b.Len+31)/32] {
		e.ULong(word)
	}
}

func (d *Decoder) bitmap() Bitmap {
	base, bits := d.sequence(), d.ULong()
	if base < 1 || base > math.MaxInt64-MaxBits || bits > MaxBits {
		d.fail(fmt.Errorf("its bitmap has %d bits from %d", bits, base))
		return Bitmap{}
	}
	b := Bitmap{Base: base, Len: int(bits)}
	for i := range (b.Len + 31) / 32 {
		b.words[i] = d.ULong()
	}
	return b
}
