// Package modbus reads the requests and writes the responses of a Modbus TCP
// server. Clause numbers are those of IEC 61158-6-15:2010.
package modbus

import (
	"encoding/binary"
	"fmt"
)

const (
	// MaxPDU is the most that a function code and its data may be, in bytes (5.2.3).
	MaxPDU = 253
	// MaxFrame is the longest frame, in bytes.
	MaxFrame = headerSize + 1 + MaxPDU

	headerSize = 6
)

// The unit ids with a meaning of their own (5.2.1, 12.5.5), and the highest of the others.
const (
	BroadcastUnit = 0
	LastUnit      = 247
	DirectUnit    = 255
)

// A Frame is a request or response with its TCP header (12.5.2).
type Frame struct {
	Transaction uint16
	// Protocol is 0 for Modbus. A server discards any other frame (12.5.4).
	Protocol uint16
	Unit     byte
	// PDU is the function code and its data. It is never empty.
	PDU []byte
}

// Split is a bufio.SplitFunc that cuts a stream into frames by their length field
// alone (12.5.6). After its error the stream has no frame boundary to return to.
func Split(data []byte, _ bool) (advance int, frame []byte, err error) {
	if len(data) < headerSize {
		return 0, nil, nil
	}
	length := int(binary.BigEndian.Uint16(data[4:]))
	if length < 2 || length > 1+MaxPDU {
		return 0, nil, fmt.Errorf("not Modbus TCP: a frame's length is %d, outside 2 to %d", length, 1+MaxPDU)
	}
	if size := headerSize + length; len(data) >= size {
		return size, data[:size], nil
	}
	return 0, nil, nil
}

// FrameOf reads a frame that Split returned. The PDU shares its bytes.
func FrameOf(b []byte) Frame {
	return Frame{
		Transaction: binary.BigEndian.Uint16(b), Protocol: binary.BigEndian.Uint16(b[2:]),
		Unit: b[headerSize], PDU: b[headerSize+1:],
	}
}

// Append appends the frame to dst.
func (f Frame) Append(dst []byte) []byte {
	dst = appendWords(dst, f.Transaction, f.Protocol, uint16(1+len(f.PDU)))
	return append(append(dst, f.Unit), f.PDU...)
}

func appendWords(dst []byte, words ...uint16) []byte {
	for _, w := range words {
		dst = binary.BigEndian.AppendUint16(dst, w)
	}
	return dst
}

func wordsOf(b []byte) []uint16 {
	words := make([]uint16, len(b)/2)
	for i := range words {
		words[i] = binary.BigEndian.Uint16(b[2*i:])
	}
	return words
}
