package alarm

import "github.com/tocsin-arc/tocsin/internal/wire/contactid"

// contactIDClasses gives the condition of codes that manufacturers add, by their
// first two digits, where the class is one that cannot wait.
var contactIDClasses = map[string]Condition{"10": Medical, "11": Fire, "12": Panic, "13": Intrusion}

func decodeContactID(data []byte) (events []Event, account string, err error) {
	r, err := contactid.Parse(data)
	if r.Code == "" {
		return nil, r.Account, err
	}
	e := Event{Code: r.Code, Area: r.Group, Text: joinText(r.Text)}
	m, known := contactIDCodes[r.Code]
	d := contactIDDirection(r.Qualifier, m.condition)
	if d == persists {
		e.addDetail(detailStatus, stillPresent)
	}
	if !known {
		e.Zone = r.Zone
		e.markUnknown("Contact ID")
		if class, urgent := contactIDClasses[r.Code[:2]]; urgent && d != ends {
			e.Condition = class
		}
		e.addDetail(detailQualifier, string(r.Qualifier))
		return []Event{e}, r.Account, err
	}
	m.place(&e, r.Zone)
	m.directed(d).apply(&e, r.Zone)
	if err != nil {
		e.Doubt()
		if r.Zone == "" {
			e.Point = "" // no restore would find it
		}
	}
	return []Event{e}, r.Account, err
}

// contactIDDirection takes a qualifier that does not exist for an onset.
func contactIDDirection(q contactid.Qualifier, c Condition) direction {
	switch {
	case q == contactid.StillPresent:
		return persists
	case (q == contactid.Restore) != (c == Armed): // an "opening" is new, and disarms
		return ends
	default:
		return begins
	}
}
