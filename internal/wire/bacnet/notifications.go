package bacnet

// This file encodes what a device tells others (clause 21).

// SegmentedTransmit is the BACnetSegmentation of a device that sends segments but takes none.
const SegmentedTransmit = 1

// An Introduction is an I-Am.
type Introduction struct {
	Device, MaxAPDU, Segmentation uint32
	Vendor                        uint16
}

// Encode returns the service's data.
func (i Introduction) Encode() []byte {
	var e Encoder
	e.ObjectID(App, ObjectID{Device, i.Device})
	e.Unsigned(App, i.MaxAPDU)
	e.Enumerated(App, i.Segmentation)
	e.Unsigned(App, uint32(i.Vendor))
	return e.Bytes
}

// EncodeWhoIs returns the data of a Who-Is for one device.
func EncodeWhoIs(device uint32) []byte {
	var e Encoder
	e.Unsigned(0, device)
	e.Unsigned(1, device)
	return e.Bytes
}

// EncodeIHave returns the data of an I-Have.
func EncodeIHave(device uint32, object ObjectID, name string) []byte {
	var e Encoder
	e.ObjectID(App, ObjectID{Device, device})
	e.ObjectID(App, object)
	e.Text(App, name)
	return e.Bytes
}

// changeOfLifeSafety is both the BACnetEventType and the choice of event values.
const changeOfLifeSafety = 8

// An EventNotification tells of a CHANGE_OF_LIFE_SAFETY, or of its acknowledgement.
type EventNotification struct {
	Process, Device uint32
	Object          ObjectID
	Stamp           DateTime
	Class, Priority uint32
	Text            string
	Type            NotifyType
	To              EventState

	// The notification of an acknowledgement has none of these.
	AckRequired bool
	From        EventState
	State       LifeSafetyState
	Status      Flags
}

// Encode returns the service's data, which is the same confirmed or not.
func (n EventNotification) Encode() []byte {
	var e Encoder
	e.Unsigned(0, n.Process)
	e.ObjectID(1, ObjectID{Device, n.Device})
	e.ObjectID(2, n.Object)
	e.Open(3)
	e.TimeStamp(n.Stamp)
	e.Close(3)
	e.Unsigned(4, n.Class)
	e.Unsigned(5, n.Priority)
	e.Enumerated(6, changeOfLifeSafety)
	if n.Text != "" {
		e.Text(7, n.Text)
	}
	e.Enumerated(8, uint32(n.Type))
	if n.Type == NotifyAck {
		e.Enumerated(11, uint32(n.To))
		return e.Bytes
	}
	e.Boolean(9, n.AckRequired)
	e.Enumerated(10, uint32(n.From))
	e.Enumerated(11, uint32(n.To))
	e.Open(12)
	e.Open(changeOfLifeSafety)
	e.Enumerated(0, uint32(n.State))
	e.Enumerated(1, ModeOn)
	e.Flags(2, n.Status, 4)
	e.Enumerated(3, uint32(NoOperation))
	e.Close(changeOfLifeSafety)
	e.Close(12)
	return e.Bytes
}

// A Value is a property's value, already encoded.
type Value struct {
	Property Property
	Encoded  []byte
}

// A COVNotification tells a subscriber an object's values.
type COVNotification struct {
	Process, Device uint32
	Object          ObjectID
	// Remaining is the subscription's, in seconds.
	Remaining uint32
	Values    []Value
}

// Encode returns the service's data, which is the same confirmed or not.
func (n COVNotification) Encode() []byte {
	var e Encoder
	e.Unsigned(0, n.Process)
	e.ObjectID(1, ObjectID{Device, n.Device})
	e.ObjectID(2, n.Object)
	e.Unsigned(3, n.Remaining)
	e.Open(4)
	for _, v := range n.Values {
		e.Enumerated(0, uint32(v.Property))
		e.Open(2)
		e.Bytes = append(e.Bytes, v.Encoded...)
		e.Close(2)
	}
	e.Close(4)
	return e.Bytes
}

// An EventSummary is an entry of the answer to GetEventInformation. Its arrays run
// to-offnormal, to-fault, to-normal.
type EventSummary struct {
	Object     ObjectID
	State      EventState
	Acked      Flags
	Stamps     [3]DateTime
	Priorities [3]uint32
}

// EventSummary appends the summary of an alarm whose transitions are all enabled.
func (e *Encoder) EventSummary(s EventSummary) {
	e.ObjectID(0, s.Object)
	e.Enumerated(1, uint32(s.State))
	e.Flags(2, s.Acked, 3)
	e.Open(3)
	for _, stamp := range s.Stamps {
		e.TimeStamp(stamp)
	}
	e.Close(3)
	e.Enumerated(4, uint32(NotifyAlarm))
	e.Flags(5, AllTransitions, 3)
	e.Open(6)
	for _, priority := range s.Priorities {
		e.Unsigned(App, priority)
	}
	e.Close(6)
}

// COVSubscription appends an entry of Active_COV_Subscriptions, whose Lifetime is what remains.
func (e *Encoder) COVSubscription(subscriber Address, s Subscription) {
	e.Open(0)
	e.Open(0)
	e.Recipient(Recipient{Address: subscriber})
	e.Close(0)
	e.Unsigned(1, s.Process)
	e.Close(0)
	e.Open(1)
	e.ObjectID(0, s.Object)
	e.Reference(1, Reference{Property: PresentValue})
	e.Close(1)
	e.Boolean(2, s.Confirmed)
	e.Unsigned(3, s.Lifetime)
}
