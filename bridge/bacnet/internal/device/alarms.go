package device

import (
	"fmt"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/paneltext"
	"github.com/tocsin-arc/tocsin/internal/wire/bacnet"
)

const (
	maxOperatorName = 64
	// maxSummary keeps an answer to GetEventInformation short. The client asks for the rest.
	maxSummary = 16 << 10
)

// An Acknowledgement is one from the building that is to be made in Tocsin.
type Acknowledgement struct {
	SiteID    int64
	Condition alarm.Condition
	// By is the name that the workstation gave, and its address.
	By string

	point object
	stamp stamp
}

// current is false once a later alarm has come, which the operator has not seen.
func (a *Acknowledgement) current() bool { return a.point.past().raised == a.stamp }

// acknowledgeAlarm is clause 13.5.
func (d *Device) acknowledgeAlarm(r request) ([]byte, error) {
	a, err := bacnet.ParseAcknowledgeAlarm(r.Data)
	if err != nil {
		return nil, err
	}
	p, ok := d.find(a.Object)
	if !ok {
		return nil, bacnet.ErrUnknownObject
	}
	if p.id.Type != bacnet.LifeSafetyPoint {
		return nil, bacnet.ErrNoAlarmConfigured
	}
	// Offnormal stands for any state that is neither normal nor fault.
	at := p.past().raised
	if a.State == bacnet.Normal {
		at = p.past().restored
	} else if a.State != bacnet.Offnormal && a.State != kinds[p.kind].eventState() {
		return nil, bacnet.ErrInvalidEventState
	}
	if at == 0 || !d.dateTime(at).Same(a.Stamp) {
		return nil, bacnet.ErrInvalidTimeStamp
	}
	if a.State == bacnet.Normal || !p.unacknowledged() {
		return nil, nil
	}

	by := fmt.Sprintf("BACnet node %v", r.peer)
	if name := clip(paneltext.Decode(a.Source), maxOperatorName); name != "" {
		by = fmt.Sprintf("%s at %s", name, by)
	}
	if !d.config.Acknowledge {
		d.acknowledge(p, by, d.stamp(d.now))
		return nil, nil
	}
	if d.Congested(d.now) {
		// Tocsin may have later alarms of this kind that the building has not seen.
		return nil, bacnet.ErrDeviceBusy
	}
	return nil, d.hold(r, &Acknowledgement{p.site.id, p.condition, by, p, at})
}

func (d *Device) summary(p object) bacnet.EventSummary {
	s := bacnet.EventSummary{
		Object: p.id, State: p.eventState(), Acked: bacnet.AllTransitions,
		Stamps:     [3]bacnet.DateTime{d.dateTime(p.past().raised), bacnet.Never, d.dateTime(p.past().restored)},
		Priorities: classTraits[kinds[p.kind].class].priorities(),
	}
	if p.unacknowledged() {
		s.Acked &^= bacnet.ToOffnormal
	}
	return s
}

// getEventInformation is clause 13.12.
func (d *Device) getEventInformation(r request) ([]byte, error) {
	after, named, err := bacnet.ParseGetEventInformation(r.Data)
	if err != nil {
		return nil, err
	}
	if p, ok := d.find(after); named && (!ok || p.id.Type != bacnet.LifeSafetyPoint) {
		return nil, bacnet.ErrUnknownObject
	}
	const trailer = 3
	room := min(r.room(), maxSummary) - trailer
	var e bacnet.Encoder
	e.Open(0)
	more := false
	first, _ := d.sites.search(after.Instance / stride)
	for _, s := range d.sites.ordered[first:] {
		for i := 0; s.state != (alarm.SiteState{}) && !more && i < len(kinds); i++ {
			if p := s.point(i); p.outstanding() && p.id.Instance > after.Instance {
				before := len(e.Bytes)
				e.EventSummary(d.summary(p))
				// A first entry that is too long makes the answer an Abort.
				if more = len(e.Bytes) > room && before > 1; more {
					e.Bytes = e.Bytes[:before]
				}
			}
		}
	}
	e.Close(0)
	e.Boolean(1, more)
	return e.Bytes, nil
}

// The bits of a BACnetSilencedState.
const (
	audible = 1
	visible = 2
)

var silencing = map[bacnet.Operation]struct{ set, clear uint32 }{
	bacnet.Silence:          {set: audible | visible},
	bacnet.SilenceAudible:   {set: audible},
	bacnet.SilenceVisual:    {set: visible},
	bacnet.Unsilence:        {clear: audible | visible},
	bacnet.UnsilenceAudible: {clear: audible},
	bacnet.UnsilenceVisual:  {clear: visible},
}

// lifeSafetyOperation is clause 13.13. Nothing reaches the site: silence is only
// noted, and no point latches, so a reset has nothing to do.
func (d *Device) lifeSafetyOperation(r request) ([]byte, error) {
	request, err := bacnet.ParseLifeSafetyOperation(r.Data)
	if err != nil {
		return nil, err
	}
	if request.Operation == bacnet.NoOperation || request.Operation > bacnet.UnsilenceVisual {
		return nil, bacnet.ErrUnsupportedOperation
	}
	if request.Everywhere {
		for _, s := range d.sites.ordered {
			silence(s.zone(), request.Operation)
		}
		return nil, nil
	}
	o, ok := d.find(request.Object)
	_, silences := silencing[request.Operation]
	switch {
	case !ok:
		return nil, bacnet.ErrUnknownObject
	case o.id.Type != bacnet.LifeSafetyPoint && o.id.Type != bacnet.LifeSafetyZone:
		return nil, bacnet.ErrObjectUnable
	case !silences && o.reading().value != uint32(bacnet.StateQuiet):
		return nil, bacnet.ErrInvalidInThisState
	}
	silence(o, request.Operation)
	return nil, nil
}

func silence(o object, operation bacnet.Operation) {
	change := silencing[operation]
	if o.id.Type == bacnet.LifeSafetyPoint {
		o.history().silenced = o.past().silenced&^change.clear | change.set
		return
	}
	o.site.silenced = o.site.silenced&^change.clear | change.set
	for i := 0; o.site.histories != nil && i < len(kinds); i++ {
		silence(o.site.point(i), operation)
	}
}
