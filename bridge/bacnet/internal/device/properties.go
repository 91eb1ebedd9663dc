package device

import (
	"maps"
	"slices"
	"time"

	"github.com/tocsin-arc/tocsin/bridge/bacnet/internal/datalink"
	"github.com/tocsin-arc/tocsin/internal/wire/bacnet"
)

const (
	protocolRevision = 24
	// The lengths of BACnetServicesSupported and BACnetObjectTypesSupported at that revision.
	serviceBits, objectTypeBits = 49, 65

	noFault              = 0
	communicationFailure = 12
	applicationLevel     = 2
)

var objectTypesSupported = []int{
	int(bacnet.BinaryInput), int(bacnet.Device), int(bacnet.NotificationClass),
	int(bacnet.LifeSafetyPoint), int(bacnet.LifeSafetyZone), int(bacnet.NetworkPort),
}

func value(id bacnet.Property, encode func(*bacnet.Encoder)) property {
	return property{id: id, value: encode}
}

func primitive[T any](id bacnet.Property, encode func(*bacnet.Encoder, bacnet.Tag, T), v T) property {
	return value(id, datalink.Constant(id, encode, v).Read)
}

func text(id bacnet.Property, v string) property { return primitive(id, (*bacnet.Encoder).Text, v) }

func boolean(id bacnet.Property, v bool) property { return primitive(id, (*bacnet.Encoder).Boolean, v) }

func unsigned(id bacnet.Property, v uint32) property {
	return primitive(id, (*bacnet.Encoder).Unsigned, v)
}

// enumerated is one value, or a list of them.
func enumerated(id bacnet.Property, values ...uint32) property {
	return value(id, func(e *bacnet.Encoder) {
		for _, v := range values {
			e.Enumerated(bacnet.App, v)
		}
	})
}

func flags(id bacnet.Property, v bacnet.Flags, n int) property {
	return value(id, func(e *bacnet.Encoder) { e.Flags(bacnet.App, v, n) })
}

func array(id bacnet.Property, length int, element func(*bacnet.Encoder, int)) property {
	return property{id: id, length: length, element: element}
}

func optional(properties ...property) []property {
	for i := range properties {
		properties[i].optional = true
	}
	return properties
}

func (d *Device) properties(o object) []property {
	var own []property
	switch o.id.Type {
	case bacnet.Device:
		own = d.deviceProperties()
	case bacnet.NetworkPort:
		own = d.portProperties()
	case bacnet.NotificationClass:
		own = classProperties(d.classOf(o))
	case bacnet.LifeSafetyZone:
		own = zoneProperties(o)
	case bacnet.LifeSafetyPoint:
		own = d.pointProperties(o)
	default:
		own = append(readingProperties(o), enumerated(bacnet.Polarity, 0))
	}
	return append([]property{
		primitive(bacnet.ObjectIdentifier, (*bacnet.Encoder).ObjectID, o.id),
		text(bacnet.ObjectName, d.nameOf(o)),
		enumerated(bacnet.ObjectTypeProperty, uint32(o.id.Type)),
		array(bacnet.PropertyList, len(own), func(e *bacnet.Encoder, i int) { e.Enumerated(bacnet.App, uint32(own[i].id)) }),
	}, own...)
}

