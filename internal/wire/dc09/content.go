package dc09

import (
	"bytes"
	"regexp"
	"strconv"
	"time"
)

// Content is what a frame says, in the sender's character set.
type Content struct {
	// Data is the account, a pipe and the payload. It is empty in a link test.
	Data     []byte
	Extended []Extension
	// Time is zero if the frame has no timestamp.
	Time time.Time
	// Tail is whatever else followed the data.
	Tail []byte
}

// An Extension is a block of extended data.
type Extension struct {
	Letter byte
	Text   string
}

// The extensions that mean more than their text.
const (
	OccurredAt   = 'H'
	AlarmText    = 'I'
	KeyExchange  = 'K'
	Verification = 'V'
)

var extensionNames = map[byte]string{
	'A': "authentication hash", 'C': "supervision category", OccurredAt: "time of the event",
	AlarmText: "alarm text", 'J': "network path", KeyExchange: "key exchange", 'L': "location",
	'M': "MAC address", 'N': "network address", 'O': "building", 'P': "programming data",
	'R': "room", 'S': "site name", 'T': "trigger", Verification: "verification link",
	'X': "longitude", 'Y': "latitude", 'Z': "altitude",
}

// Name says what the block holds.
func (x Extension) Name() string {
	if name, known := extensionNames[x.Letter]; known {
		return name
	}
	return "extended data " + strconv.QuoteRuneToASCII(rune(x.Letter))
}

// ParseContent reads a plain frame's content. The result shares its memory.
func ParseContent(s []byte) Content {
	var c Content
	var closed bool
	if c.Data, s, closed = cutBlock(s); !closed {
		if i := bytes.LastIndexByte(c.Data, '_'); i >= 0 {
			if _, size := ParseTime(c.Data[i:]); size > 0 {
				c.Data, s = c.Data[:i], c.Data[i:]
			}
		}
	}
	for {
		s = bytes.TrimLeft(s, " ")
		if len(s) > 0 && s[0] == '[' {
			if block, rest, closed := cutBlock(s[1:]); closed {
				if len(block) > 0 {
					c.Extended = append(c.Extended, Extension{block[0], string(block[1:])})
				}
				s = rest
				continue
			}
		}
		t, size := ParseTime(s)
		if size == 0 || !c.Time.IsZero() {
			break
		}
		c.Time, s = t, s[size:]
	}
	// Some senders fill the cipher's last block at its end.
	if bytes.ContainsFunc(s, func(r rune) bool { return r > ' ' }) {
		c.Tail = s
	}
	return c
}

// cutBlock cuts s at its closing bracket, passing over those of a panel's text
// if they come in pairs or stand in a ^name^.
func cutBlock(s []byte) (block, rest []byte, closed bool) {
	depth, named := 0, false
	for i, c := range s {
		switch {
		case c == '^':
			named = !named
		case named:
		case c == '[':
			depth++
		case c == ']' && depth == 0:
			return s[:i], s[i+1:], true
		case c == ']':
			depth--
		}
	}
	return bytes.Cut(s, []byte{']'})
}

// Split returns the account inside the data, if there is one, and the payload.
func (c Content) Split() (account string, payload []byte) {
	data, marked := bytes.CutPrefix(bytes.TrimLeft(c.Data, "| "), []byte{'#'})
	before, after, piped := bytes.Cut(data, []byte{'|'})
	switch n := hexSpan(data); {
	case piped && (allHex(before) || marked && inner.Match(before)):
		return string(before), after
	case marked:
		return string(data[:n]), data[n:]
	default:
		return "", data
	}
}

var inner = regexp.MustCompile(`^[0-9A-Za-z]{1,16}$`)

// Append appends the content of a plain frame to dst. The Tail is left out.
func (c Content) Append(dst []byte) []byte {
	dst = append(append(dst, c.Data...), ']')
	for _, x := range c.Extended {
		dst = append(append(append(dst, '[', x.Letter), x.Text...), ']')
	}
	if !c.Time.IsZero() {
		dst = c.Time.UTC().AppendFormat(append(dst, '_'), timeLayout)
	}
	return dst
}
