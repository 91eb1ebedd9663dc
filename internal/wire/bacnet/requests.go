package bacnet

import "math"

// This file decodes the requests that a device executes (clause 21). Every error is a Reject.

// A Range is the device instances that a Who-Is or Who-Has is meant for.
type Range struct{ Low, High uint32 }

// Contains reports whether the instance is meant.
func (r Range) Contains(instance uint32) bool { return r.Low <= instance && instance <= r.High }

func (d *Decoder) instances() Range {
	if !d.Has(0) {
		return Range{0, AnyInstance}
	}
	return Range{d.within(0, 0, AnyInstance), d.within(1, 0, AnyInstance)}
}

// ParseWhoIs decodes a Who-Is.
func ParseWhoIs(b []byte) (Range, error) {
	d := NewDecoder(b)
	r := d.instances()
	return r, d.End()
}

// A Search is a Who-Has.
type Search struct {
	Devices Range
	ByName  bool
	Object  ObjectID
	Name    string
}

// ParseWhoHas decodes a Who-Has.
func ParseWhoHas(b []byte) (Search, error) {
	d := NewDecoder(b)
	s := Search{Devices: d.instances(), ByName: d.Has(3)}
	if s.ByName {
		s.Name = d.Text(3)
	} else {
		s.Object = d.ObjectID(2)
	}
	return s, d.End()
}

// ParseIAm decodes an I-Am.
func ParseIAm(b []byte) (Introduction, error) {
	d := NewDecoder(b)
	i := Introduction{d.device(App), d.Unsigned(App), d.Enumerated(App), uint16(d.within(App, 0, math.MaxUint16))}
	return i, d.End()
}

// ParseTimeSynchronization decodes either kind of time synchronization.
func ParseTimeSynchronization(b []byte) (DateTime, error) {
	d := NewDecoder(b)
	t := d.dateTime()
	return t, d.End()
}

// ParseReadProperty decodes a ReadProperty.
func ParseReadProperty(b []byte) (ObjectID, Reference, error) {
	d := NewDecoder(b)
	object, reference := d.ObjectID(0), d.Reference(1)
	return object, reference, d.End()
}

// A Read is what a ReadPropertyMultiple asks of one object.
type Read struct {
	Object     ObjectID
	References []Reference
}

// ParseReadPropertyMultiple decodes a ReadPropertyMultiple.
func ParseReadPropertyMultiple(b []byte) ([]Read, error) {
	d := NewDecoder(b)
	var reads []Read
	for more := true; more; more = d.More() {
		read := Read{Object: d.ObjectID(0)}
		d.Open(1)
		for more := true; more; more = d.More() {
			read.References = append(read.References, d.Reference(0))
		}
		d.Close(1)
		reads = append(reads, read)
	}
	return reads, d.End()
}

// A Write is a value, still encoded, for a property.
type Write struct {
	Object ObjectID
	Reference
	Value []byte
}

// skipPriority reads a write's priority, which only a commandable property heeds.
func (d *Decoder) skipPriority(tag Tag) {
	if d.Has(tag) {
		d.within(tag, 1, 16)
	}
}

// ParseWriteProperty decodes a WriteProperty. AddListElement and RemoveListElement
// have the same form.
func ParseWriteProperty(b []byte) (Write, error) {
	d := NewDecoder(b)
	w := Write{d.ObjectID(0), d.Reference(1), d.Enclosed(3)}
	d.skipPriority(4)
	return w, d.End()
}

// ParseWritePropertyMultiple decodes a WritePropertyMultiple.
func ParseWritePropertyMultiple(b []byte) ([]Write, error) {
	d := NewDecoder(b)
	var writes []Write
	for more := true; more; more = d.More() {
		object := d.ObjectID(0)
		d.Open(1)
		for more := true; more; more = d.More() {
			writes = append(writes, Write{object, d.Reference(0), d.Enclosed(2)})
			d.skipPriority(3)
		}
		d.Close(1)
	}
	return writes, d.End()
}

// A Subscription is a SubscribeCOV.
type Subscription struct {
	Process           uint32
	Object            ObjectID
	Cancel, Confirmed bool
	// Lifetime is in seconds, and 0 for no end.
	Lifetime uint32
}

// ParseSubscribeCOV decodes a SubscribeCOV.
func ParseSubscribeCOV(b []byte) (Subscription, error) {
	d := NewDecoder(b)
	s := Subscription{Process: d.Unsigned(0), Object: d.ObjectID(1), Cancel: !d.More()}
	if !s.Cancel {
		s.Confirmed = d.Boolean(2)
	}
	if d.Has(3) {
		s.Lifetime = d.Unsigned(3)
	}
	return s, d.End()
}

// An Acknowledgement is an AcknowledgeAlarm.
type Acknowledgement struct {
	Process uint32
	Object  ObjectID
	State   EventState
	// Stamp is that of the transition, and Source names the operator.
	Stamp  DateTime
	Source string
}

// ParseAcknowledgeAlarm decodes an AcknowledgeAlarm.
func ParseAcknowledgeAlarm(b []byte) (Acknowledgement, error) {
	d := NewDecoder(b)
	a := Acknowledgement{d.Unsigned(0), d.ObjectID(1), EventState(d.Enumerated(2)), d.TimeStamp(3), d.Text(4)}
	d.TimeStamp(5)
	return a, d.End()
}

// ParseGetEventInformation returns the object after which to go on, if one is named.
func ParseGetEventInformation(b []byte) (after ObjectID, named bool, err error) {
	d := NewDecoder(b)
	if named = d.More(); named {
		after = d.ObjectID(0)
	}
	return after, named, d.End()
}

// An OperationRequest is a LifeSafetyOperation.
type OperationRequest struct {
	Operation Operation
	// Everywhere is set if it names no object.
	Everywhere bool
	Object     ObjectID
}

// ParseLifeSafetyOperation decodes a LifeSafetyOperation.
func ParseLifeSafetyOperation(b []byte) (OperationRequest, error) {
	d := NewDecoder(b)
	d.Unsigned(0)
	d.Text(1)
	r := OperationRequest{Operation: Operation(d.Enumerated(2)), Everywhere: !d.Has(3)}
	if !r.Everywhere {
		r.Object = d.ObjectID(3)
	}
	return r, d.End()
}

// The orders of a DeviceCommunicationControl.
const (
	Enable = iota
	Disable
	DisableInitiation
)

// A CommunicationControl is a DeviceCommunicationControl.
type CommunicationControl struct {
	// Minutes is 0 for no end.
	Minutes  uint32
	Order    uint32
	Password string
}

// ParseDeviceCommunicationControl decodes a DeviceCommunicationControl.
func ParseDeviceCommunicationControl(b []byte) (c CommunicationControl, err error) {
	d := NewDecoder(b)
	if d.Has(0) {
		c.Minutes = d.within(0, 0, math.MaxUint16)
	}
	c.Order = d.choice(1, DisableInitiation)
	if d.Has(2) {
		c.Password = d.Text(2)
	}
	return c, d.End()
}

// The orders of a ReinitializeDevice. Those between are for backup and restore.
const (
	Coldstart       = 0
	Warmstart       = 1
	ActivateChanges = 7
)

// ParseReinitializeDevice decodes a ReinitializeDevice.
func ParseReinitializeDevice(b []byte) (order uint32, password string, err error) {
	d := NewDecoder(b)
	order = d.choice(0, ActivateChanges)
	if d.Has(1) {
		password = d.Text(1)
	}
	return order, password, d.End()
}
