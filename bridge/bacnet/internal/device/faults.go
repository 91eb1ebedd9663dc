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
	faults := map[string]string{"recipient": "", "missed": "", "muted": "", "numbers": ""}
	// A link that is down has a fault of its own.
	silent := func(r *recipient) bool { return d.link.Session != 0 && d.unansweredFor(&r.sender) >= faultAfter }
	if names := d.nameRecipients(silent); names != "" {
		faults["recipient"] = "notifications are waiting for " + names + ", which does not take them"
	}
	if names := d.nameRecipients(func(r *recipient) bool { return r.missed }); names != "" {
		faults["missed"] = fmt.Sprintf("%s has missed notifications, by refusing them or falling %d behind", names, Backlog)
	}
	if d.muted() {
		faults["muted"] = fmt.Sprintf("node %v has switched notifications off with DeviceCommunicationControl", d.control.mutedBy)
	}
	if d.sites.crowded {
		faults["numbers"] = fmt.Sprintf("only its first %d sites have instance numbers: give the rest to another output", MaxSites)
	}
	return faults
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
