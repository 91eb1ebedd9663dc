// Package vds2465 reads and writes the records of VdS 2465, without the transport
// frame that VdS puts around them.
package vds2465

import (
	"errors"
	"fmt"
	"strings"
	"time"
)

// A Type says what a record holds.
type Type byte

// The record types.
const (
	Priority           Type = 0x01
	ChangeAcknowledged Type = 0x02 // a change of state that asks for an acknowledgement
	Acknowledgement    Type = 0x03
	ChangeOnly         Type = 0x04
	Query              Type = 0x10
	Error              Type = 0x11
	Status             Type = 0x20
	BlockStatus        Type = 0x24
	Measurement        Type = 0x30
	Position           Type = 0x35
	Test               Type = 0x40
	TestAnswer         Type = 0x41
	Time               Type = 0x50
	Manufacturer       Type = 0x51
	Text               Type = 0x54
	SupportedTypes     Type = 0x55
	Identity           Type = 0x56
	Features           Type = 0x59
	Transport          Type = 0x61
	Counter            Type = 0x73
	Disconnect         Type = 0xFF
)

// maxContent is the most that one record holds.
const maxContent = 255

// A Record is a type and its content.
type Record struct {
	Type    Type
	Content []byte
}

// Append appends the record to dst, cutting its content to maxContent.
func (r Record) Append(dst []byte) []byte {
	content := r.Content[:min(len(r.Content), maxContent)]
	return append(append(dst, byte(len(content)), byte(r.Type)), content...)
}

// Parse splits data into records, which share its memory. With an error it also
// returns the records before the broken one.
func Parse(data []byte) ([]Record, error) {
	var records []Record
	// Senders fill their cipher's last block with zeros.
	end := len(strings.TrimRight(string(data), "\x00"))
	for at := 0; at < end; {
		rest := data[at:]
		if len(rest) < 2 || len(rest) < 2+int(rest[0]) {
			return records, fmt.Errorf("the record at byte %d runs past the end", at)
		}
		size := 2 + int(rest[0])
		records = append(records, Record{Type(rest[1]), rest[2:size]})
		at += size
	}
	return records, nil
}

// The address extensions.
const (
	Input  = 1
	Output = 2
)

const resetBit = 0x80

// A Change is the content of a change of state or a status record.
type Change struct {
	// Device and Area go up to 15.
	Device, Area        byte
	Address, Supplement byte
	Extension           byte
	// Kind goes up to 0x7F.
	Kind byte
	// Reset marks the end of what Kind reports.
	Reset bool
	// Text is what some senders add, in Latin-1.
	Text string
}

// KindByte returns the kind as it is sent.
func (c Change) KindByte() byte {
	if c.Reset {
		return c.Kind | resetBit
	}
	return c.Kind
}

// Record returns the change as a record that asks for an acknowledgement.
func (c Change) Record() Record {
	content := []byte{c.Device<<4 | c.Area&0x0F, c.Address, c.Supplement, c.Extension, c.KindByte()}
	return Record{ChangeAcknowledged, append(content, c.Text...)}
}

// ParseChange reads the content of a change of state or a status record.
func ParseChange(content []byte) (Change, error) {
	if len(content) < 5 {
		return Change{}, fmt.Errorf("a change of state has %d bytes and needs 5", len(content))
	}
	return Change{
		Device: content[0] >> 4, Area: content[0] & 0x0F,
		Address: content[1], Supplement: content[2], Extension: content[3],
		Kind: content[4] &^ resetBit, Reset: content[4]&resetBit != 0,
		Text: string(content[5:]),
	}, nil
}

// IdentityRecord returns the record for an identity number of decimal digits.
func IdentityRecord(number string) Record {
	var content []byte
	for i := 0; i < len(number); i += 2 {
		high := byte(0x0F)
		if i+1 < len(number) {
			high = number[i+1] & 0x0F
		}
		content = append(content, high<<4|number[i]&0x0F)
	}
	return Record{Identity, content}
}

// ParseIdentity reads an identity number: BCD, low nibble first, filled with F.
func ParseIdentity(content []byte) string {
	var number []byte
	for _, b := range content {
		for _, nibble := range [...]byte{b & 0x0F, b >> 4} {
			if nibble != 0x0F {
				number = append(number, "0123456789ABCDE"[nibble])
			}
		}
	}
	return string(number)
}

// timeRecord returns the record for t's wall clock.
func timeRecord(t time.Time) Record {
	return Record{Time, []byte{
		byte(t.Year() % 100), byte(t.Year() / 100), byte(t.Month()), byte(t.Day()),
		byte(t.Hour()), byte(t.Minute()), byte(t.Second()),
	}}
}

// ParseTime reads a wall clock time. The record names no zone; the result is in UTC.
func ParseTime(c []byte) (time.Time, error) {
	if len(c) >= 7 {
		t := time.Date(int(c[1])*100+int(c[0]), time.Month(c[2]), int(c[3]), int(c[4]), int(c[5]), int(c[6]), 0, time.UTC)
		if string(timeRecord(t).Content) == string(c[:7]) {
			return t, nil
		}
	}
	return time.Time{}, errors.New("the time record holds no valid time")
}
