package device

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

// faultAfter is how long a recipient may leave a notification unconfirmed before operators hear of it.
const faultAfter = time.Minute

// Faults returns, by name, the text of each fault that operators should know of.
// Every name is always there, with empty text if all is well.
func (d *Device) Faults() map[string]string {
	faults := map[string]string{"recipient": "", "missed": d.missedFault(), "muted": "", "numbers": ""}
	// A link that is down has a fault of its own.
	silent := func(r *recipient) bool { return d.link.Session != 0 && d.unansweredFor(&r.sender) >= faultAfter }
	if names := d.nameRecipients(silent); names != "" {
		faults["recipient"] = "notifications are waiting for " + names + ", which does not take them"
	}
	if d.muted() {
		faults["muted"] = fmt.Sprintf("node %v has switched notifications off with DeviceCommunicationControl", d.control.mutedBy)
	}
	if d.sites.crowded {
		faults["numbers"] = fmt.Sprintf("only its first %d sites have instance numbers: give the rest to another output", maxSites)
	}
	return faults
}

// Told says that operators have heard of a fault, with the text that Faults gave.
func (d *Device) Told(name, text string) {
	if name != "missed" || text != d.missedFault() {
		return
	}
	for i := range d.classes {
		for _, r := range d.classes[i].recipients {
			d.unsaved = d.unsaved || r.untold && !r.missed
			r.untold = false
		}
	}
}

func (d *Device) missedFault() string {
	names := d.nameRecipients(func(r *recipient) bool { return r.missed || r.untold })
	if names == "" {
		return ""
	}
	return fmt.Sprintf("%s has missed notifications, by refusing them or falling %d behind", names, Backlog)
}

func (d *Device) nameRecipients(chosen func(*recipient) bool) string {
	var names []string
	for i := range d.classes {
		for _, r := range d.classes[i].recipients {
			if chosen(r) {
				names = append(names, r.Recipient.String())
			}
		}
	}
	slices.Sort(names)
	return strings.Join(slices.Compact(names), ", ")
}
