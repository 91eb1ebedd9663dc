package alarm

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/tocsin-arc/tocsin/internal/wire/contactid"
)

// A translation is the codes for something in the formats that automation systems read.
type translation struct{ onset, restore, contactID string }

// byCondition is for events whose subject the other format lacks.
var byCondition = map[Condition]translation{
	Fire: {"FA", "FR", "110"}, Panic: {"PA", "PR", "120"}, Medical: {"MA", "MR", "100"},
	Intrusion: {"BA", "BR", "130"}, Tamper: {"TA", "TR", "137"}, Technical: {"UA", "UR", "140"},
	Trouble: {"UT", "UJ", "300"}, Mains: {"AT", "AR", "301"}, Battery: {"YT", "YR", "302"},
	Armed: {"CL", "OP", "401"}, PathFault: {"NT", "NR", "356"}, AllPathsLost: {"YC", "YK", "350"},
}

// information is for events that report no condition and have no counterpart.
var information = translation{"MI", "MI", "605"}

// A sense is what codes must share to stand for each other.
type sense struct {
	condition Condition
	subject   string
	restore   bool
}

var (
	siaBySense = indexBySense(siaCodes, strings.Fields(
		"BR FR GR HR KR MR PR QR SR TR UR WR ZR CL OP OC YT NT JT OI")...)
	contactIDBySense = indexBySense(contactIDCodes, "401")
)

// indexBySense finds a code for each sense: a preferred one, or else the lowest.
func indexBySense(codes map[string]meaning, preferred ...string) map[sense]string {
	index := map[sense]string{}
	for _, code := range append(preferred, slices.Sorted(maps.Keys(codes))...) {
		m := codes[code]
		s := sense{m.condition, m.subject, m.effect == off || m.effect == clears}
		if _, taken := index[s]; !taken && m.subject != "" {
			index[s] = code
		}
	}
	return index
}

// meaning returns what the tables say of e's code, if anything.
func (e *Event) meaning() meaning {
	switch e.Format {
	case SIA:
		return siaCodes[e.Code]
	case ContactID:
		return contactIDCodes[e.Code]
	case VdS2465:
		if kind, err := strconv.ParseUint(e.Code, 16, 8); err == nil {
			return vdsKinds[fmt.Sprintf("%02X", kind&0x7F)]
		} else if e.Code == vdsTestCode {
			return vdsTest
		}
	case FastFormat:
		if status, ok := strings.CutPrefix(e.Code, statusPrefix); ok && len(status) == 1 {
			return fastFormatStatuses[status[0]]
		}
	}
	return meaning{subject: parsePoint(e.Point).subject}
}

func (e *Event) fallback() translation {
	if t, ok := byCondition[e.Condition]; ok {
		return t
	}
	return information
}

// SIACode returns the SIA DC-03 code that comes closest to e, which is its own if
// it came in that format, and the user, area or zone that belongs after that code.
func (e *Event) SIACode() (code, address string) {
	subject := e.meaning().subject
	onset, restore := siaBySense[sense{e.Condition, subject, false}], siaBySense[sense{e.Condition, subject, true}]
	switch {
	case e.Format == SIA && e.Code != "":
		code = e.Code
	case e.Code == CodeSubstitution && !e.Restore:
		code = "AA"
	case e.Restore && restore != "":
		code = restore
	case e.Restore:
		code = e.fallback().restore
	// An onset that holds needs a code that can be restored.
	case onset != "" && (restore != "" || e.Point == ""):
		code = onset
	case e.isUndecoded() && e.Condition == Trouble:
		code = "YN"
	default:
		code = e.fallback().onset
	}
	return code, e.address(siaCodes[code].address)
}

// ContactIDCode returns the Contact ID qualifier ('1', '3' or '6') and code that
// come closest to e, which are its own if it came in that format, and the user or
// zone that belongs in the last field.
func (e *Event) ContactIDCode() (qualifier byte, code, address string) {
	q := contactid.New
	switch {
	case e.StillPresent():
		q = contactid.StillPresent
	case e.Restore != (e.Condition == Armed):
		q = contactid.Restore
	}
	code = contactIDBySense[sense{e.Condition, e.meaning().subject, false}]
	if e.Format == ContactID && e.Code != "" {
		code = e.Code
		if slices.Contains(e.Details, Detail{detailQualifier, string(contactid.Restore)}) {
			q = contactid.Restore
		}
	} else if code == "" {
		code = e.fallback().contactID
	}
	return byte(q), code, e.address(contactIDCodes[code].address)
}

func (e *Event) address(kind addressKind) string {
	switch {
	case kind == areaAddress:
		return e.Area
	case kind == userAddress && (e.User != "" || e.Condition == Armed):
		return e.User
	case e.Zone != "":
		return e.Zone
	}
	for _, d := range e.Details {
		if d.Name == detailNumber {
			return d.Value
		}
	}
	if e.Condition == Panic {
		return e.User // duress names its user
	}
	return ""
}
