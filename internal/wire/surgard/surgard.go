// Package surgard writes the lines of the Sur-Gard MLR2 automation protocol.
package surgard

import (
	"fmt"
	"strings"
)

// The control bytes. End closes every line, and the automation answers each
// with ACK or NAK.
const (
	End = 0x14
	ACK = 0x06
	NAK = 0x15
)

// A Source is the receiver and the line card that lines say they come from.
type Source struct {
	Receiver, Line int
	// Wide gives the line three digits, as the MLR2000 and later do, and not one.
	Wide bool
}

// Validate reports a number that does not fit its field.
func (s Source) Validate() error {
	switch {
	case s.Receiver < 0 || s.Receiver > 99:
		return fmt.Errorf("receiver number %d is not from 0 to 99", s.Receiver)
	case s.Line < 0 || s.Line > 999 || s.Line > 9 && !s.Wide:
		return fmt.Errorf("line number %d does not fit its digits", s.Line)
	}
	return nil
}

func (s Source) String() string {
	if s.Wide {
		return fmt.Sprintf("%02d%03d", s.Receiver, s.Line)
	}
	return fmt.Sprintf("%02d%d", s.Receiver, s.Line)
}

// Heartbeat returns the line that shows the link to be alive.
func (s Source) Heartbeat() []byte {
	if s.Wide {
		s.Line = 0
	}
	return fmt.Appendf(nil, "1%v%11s@%4s%c", s, "", "", End)
}

// A ContactID is the fields of a Contact ID line.
type ContactID struct {
	Account string
	// Qualifier is 'E' for a new event or an opening, 'R' for a restore or a
	// closing, and 'P' for what is still present.
	Qualifier         byte
	Code, Group, Zone string
}

// ContactID returns the line for a report, and false if a field does not fit.
// None is ever cut, since that would name another account or zone.
func (s Source) ContactID(r ContactID) ([]byte, bool) {
	line := fmt.Appendf(nil, "5%v 18", s)
	ok := r.Account != "" && r.Code != "" && strings.IndexByte("ERP", r.Qualifier) >= 0
	field := func(value string, width int) {
		if width != accountWidth {
			value = strings.TrimLeft(value, "0")
		}
		value = strings.ToUpper(value)
		ok = ok && len(value) <= width && strings.Trim(value, "0123456789ABCDEF") == ""
		line = fmt.Appendf(line, "%0*s", width, value)
	}
	field(r.Account, accountWidth)
	line = append(line, r.Qualifier)
	field(r.Code, 3)
	field(r.Group, 2)
	field(r.Zone, 3)
	return append(line, End), ok
}

const (
	accountWidth = 4
	// maxAccount is the longest account of a SIA line.
	maxAccount = 16
	// maxBlock is the most data that a SIA block has.
	maxBlock = 63
	// maxNumber keeps the area, user and address together within a block.
	maxNumber = 16
)

// A SIA is the fields of a line of SIA protocol 2. Only Account and Code are needed.
type SIA struct {
	Account, Area, User, Code, Address string
	// Text is cut to the room that is left in the block.
	Text string
}

// SIA returns the line for an event. Whatever its fields hold, it is one line
// with one event.
func (s Source) SIA(e SIA) []byte {
	var block string
	if area := keep(e.Area, maxNumber); area != "" {
		block += "ri" + area + "/"
	}
	if user := keep(e.User, maxNumber); user != "" {
		block += "id" + user + "/"
	}
	block += keep(e.Code, 2) + keep(e.Address, maxNumber)
	text := strings.Map(func(r rune) rune {
		// Automation that knows no text would take what follows a slash for an event.
		if r < ' ' || r > '~' || strings.ContainsRune("[]|^/", r) {
			return ' '
		}
		return r
	}, e.Text)
	if text = strings.TrimSpace(text[:min(len(text), maxBlock-len(block)-2)]); text != "" {
		block += "^" + text + "^"
	}
	return fmt.Appendf(nil, "S%v[#%s|N%s]%c", s, keep(e.Account, maxAccount), block, End)
}

// keep returns up to most of the letters and digits in s.
func keep(s string, most int) string {
	s = strings.Map(func(r rune) rune {
		if '0' <= r && r <= '9' || 'A' <= r && r <= 'Z' || 'a' <= r && r <= 'z' {
			return r
		}
		return -1
	}, s)
	return strings.ToUpper(s[:min(len(s), most)])
}