func (d *Device) deviceProperties() []property {
	own, clock := d.ownObjects(), d.now.Add(d.control.skew).In(d.config.Zone)
	return append([]property{
		enumerated(bacnet.SystemStatus, statusOperational),
		text(bacnet.VendorName, "Tocsin"),
		unsigned(bacnet.VendorIdentifier, uint32(d.config.Vendor)),
		text(bacnet.ModelName, "Tocsin alarm receiving centre"),
		text(bacnet.FirmwareRevision, d.config.Version),
		text(bacnet.ApplicationSoftwareVersion, d.config.Version),
		unsigned(bacnet.ProtocolVersion, 1),
		unsigned(bacnet.ProtocolRevision, protocolRevision),
		value(bacnet.ProtocolServicesSupported, func(e *bacnet.Encoder) { e.Bits(bacnet.App, serviceBits, servicesSupported) }),
		value(bacnet.ProtocolObjectTypesSupported, func(e *bacnet.Encoder) { e.Bits(bacnet.App, objectTypeBits, objectTypesSupported) }),
		array(bacnet.ObjectList, len(own)+len(d.sites.ordered)*objectsPerSite, func(e *bacnet.Encoder, i int) {
			if i < len(own) {
				e.ObjectID(bacnet.App, own[i].id)
				return
			}
			i -= len(own)
			e.ObjectID(bacnet.App, d.sites.ordered[i/objectsPerSite].object(i%objectsPerSite).id)
		}),
		unsigned(bacnet.MaxAPDULengthAccepted, bacnet.MaxAPDU),
		enumerated(bacnet.SegmentationSupported, bacnet.SegmentedTransmit),
		unsigned(bacnet.APDUTimeout, uint32(d.config.Timeout.Milliseconds())),
		unsigned(bacnet.NumberOfAPDURetries, uint32(d.config.Retries)),
		value(bacnet.DeviceAddressBinding, func(e *bacnet.Encoder) {
			for _, instance := range slices.Sorted(maps.Keys(d.client.bindings)) {
				e.ObjectID(bacnet.App, bacnet.ObjectID{Type: bacnet.Device, Instance: instance})
				e.Address(d.client.bindings[instance].address)
			}
		}),
		unsigned(bacnet.DatabaseRevision, d.sites.revision),
	}, optional(
		text(bacnet.Location, d.config.Location),
		unsigned(bacnet.MaxSegmentsAccepted, 1),
		unsigned(bacnet.APDUSegmentTimeout, uint32(segmentTimeout.Milliseconds())),
		primitive(bacnet.LocalDate, (*bacnet.Encoder).Date, bacnet.DateTimeOf(clock).Date),
		primitive(bacnet.LocalTime, (*bacnet.Encoder).Time, bacnet.DateTimeOf(clock).Time),
		primitive(bacnet.UTCOffset, (*bacnet.Encoder).Signed, minutesWest(clock)),
		boolean(bacnet.DaylightSavingsStatus, clock.IsDST()),
		value(bacnet.ActiveCOVSubscriptions, d.encodeSubscriptions),
		enumerated(bacnet.LastRestartReason, d.control.restartReason),
		value(bacnet.TimeOfDeviceRestart, func(e *bacnet.Encoder) { e.TimeStamp(d.dateTime(d.control.restarted)) }),
		value(bacnet.RestartNotificationRecipients, func(e *bacnet.Encoder) { e.Recipient(bacnet.Recipient{Address: everywhere}) }),
		primitive(bacnet.DeviceUUID, (*bacnet.Encoder).Octets, d.uuid[:]),
	)...)
}

// minutesWest is UTC_Offset, which is that of standard time and grows westwards.
func minutesWest(t time.Time) int32 {
	_, east := t.Zone()
	if t.IsDST() {
		east -= 3600
	}
	return int32(-east / 60)
}

func (d *Device) portProperties() []property {
	// The quality is unknown (0) or learned (1).
	quality := uint32(min(d.network.number, 1))
	properties := append([]property{
		flags(bacnet.StatusFlags, 0, 4),
		enumerated(bacnet.Reliability, noFault),
		boolean(bacnet.OutOfService, false),
		enumerated(bacnet.ProtocolLevel, applicationLevel),
		boolean(bacnet.ChangesPending, false),
	}, optional(
		unsigned(bacnet.NetworkNumber, uint32(d.network.number)),
		enumerated(bacnet.NetworkNumberQuality, quality),
		primitive(bacnet.MACAddress, (*bacnet.Encoder).Octets, []byte(d.link.MAC)),
		unsigned(bacnet.APDULength, bacnet.MaxAPDU),
		primitive(bacnet.LinkSpeed, (*bacnet.Encoder).Real, 0),
	)...)
	for _, p := range d.port.Properties() {
		own := value(p.ID, p.Read)
		if p.Read == nil {
			own = array(p.ID, len(p.Texts), func(e *bacnet.Encoder, i int) { e.Text(bacnet.App, p.Texts[i]) })
		}
		own.optional = p.ID != bacnet.NetworkType
		properties = append(properties, own)
	}
	return properties
}

