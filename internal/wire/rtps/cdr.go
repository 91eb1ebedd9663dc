package rtps

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
)

// An Order is a byte order, with the value of a submessage's E flag (7.3.3).
type Order byte

// The byte orders.
const (
	BigEndian Order = iota
	LittleEndian
)

type byteOrder interface {
	binary.ByteOrder
	binary.AppendByteOrder
}

func (o Order) binary() byteOrder {
	if o == LittleEndian {
		return binary.LittleEndian
	}
	return binary.BigEndian
}

// An Encoder writes CDR (7.6), aligned from the start of Bytes. A signed number
// goes as its unsigned twin, and a struct is its members in turn.
type Encoder struct {
	Order Order
	Bytes []byte
}

func (e *Encoder) align(size int) {
	e.Bytes = append(e.Bytes, make([]byte, -len(e.Bytes)&(size-1))...)
}

// Octet writes 8 bits.
func (e *Encoder) Octet(v byte) { e.Bytes = append(e.Bytes, v) }

// Boolean writes an octet of 1 or 0.
func (e *Encoder) Boolean(v bool) { e.Octet(flagIf(v, 1)) }

// UShort writes 16 bits.
func (e *Encoder) UShort(v uint16) {
	e.align(2)
	e.Bytes = e.Order.binary().AppendUint16(e.Bytes, v)
}

// ULong writes 32 bits.
func (e *Encoder) ULong(v uint32) {
	e.align(4)
	e.Bytes = e.Order.binary().AppendUint32(e.Bytes, v)
}

// ULongLong writes 64 bits.
func (e *Encoder) ULongLong(v uint64) {
	e.align(8)
	e.Bytes = e.Order.binary().AppendUint64(e.Bytes, v)
}

// Text writes a string of the bytes of v, which must hold no NUL.
func (e *Encoder) Text(v string) {
	e.ULong(uint32(len(v) + 1))
	e.Bytes = append(append(e.Bytes, v...), 0)
}

var (
	errShort        = errors.New("it ends too soon")
	errUnterminated = errors.New("a string does not end at its first NUL")
)

// A Decoder reads what an Encoder writes. After an error it returns zero values.
type Decoder struct {
	order Order
	data  []byte
	at    int
	err   error
}

// NewDecoder returns a decoder of a CDR stream.
func NewDecoder(order Order, data []byte) *Decoder { return &Decoder{order: order, data: data} }

// Err returns the first error.
func (d *Decoder) Err() error { return d.err }

func (d *Decoder) fail(err error) {
	if d.err == nil {
		d.err = err
	}
}

func (d *Decoder) take(size int) []byte {
	if size > len(d.data)-d.at {
		d.fail(errShort)
	}
	if d.err != nil {
		return nil
	}
	d.at += size
	return d.data[d.at-size : d.at : d.at]
}

func (d *Decoder) primitive(size int) []byte {
	d.take(-d.at & (size - 1))
	if b := d.take(size); b != nil {
		return b
	}
	return make([]byte, size)
}

// Octet reads 8 bits.
func (d *Decoder) Octet() byte { return d.primitive(1)[0] }

// Boolean reads an octet that must be 1 or 0.
func (d *Decoder) Boolean() bool {
	v := d.Octet()
	if v > 1 {
		d.fail(fmt.Errorf("a boolean is %d", v))
	}
	return v == 1
}

// UShort reads 16 bits.
func (d *Decoder) UShort() uint16 { return d.order.binary().Uint16(d.primitive(2)) }

// ULong reads 32 bits.
func (d *Decoder) ULong() uint32 { return d.order.binary().Uint32(d.primitive(4)) }

// ULongLong reads 64 bits.
func (d *Decoder) ULongLong() uint64 { return d.order.binary().Uint64(d.primitive(8)) }

// Text reads a string.
func (d *Decoder) Text() string {
	// A length beyond the stream must not overflow an int.
	size := min(uint64(d.ULong()), uint64(len(d.data))+1)
	text, after, ended := bytes.Cut(d.take(int(size)), []byte{0})
	if !ended || len(after) > 0 {
		d.fail(errUnterminated)
		return ""
	}
	return string(text)
}
