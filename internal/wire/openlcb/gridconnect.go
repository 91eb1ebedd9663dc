package openlcb

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"strconv"
)

// maxText is the length of the longest frame.
const maxText = len(":X12345678N0123456789ABCDEF;")

// Split is a bufio.SplitFunc for GridConnect. Its tokens run from a colon to a
// semicolon, and are no longer than a frame. It skips everything else, so it
// never fails and never holds more than one frame back.
func Split(data []byte, _ bool) (advance int, token []byte, err error) {
	start := -1
	for i, c := range data {
		switch {
		case c == ':':
			start = i
		case start < 0:
		case c == ';':
			return i + 1, data[start : i+1], nil
		case i+1-start >= maxText:
			start = -1
		}
	}
	if start < 0 {
		return len(data), nil, nil
	}
	return start, nil, nil
}

// ParseFrame reads one frame, such as ":X19490ABCN;".
func ParseFrame(text []byte) (Frame, error) {
	bad := func(why string) (Frame, error) { return Frame{}, fmt.Errorf("the frame %.40q %s", text, why) }
	end := len(text) - 1
	if end < 2 || text[0] != ':' || text[end] != ';' || text[1] != 'X' && text[1] != 'S' {
		return bad("is neither :X…; nor :S…;")
	}
	mark := bytes.IndexAny(text, "NR")
	if mark < 0 {
		return bad("has no N or R after its header")
	}
	header, err := strconv.ParseUint(string(text[2:mark]), 16, 29)
	if err != nil {
		return bad("has no hexadecimal header of up to 29 bits")
	}
	f := Frame{Header: uint32(header), Foreign: text[1] == 'S' || text[mark] == 'R'}
	if text[mark] == 'R' {
		// Adapters disagree on how to write the length that a remote frame asks for.
		return f, nil
	}
	if f.Data, err = hex.AppendDecode(nil, text[mark+1:end]); err != nil || len(f.Data) > maxData {
		return bad("has data other than up to 8 hexadecimal bytes")
	}
	return f, nil
}

// Append writes the frame as an extended data frame, on a line of its own.
func (f Frame) Append(b []byte) []byte { return fmt.Appendf(b, ":X%08XN%X;\n", f.Header, f.Data) }
