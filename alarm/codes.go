package alarm

import (
	_ "embed" // for the code tables
	"fmt"
	"strings"
)

// A table has a line for each code: the code, then the fields of a meaning in
// order, with "-" for an empty one.
var (
	//go:embed codes/sia.txt
	siaTable string
	//go:embed codes/contact-id.txt
	contactIDTable string
	//go:embed codes/vds2465.txt
	vdsTable string

	siaCodes       = parseTable(siaTable)
	contactIDCodes = parseTable(contactIDTable)
	vdsKinds       = parseTable(vdsTable)
)

// A meaning is what a code reports.
type meaning struct {
	condition Condition
	effect    effect
	// subject is what the code is about. An onset and its restore have the same,
	// and so have codes of different formats that say the same thing. The part
	// before a dot is a family of zones.
	subject string
	address addressKind
	wording string
}

type effect string

const (
	// on starts something that holds until it is restored.
	on effect = "on"
	// off restores it.
	off effect = "off"
	// clears is an off that, if its own subject does not hold, restores the faults
	// of its family: SIA has one code for "alarm or trouble is over".
	clears effect = "clear"
	// once reports something that no code restores, so it holds no state.
	once effect = "once"
)

// An addressKind says what the number after a code counts.
type addressKind string

const (
	// zoneAddress is a zone, door or device.
	zoneAddress addressKind = "zone"
	userAddress addressKind = "user"
	areaAddress addressKind = "area"
	// numberAddress is anything else. It is shown as a detail.
	numberAddress addressKind = "number"
)

func parseTable(table string) map[string]meaning {
	codes := map[string]meaning{}
	for line := range strings.Lines(table) {
		if line[0] == '#' {
			continue
		}
		f := strings.SplitN(strings.TrimSpace(line), " ", 6)
		if _, twice := codes[f[0]]; twice || len(f) != 6 {
			panic(fmt.Sprintf("alarm: bad line in a code table: %q", line))
		}
		codes[f[0]] = meaning{
			condition: Condition(strings.TrimPrefix(f[1], "-")),
			effect:    effect(f[2]),
			subject:   strings.TrimPrefix(f[3], "-"),
			address:   addressKind(f[4]),
			wording:   f[5],
		}
	}
	return codes
}

// A direction is what formats other than SIA send beside the code.
type direction int

const (
	begins direction = iota
	ends
	persists
)

// directed returns the meaning of a code that is sent with a direction.
func (m meaning) directed(d direction) meaning {
	switch {
	case m.condition == Armed && d == persists:
		// Panels disagree on whether it is the opening or the closing that persists.
		return meaning{effect: once, address: m.address, wording: "Arming state unchanged"}
	case m.condition == Armed && d == begins:
		m.wording = strings.TrimSpace("Armed " + m.wording)
	case m.condition == Armed:
		m.effect, m.wording = off, strings.TrimSpace("Disarmed "+m.wording)
	case d == persists:
		m.wording += ": still present"
	case d == ends:
		if m.effect == once {
			m.subject = ""
		}
		m.effect, m.wording = off, m.wording+": restored"
	}
	return m
}

// apply sets what m says about e, whose Area is known. The point is told from
// others of its subject by number.
func (m meaning) apply(e *Event, number string) {
	e.Condition, e.Description = m.condition, m.wording
	e.Restore = m.effect == off || m.effect == clears
	if m.condition == Armed {
		number = "" // whoever armed an area, anyone may disarm it
	}
	if m.condition != "" && m.effect != once && m.subject != "" {
		e.Point = point{m.subject, plainNumber(e.Area), plainNumber(number)}.String()
	}
}

// place puts a code's address where it belongs in e.
func (m meaning) place(e *Event, address string) {
	switch {
	case m.address == areaAddress && e.Area == "":
		e.Area = address
	case m.address == zoneAddress:
		e.Zone = address
	case m.address == userAddress && e.User == "":
		e.User = address
	case m.address == areaAddress && plainNumber(address) == plainNumber(e.Area):
	case m.address == userAddress && plainNumber(address) == plainNumber(e.User):
	case plainNumber(address) != "":
		e.addDetail(detailNumber, address)
	}
}
