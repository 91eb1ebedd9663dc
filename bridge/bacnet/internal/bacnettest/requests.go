// Package bacnettest plays a workstation in tests, and asks tshark what messages mean.
package bacnettest

import (
	"encoding/hex"
	"strings"
	"testing"

	"github.com/tocsin-arc/tocsin/internal/wire/bacnet"
)

// Hex returns the octets of hex digits, between which there may be spaces.
func Hex(digits string) []byte {
	b, err := hex.DecodeString(strings.Join(strings.Fields(digits), ""))
	if err != nil {
		panic(err)
	}
	return b
}

// Point, Input, Zone and Class name objects by their instances.
var (
	Point = objects(bacnet.LifeSafetyPoint)
	Input = objects(bacnet.BinaryInput)
	Zone  = objects(bacnet.LifeSafetyZone)
	Class = objects(bacnet.NotificationClass)
)

// Device and Port are whichever ones are reached.
var (
	Device = bacnet.ObjectID{Type: bacnet.Device, Instance: bacnet.AnyInstance}
	Port   = bacnet.ObjectID{Type: bacnet.NetworkPort, Instance: bacnet.AnyInstance}
)

func objects(t bacnet.ObjectType) func(uint32) bacnet.ObjectID {
	return func(instance uint32) bacnet.ObjectID { return bacnet.ObjectID{Type: t, Instance: instance} }
}

// Request returns a confirmed request from a client that takes segments.
func Request(service bacnet.Service, build func(*bacnet.Encoder)) bacnet.APDU {
	var e bacnet.Encoder
	build(&e)
	return bacnet.APDU{Type: bacnet.ConfirmedRequest, Service: service, AcceptsSegments: true, MaxAPDU: bacnet.MaxAPDU, Data: e.Bytes}
}

// Raw returns a confirmed request with the given data, in hex.
func Raw(service bacnet.Service, data string) bacnet.APDU {
	return Request(service, func(e *bacnet.Encoder) { e.Bytes = Hex(data) })
}

// Unconfirmed returns an unconfirmed request.
func Unconfirmed(service bacnet.Service, data []byte) bacnet.APDU {
	return bacnet.APDU{Type: bacnet.UnconfirmedRequest, Service: service, Data: data}
}

// IAm returns a workstation's.
func IAm(instance, maxAPDU uint32) bacnet.APDU {
	return Unconfirmed(bacnet.IAm, bacnet.Introduction{Device: instance, MaxAPDU: maxAPDU}.Encode())
}

// Read returns a ReadProperty, with at most one index.
func Read(o bacnet.ObjectID, p bacnet.Property, index ...uint32) bacnet.APDU {
	return Request(bacnet.ReadProperty, func(e *bacnet.Encoder) {
		e.ObjectID(0, o)
		e.Enumerated(1, uint32(p))
		for _, i := range index {
			e.Unsigned(2, i)
		}
	})
}

// ReadMultiple returns a ReadPropertyMultiple for one object.
func ReadMultiple(o bacnet.ObjectID, properties ...bacnet.Property) bacnet.APDU {
	return Request(bacnet.ReadPropertyMultiple, func(e *bacnet.Encoder) {
		e.ObjectID(0, o)
		e.Open(1)
		for _, p := range properties {
			e.Enumerated(0, uint32(p))
		}
		e.Close(1)
	})
}

// Write returns a WriteProperty, AddListElement or RemoveListElement.
func Write(service bacnet.Service, o bacnet.ObjectID, p bacnet.Property, value []byte) bacnet.APDU {
	return Request(service, func(e *bacnet.Encoder) {
		e.ObjectID(0, o)
		e.Enumerated(1, uint32(p))
		e.Open(3)
		e.Bytes = append(e.Bytes, value...)
		e.Close(3)
	})
}

// Recipients returns an encoded recipient list.
func Recipients(list ...bacnet.Destination) []byte {
	var e bacnet.Encoder
	for _, d := range list {
		e.Destination(d)
	}
	return e.Bytes
}

// To returns the destination of a device that confirms notifications.
func To(device uint32) bacnet.Destination {
	return bacnet.Always(bacnet.Recipient{IsDevice: true, Device: device}, 7, true)
}

// Subscribe returns a SubscribeCOV.
func Subscribe(o bacnet.ObjectID, confirmed bool, lifetime uint32) bacnet.APDU {
	return Request(bacnet.SubscribeCOV, func(e *bacnet.Encoder) {
		e.Unsigned(0, 9)
		e.ObjectID(1, o)
		e.Boolean(2, confirmed)
		e.Unsigned(3, lifetime)
	})
}

// Acknowledge returns the AcknowledgeAlarm for a notification.
func Acknowledge(n bacnet.EventNotification, by string) bacnet.APDU {
	return Request(bacnet.AcknowledgeAlarm, func(e *bacnet.Encoder) {
		e.Unsigned(0, n.Process)
		e.ObjectID(1, n.Object)
		e.Enumerated(2, uint32(n.To))
		e.Open(3)
		e.TimeStamp(n.Stamp)
		e.Close(3)
		e.Text(4, by)
		e.Open(5)
		e.Unsigned(1, 1)
		e.Close(5)
	})
}

// Value returns the value in the data of a ReadProperty-ACK.
func Value(t testing.TB, data []byte) []byte {
	t.Helper()
	d := bacnet.NewDecoder(data)
	d.ObjectID(0)
	d.Reference(1)
	value := d.Enclosed(3)
	if err := d.End(); err != nil {
		t.Fatalf("%x is no ReadProperty-ACK: %v", data, err)
	}
	return value
}

// Notification decodes an APDU if it is an event notification.
func Notification(t testing.TB, a bacnet.APDU) (n bacnet.EventNotification, ok bool) {
	t.Helper()
	if (a.Type != bacnet.ConfirmedRequest || a.Service != bacnet.ConfirmedEventNotification) &&
		(a.Type != bacnet.UnconfirmedRequest || a.Service != bacnet.UnconfirmedEventNotification) {
		return n, false
	}
	d := bacnet.NewDecoder(a.Data)
	n.Process, n.Device, n.Object, n.Stamp = d.Unsigned(0), d.ObjectID(1).Instance, d.ObjectID(2), d.TimeStamp(3)
	n.Class, n.Priority = d.Unsigned(4), d.Unsigned(5)
	d.Enumerated(6)
	if d.Has(7) {
		n.Text = d.Text(7)
	}
	if n.Type = bacnet.NotifyType(d.Enumerated(8)); n.Type != bacnet.NotifyAck {
		n.AckRequired, n.From = d.Boolean(9), bacnet.EventState(d.Enumerated(10))
	}
	if n.To = bacnet.EventState(d.Enumerated(11)); n.Type != bacnet.NotifyAck {
		d.Enclosed(12)
	}
	if err := d.End(); err != nil {
		t.Errorf("%x is no event notification: %v", a.Data, err)
	}
	return n, true
}
