// Package dc09 reads and writes the frames of SIA DC-09:
//
//	LF crc 0LLL "token" seq [Rrcvr] Lpref #acct [data] [xdata]... [_timestamp] CR
//
// It reads whatever a panel can be understood to mean, as long as the CRC holds.
package dc09

import (
	"bytes"
	"errors"
	"fmt"
	"math/bits"
	"strconv"
)

// maxBody is the most that the length field can count.
const maxBody = 0xFFF

const (
	lengthSize = 4
	// maxPrefix is the line feed, a CRC in hex and the length.
	maxPrefix = 1 + 4 + lengthSize
	// MaxFrame is the size of the longest frame. Next never waits for more than
	// this and the start of another.
	MaxFrame = maxPrefix + maxBody + 1
)

// A Style is a way to write the CRC. A reply has that of its request.
type Style uint8

// The styles.
const (
	HexCRC Style = iota
	// BinaryCRC is two raw bytes, high first, and SwappedCRC low first.
	BinaryCRC
	SwappedCRC
)

// The reasons why bytes are not a frame.
var (
	ErrNoFrame = errors.New("it does not start like a DC-09 frame")
	ErrCRC     = errors.New("the CRC is wrong")
	ErrCutOff  = errors.New("the frame was cut off")
)

// A Piece is a frame's body, or bytes that are not a frame.
type Piece struct {
	// Bytes is the piece as it came.
	Bytes []byte
	// Body runs from the token's opening quote to the last byte before the CR.
	Body  []byte
	Style Style
	// Err is set instead of Body.
	Err error
}

// Next finds the first piece of a stream and returns the rest. It returns false if
// it has to see more, and rest is then what to keep. If final is set no more will
// come. The piece shares the stream's memory.
func Next(stream []byte, final bool) (p Piece, rest []byte, ok bool) {
	h, found := findPrefix(stream, 0, false)
	junk := h.start
	if !found {
		junk = len(stream)
		if !final {
			junk = possiblePrefix(stream)
		}
	}
	if len(bytes.Trim(stream[:junk], "\r\n\x00 ")) > 0 {
		return Piece{Bytes: stream[:junk], Err: ErrNoFrame}, stream[junk:], true
	}
	if !found {
		return Piece{}, stream[junk:], false
	}

	// A frame that has lost its end must not swallow the next.
	body := stream[h.quote:min(len(stream), h.quote+maxBody+1)]
	if next, follows := findPrefix(stream[:min(len(stream), h.quote+maxBody+1+maxPrefix)], h.quote+1, true); follows {
		body, final = stream[h.quote:max(h.quote+1, min(next.start, h.quote+len(body)))], true
	}
	size, p, ok := h.end(body, final || len(stream) > h.quote+maxBody+maxPrefix)
	if !ok {
		return Piece{}, stream[h.start:], false
	}
	end := h.quote + size
	if end < len(stream) && stream[end] == '\r' {
		end++
	}
	p.Bytes = stream[h.start:end]
	return p, stream[end:], true
}

// A prefix is what comes before a frame's body.
type prefix struct {
	start, quote int
	crc          uint16
	length       int
	binary       bool
}

// findPrefix looks for a prefix by its quote, since a binary CRC may hold any byte.
func findPrefix(stream []byte, from int, onNewLine bool) (prefix, bool) {
	for at := from; at < len(stream); at++ {
		i := bytes.IndexByte(stream[at:], '"')
		if i < 0 {
			break
		}
		at += i
		if at < 7 || !allHex(stream[at-lengthSize:at]) {
			continue
		}
		h := prefix{quote: at, length: int(hexValue(stream[at-lengthSize : at]))}
		switch {
		case stream[at-7] == '\n':
			h.start, h.binary, h.crc = at-7, true, uint16(stream[at-6])<<8|uint16(stream[at-5])
		case at < 8 || !allHex(stream[at-8:at-lengthSize]):
			continue
		case at > 8 && stream[at-9] == '\n':
			h.start, h.crc = at-9, hexValue(stream[at-8:at-lengthSize])
		case !onNewLine || at > 8 && stream[at-9] == '\r':
			h.start, h.crc = at-8, hexValue(stream[at-8:at-lengthSize])
		default:
			continue
		}
		return h, true
	}
	return prefix{}, false
}

// possiblePrefix returns where the end of a stream might start a prefix.
func possiblePrefix(stream []byte) int {
	for at := max(0, len(stream)-maxPrefix); at < len(stream); at++ {
		tail := stream[at:]
		if allHex(tail) || tail[0] == '\n' && (len(tail) <= 3 || allHex(tail[3:])) {
			return at
		}
	}
	return len(stream)
}

// end finds where the body ends: at its stated length or at any CR, with or
// without that CR, wherever the CRC holds. So a sender may count its CR or miscount
// altogether, and nobody waits for a byte that is not needed.
func (h prefix) end(body []byte, final bool) (size int, p Piece, ok bool) {
	var crc uint16
	for i, b := range body {
		if style, holds := h.holds(crc); holds && b == '\r' && i > 0 {
			return i, Piece{Body: body[:i], Style: style}, true
		}
		crc = crcStep(crc, b)
		if style, holds := h.holds(crc); holds && (b == '\r' || i+1 == h.length || final && i+1 == len(body)) {
			return i + 1, Piece{Body: bytes.TrimSuffix(body[:i+1], []byte{'\r'}), Style: style}, true
		}
		if b == '\r' && (i == h.length || i+1 == h.length) {
			return i, Piece{Err: fmt.Errorf("%w: the frame says %04X and its bytes give %04X", ErrCRC, h.crc, CRC(body[:i]))}, true
		}
	}
	switch {
	case !final:
		return 0, Piece{}, false
	case len(body) < h.length:
		return len(body), Piece{Err: fmt.Errorf("%w after %d of %d bytes", ErrCutOff, len(body), h.length)}, true
	default:
		return len(body), Piece{Err: fmt.Errorf("%w, and the frame does not end at its stated length of %d", ErrCRC, h.length)}, true
	}
}

func (h prefix) holds(crc uint16) (Style, bool) {
	switch {
	case !h.binary:
		return HexCRC, crc == h.crc
	case crc == h.crc:
		return BinaryCRC, true
	default:
		return SwappedCRC, crc == bits.ReverseBytes16(h.crc)
	}
}

// AppendFrame appends a body of at most maxBody bytes with all that surrounds it.
func AppendFrame(dst, body []byte, style Style) []byte {
	dst = append(dst, '\n')
	switch crc := CRC(body); style {
	case BinaryCRC:
		dst = append(dst, byte(crc>>8), byte(crc))
	case SwappedCRC:
		dst = append(dst, byte(crc), byte(crc>>8))
	default:
		dst = fmt.Appendf(dst, "%04X", crc)
	}
	return fmt.Appendf(dst, "%04X%s\r", len(body), body)
}

func isHex(c byte) bool { return '0' <= c && c <= '9' || 'a' <= c|0x20 && c|0x20 <= 'f' }

func hexSpan(s []byte) int {
	n := 0
	for n < len(s) && isHex(s[n]) {
		n++
	}
	return n
}

func allHex(s []byte) bool { return hexSpan(s) == len(s) }

// hexValue takes four hex digits.
func hexValue(s []byte) uint16 {
	n, _ := strconv.ParseUint(string(s), 16, 16)
	return uint16(n)
}
