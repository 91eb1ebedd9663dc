package alarm

import "strings"

// A point is the parts of an Event's Point. Its area and zone are empty if the
// panel gave none.
type point struct{ subject, area, zone string }

func (p point) String() string {
	s := p.subject
	if p.area != "" {
		s += " area " + p.area
	}
	if p.zone != "" {
		s += " zone " + p.zone
	}
	return s
}

func parsePoint(s string) point {
	s, zone, _ := strings.Cut(s, " zone ")
	subject, area, _ := strings.Cut(s, " area ")
	return point{subject, area, zone}
}

// plainNumber spells a number in one way. Zero, which means "none", is empty.
func plainNumber(s string) string { return strings.TrimLeft(s, "0") }

// A Hold is a condition that holds for one of a transmitter's points.
type Hold struct {
	Condition Condition
	Point     string
}

// Ends returns those of its transmitter's holds that e restores.
//
// That is the one with e's own Condition and Point, and those for which panels
// send no restore of their own: the same zone reported without its area, every
// area when the whole system is disarmed, a confirmed burglary that named no zone,
// and a zone's faults when a SIA "alarm or trouble restored" finds no alarm.
func (e *Event) Ends(holds []Hold) []Hold {
	if !e.Restore || e.Point == "" {
		return nil
	}
	restored := parsePoint(e.Point)
	family, _, _ := strings.Cut(restored.subject, ".")
	var own, implied, faults []Hold
	for _, h := range holds {
		held := parsePoint(h.Point)
		same := h.Condition == e.Condition && held.subject == restored.subject
		switch {
		case h.Condition == e.Condition && h.Point == e.Point:
			own = append(own, h)
		case e.Kind != Signal:
		case e.Condition == Armed:
			if same && restored.area == "" {
				own = append(own, h)
			}
		case held.area != restored.area && held.area != "" && restored.area != "":
		case held.zone != restored.zone:
			if same && held.subject == "burglary" && held.zone == "" {
				implied = append(implied, h)
			}
		case same:
			own = append(own, h)
		case h.Condition == Trouble && strings.HasPrefix(held.subject, family+"."):
			faults = append(faults, h)
		}
	}
	if len(own) == 0 && e.Format == SIA && siaCodes[e.Code].effect == clears {
		own = faults
	}
	return append(own, implied...)
}