func classProperties(c *class) []property {
	return []property{
		unsigned(bacnet.NotificationClassNumber, c.number),
		array(bacnet.Priority, 3, func(e *bacnet.Encoder, i int) { e.Unsigned(bacnet.App, c.priorities()[i]) }),
		flags(bacnet.AckRequired, bacnet.ToOffnormal, 3),
		value(bacnet.RecipientList, func(e *bacnet.Encoder) {
			for _, r := range c.recipients {
				e.Destination(r.Destination)
			}
		}),
	}
}

// readingProperties are those that all of a site's objects have.
func readingProperties(o object) []property {
	return []property{
		enumerated(bacnet.PresentValue, o.reading().value),
		flags(bacnet.StatusFlags, o.reading().status, 4),
		enumerated(bacnet.EventStateProperty, uint32(o.eventState())),
		boolean(bacnet.OutOfService, false),
	}
}

func lifeSafetyProperties(o object, silenced uint32) []property {
	reliability := uint32(noFault)
	if o.reading().status&bacnet.InFault != 0 {
		reliability = communicationFailure
	}
	return append(readingProperties(o),
		enumerated(bacnet.TrackingValue, o.reading().value),
		enumerated(bacnet.Reliability, reliability),
		enumerated(bacnet.Mode, bacnet.ModeOn),
		enumerated(bacnet.AcceptedModes, bacnet.ModeOn),
		enumerated(bacnet.Silenced, silenced),
		enumerated(bacnet.OperationExpected, uint32(bacnet.NoOperation)),
	)
}

// objectReference is the tag of the object in a BACnetDeviceObjectReference.
const objectReference = 1

func zoneProperties(o object) []property {
	return append(lifeSafetyProperties(o, o.site.silenced), value(bacnet.ZoneMembers, func(e *bacnet.Encoder) {
		for i := range kinds {
			e.ObjectID(objectReference, o.site.point(i).id)
		}
	}))
}

func (d *Device) pointProperties(o object) []property {
	k, summary := kinds[o.kind], d.summary(o)
	lifeSafetyValues, alarmValues := []uint32{uint32(k.state)}, []uint32(nil)
	if k.eventState() != bacnet.LifeSafetyAlarm {
		lifeSafetyValues, alarmValues = alarmValues, lifeSafetyValues
	}
	return append(lifeSafetyProperties(o, o.past().silenced), optional(
		value(bacnet.MemberOf, func(e *bacnet.Encoder) { e.ObjectID(objectReference, o.site.zone().id) }),
		unsigned(bacnet.TimeDelay, 0),
		unsigned(bacnet.NotificationClassNumber, classTraits[k.class].number),
		enumerated(bacnet.LifeSafetyAlarmValues, lifeSafetyValues...),
		enumerated(bacnet.AlarmValues, alarmValues...),
		flags(bacnet.EventEnable, bacnet.AllTransitions, 3),
		flags(bacnet.AckedTransitions, summary.Acked, 3),
		enumerated(bacnet.NotifyTypeProperty, uint32(bacnet.NotifyAlarm)),
		array(bacnet.EventTimeStamps, 3, func(e *bacnet.Encoder, i int) { e.TimeStamp(summary.Stamps[i]) }),
		boolean(bacnet.EventDetectionEnable, true),
	)...)
}
