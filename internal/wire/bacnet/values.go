package bacnet

import (
	"fmt"
	"time"
)

// AnyInstance is the instance number that no object has. In a read of a Device
// or Network Port it means the one that was reached.
const AnyInstance = 1<<22 - 1

// An ObjectID names an object within its device.
type ObjectID struct {
	Type     ObjectType
	Instance uint32
}

// A MAC is the octets of a link address. The empty MAC is the broadcast.
type MAC string

// GlobalNetwork is the network number of a broadcast to every network.
const GlobalNetwork = 0xFFFF

// An Address is a BACnetAddress. Network 0 is the local one, so the zero Address
// is the local broadcast.
type Address struct {
	Network uint16
	MAC     MAC
}

// Broadcast reports whether the address may reach more than one device.
func (a Address) Broadcast() bool { return a.MAC == "" || a.Network == GlobalNetwork }

func (a Address) String() string {
	mac := fmt.Sprintf("%x", string(a.MAC))
	if a.MAC == "" {
		mac = "broadcast"
	}
	if a.Network == 0 {
		return mac
	}
	return fmt.Sprintf("%d:%s", a.Network, mac)
}

// A Date is the year less 1900, the month, the day, and the weekday with Monday 1.
type Date [4]byte

// A Time is the hour, minute, second and hundredth.
type Time [4]byte

// A DateTime is a wall clock's reading. A field of 255 is unspecified.
type DateTime struct {
	Date Date
	Time Time
}

// Never is the DateTime of something that has not happened.
var Never = DateTime{Date{255, 255, 255, 255}, Time{255, 255, 255, 255}}

// DateTimeOf returns what a clock in t's location reads, or Never for the zero time.
func DateTimeOf(t time.Time) DateTime {
	if t.IsZero() {
		return Never
	}
	return DateTime{
		Date{byte(t.Year() - 1900), byte(t.Month()), byte(t.Day()), byte((t.Weekday()+6)%7 + 1)},
		Time{byte(t.Hour()), byte(t.Minute()), byte(t.Second()), byte(t.Nanosecond() / 1e7)},
	}
}

// Same reports whether both are one reading. Workstations get the weekday wrong
// or leave it out, and it says nothing that the date does not.
func (d DateTime) Same(other DateTime) bool {
	d.Date[3] = other.Date[3]
	return d == other
}

// In returns the instant at which a clock in zone reads d, if there is one.
func (d DateTime) In(zone *time.Location) (time.Time, bool) {
	if d.Time[3] == 255 {
		d.Time[3] = 0
	}
	t := time.Date(1900+int(d.Date[0]), time.Month(d.Date[1]), int(d.Date[2]),
		int(d.Time[0]), int(d.Time[1]), int(d.Time[2]), int(d.Time[3])*1e7, zone)
	return t, d.Date[0] != 255 && DateTimeOf(t).Same(d)
}

// A Recipient is a BACnetRecipient: a device to be found by its instance number,
// or else an address.
type Recipient struct {
	IsDevice bool
	Device   uint32
	Address  Address
}

func (r Recipient) String() string {
	if r.IsDevice {
		return fmt.Sprintf("device %d", r.Device)
	}
	return "address " + r.Address.String()
}

// A Destination is an entry of a Notification Class's recipient list.
type Destination struct {
	Days        Flags
	From, To    Time
	Recipient   Recipient
	Process     uint32
	Confirmed   bool
	Transitions Flags
}

// Always returns a destination for every transition at every hour.
func Always(r Recipient, process uint32, confirmed bool) Destination {
	return Destination{EveryDay, Time{}, Time{23, 59, 59, 99}, r, process, confirmed, AllTransitions}
}

// Wants reports whether the destination takes a transition that happened at the given time.
func (d Destination) Wants(transition Flags, at DateTime) bool {
	return d.Transitions&transition != 0 && d.Days&(0x80>>(at.Date[3]-1)) != 0 &&
		d.From.ordinal(0) <= at.Time.ordinal(0) && at.Time.ordinal(0) <= d.To.ordinal(255)
}

// ordinal orders times, reading an unspecified field as blank.
func (t Time) ordinal(blank byte) (n uint32) {
	for _, field := range t {
		if field == 255 {
			field = blank
		}
		n = n<<8 | uint32(field)
	}
	return n
}

// A Reference names a property, or one element of it.
type Reference struct {
	Property Property
	Indexed  bool
	Index    uint32
}
