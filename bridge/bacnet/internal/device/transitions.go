package device

import (
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/paneltext"
	"github.com/tocsin-arc/tocsin/internal/wire/bacnet"
)

// maxText limits what a notification says beyond the name of its point.
const maxText = 160

// A stamp is a reading of the device's clock, in hundredths of a second since 1970.
// The zero stamp is that of a transition that has not happened.
type stamp int64

func (d *Device) stamp(t time.Time) stamp { return stamp(t.Add(d.control.skew).UnixMilli() / 10) }

func (d *Device) dateTime(s stamp) bacnet.DateTime {
	if s == 0 {
		return bacnet.Never
	}
	return bacnet.DateTimeOf(time.UnixMilli(int64(s) * 10).In(d.config.Zone))
}

// A history is what a point has beyond its site's state.
type history struct {
	raised, restored stamp
	// acknowledged is set once the latest alarm's acknowledgement has been notified.
	acknowledged bool
	silenced     uint32
}

func (o object) history() *history {
	if o.site.histories == nil {
		o.site.histories = new([len(kinds)]history)
	}
	return &o.site.histories[o.kind]
}

// past is the history for those who only read it.
func (o object) past() history {
	if o.site.histories == nil {
		return history{}
	}
	return o.site.histories[o.kind]
}

func (o object) unacknowledged() bool {
	return o.site.state.Awaiting.Has(o.condition) && !o.past().acknowledged
}

// outstanding reports whether the point is one for GetEventInformation.
func (o object) outstanding() bool { return o.active() || o.unacknowledged() }

func (o object) eventState() bacnet.EventState {
	if o.id.Type == bacnet.LifeSafetyPoint && o.active() {
		return kinds[o.kind].eventState()
	}
	return bacnet.Normal
}

// Show adds and renames sites, and takes their states.
func (d *Device) Show(sites []Site, now time.Time) {
	d.now = now
	for _, given := range sites {
		s, changed := d.sites.place(given)
		if changed {
			d.sites.revision++
			d.unsaved = true
		}
		if s != nil {
			d.advance(s, given.State, cause{at: d.stamp(now)})
		}
	}
	d.pump()
}

// Apply takes the next event of the log, with the words that its notification is
// to carry. The notifications are safe once Memory has been saved.
func (d *Device) Apply(e alarm.Event, text string, now time.Time) {
	d.now = now
	s := d.sites.byID[e.SiteID]
	if s == nil {
		return
	}
	if e.ID <= d.through {
		// The cursor was behind Memory when we stopped, and this is already queued.
		s.state = e.State
		d.stampOutstanding(s, d.stamp(e.Received))
		d.publish(s)
	} else {
		d.through = e.ID
		d.advance(s, e.State, cause{e.Condition, raises(e, s.state), d.stamp(e.Received), clip(paneltext.Decode(text), maxText)})
	}
	d.pump()
}

// raises reports whether an event is news of an alarm even if the state stays as it
// was, such as a second detector's onset or one that has no restore.
func raises(e alarm.Event, before alarm.SiteState) bool {
	onset := (e.Kind == alarm.Signal || e.Kind == alarm.Supervision) && !e.Restore
	repeat := e.RepeatOf != 0 || e.StillPresent() && before.Active.Has(e.Condition)
	return onset && !e.Test && !repeat
}

// A cause is why a site's state has moved. Its text is about its condition alone.
type cause struct {
	condition alarm.Condition
	onset     bool
	at        stamp
	text      string
}

// advance moves a site to a new state, and queues the notifications of that.
func (d *Device) advance(s *site, state alarm.SiteState, why cause) {
	before := s.state
	s.state = state
	for i, k := range kinds {
		p, c := s.point(i), k.condition
		var text string
		if c == why.condition {
			text = why.text
		}
		was, is := before.Active.Has(c), state.Active.Has(c)
		awaited, awaits := before.Awaiting.Has(c), state.Awaiting.Has(c)
		if why.onset && c == why.condition || is && !was || awaits && !awaited {
			d.raise(p, was, text, why.at)
			// An alarm that holds no state comes and goes.
			was, text = true, ""
			s.state.Active |= c.Bit()
			d.publish(s)
			s.state = state
		} else if awaited && !awaits {
			d.acknowledge(p, "", why.at)
		}
		if was && !is {
			h := p.history()
			h.restored = max(why.at, h.raised+1)
			d.queue(p, notice{Change: restored, At: h.restored}, text)
		}
	}
	d.publish(s)
}

func (d *Device) raise(p object, wasActive bool, text string, at stamp) {
	h := p.history()
	// An acknowledgement names its alarm by the stamp, so no two may share one.
	*h = history{raised: max(at, h.raised+1, h.restored+1), restored: h.restored}
	p.site.silenced = 0
	n := notice{Change: raised, At: h.raised, AckRequired: p.unacknowledged()}
	if wasActive {
		n.Change = raisedAgain
	}
	d.queue(p, n, text)
}

// acknowledge tells the recipients, once, that the point's alarm is acknowledged.
func (d *Device) acknowledge(p object, by string, at stamp) {
	h := p.history()
	if h.acknowledged {
		return
	}
	h.acknowledged = true
	text := "acknowledged at the receiving centre"
	if by != "" {
		text = "acknowledged by " + by
	}
	d.queue(p, notice{Change: acknowledged, At: at}, text)
}

// stampOutstanding gives a stamp to each alarm that began before the device knew
// the site, so that it can be acknowledged.
func (d *Device) stampOutstanding(s *site, at stamp) {
	for i := 0; s.state != (alarm.SiteState{}) && i < len(kinds); i++ {
		if p := s.point(i); p.outstanding() && p.past().raised == 0 {
			p.history().raised = at
			d.unsaved = true
		}
	}
}
