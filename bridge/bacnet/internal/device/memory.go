package device

import (
	"slices"

	"github.com/tocsin-arc/tocsin/internal/wire/bacnet"
)

// With Backlog, these keep a Memory within the 1 MiB that an output may save.
const (
	// Beyond maxRemembered, the least urgent alarms get a new stamp at a restart.
	maxRemembered = 10_000
	// Beyond maxTextBytes, the least urgent notifications keep only the name of their point.
	maxTextBytes = 150_000
)

// Memory is what the device keeps across a restart. It is stored by its field names.
type Memory struct {
	Through  int64
	Revision uint32
	Digest   uint64
	// Configured is Config.Recipients, to tell what an administrator has changed since.
	Configured []bacnet.Destination
	Classes    [len(classTraits)]classMemory
	Alarms     []alarmMemory
	Texts      []string
}

type classMemory struct {
	Journal []notice
	// Texts has, for each notice, its text's place in Memory.Texts counted from 1.
	Texts      []int
	Recipients []recipientMemory
}

type recipientMemory struct {
	Destination bacnet.Destination
	Next        int
	Missed      bool
}

type alarmMemory struct {
	Point            uint32
	Raised, Restored stamp
	Acknowledged     bool
}

// Unsaved reports whether there is anything new since Memory was last called.
func (d *Device) Unsaved() bool { return d.unsaved }

// Memory returns a copy of what is to be kept.
func (d *Device) Memory() Memory {
	d.unsaved = false
	m := Memory{Through: d.through, Revision: d.sites.revision, Digest: d.digest(), Configured: d.config.Recipients}
	places, room := map[string]int{}, maxTextBytes
	for i := range d.classes {
		c, kept := &d.classes[i], &m.Classes[i]
		for _, e := range c.journal {
			if e.text != "" && places[e.text] == 0 && len(e.text) < room {
				m.Texts, room = append(m.Texts, e.text), room-len(e.text)-2
				places[e.text] = len(m.Texts)
			}
			kept.Journal, kept.Texts = append(kept.Journal, e.notice), append(kept.Texts, places[e.text])
		}
		for _, r := range c.recipients {
			kept.Recipients = append(kept.Recipients, recipientMemory{r.Destination, r.next, r.missed || r.untold})
		}
	}
	for i, k := range kinds {
		bit := k.condition.Bit()
		for _, s := range d.sites.ordered {
			if (s.state.Active|s.state.Awaiting)&bit != 0 && len(m.Alarms) < maxRemembered {
				p := s.point(i)
				h := p.past()
				m.Alarms = append(m.Alarms, alarmMemory{p.id.Instance, h.raised, h.restored, h.acknowledged})
			}
		}
	}
	return m
}

func (d *Device) digest() uint64 { return d.sites.digest ^ digest(d.config.Name) }

func (d *Device) recall(m Memory) {
	d.through, d.sites.revision = m.Through, m.Revision
	if m.Digest != d.digest() {
		d.sites.revision++
	}
	for _, a := range m.Alarms {
		if p, ok := d.sites.find(bacnet.ObjectID{Type: bacnet.LifeSafetyPoint, Instance: a.Point}); ok {
			*p.history() = history{raised: a.Raised, restored: a.Restored, acknowledged: a.Acknowledged}
		}
	}
	for _, s := range d.sites.ordered {
		d.stampOutstanding(s, d.stamp(d.now))
	}
	texts := append([]string{""}, m.Texts...)
	for i, kept := range m.Classes {
		c := &d.classes[i]
		for j, n := range kept.Journal {
			c.journal = append(c.journal, entry{n, texts[kept.Texts[j]]})
		}
		for _, r := range kept.Recipients {
			c.recipients = append(c.recipients, &recipient{Destination: r.Destination, next: r.Next, missed: r.Missed, untold: r.Missed})
		}
		d.setRecipients(c, d.reconfigure(c.destinations(), m.Configured))
	}
}

// reconfigure makes the administrator's changes in a list that the building may have changed too.
func (d *Device) reconfigure(list, before []bacnet.Destination) []bacnet.Destination {
	now := d.config.Recipients
	if d.config.FixedRecipients {
		return now
	}
	list = slices.DeleteFunc(list, func(x bacnet.Destination) bool { return slices.Contains(before, x) && !slices.Contains(now, x) })
	for _, x := range now {
		if !slices.Contains(before, x) && !slices.Contains(list, x) {
			list = append([]bacnet.Destination{x}, list...)
		}
	}
	return list
}
