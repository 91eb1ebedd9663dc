// Package device is a BACnet life-safety controller that shows Tocsin's sites. It
// has no I/O and no clock: each method takes the time, and sends through a Port.
// A Device is not safe for concurrent use. Clauses are those of ANSI/ASHRAE 135.
package device

import (
	"time"

	"github.com/tocsin-arc/tocsin/bridge/bacnet/internal/datalink"
	"github.com/tocsin-arc/tocsin/internal/wire/bacnet"
)

// TickInterval is how often Tick is to be called.
const TickInterval = 100 * time.Millisecond

// Config is what an administrator decides about the device.
type Config struct {
	Instance                uint32
	Name, Location, Version string
	Vendor                  uint16
	// Zone is that of the device's clock and its time stamps.
	Zone *time.Location
	// Recipients are put on the list of every Notification Class.
	Recipients []bacnet.Destination
	// FixedRecipients keeps the building from changing those lists.
	FixedRecipients bool
	// Acknowledge makes an acknowledgement from the building one in Tocsin.
	Acknowledge bool
	// Password guards DeviceCommunicationControl and ReinitializeDevice. Without
	// one, both are refused.
	Password string
	// Timeout and Retries are APDU_Timeout and Number_Of_APDU_Retries.
	Timeout time.Duration
	Retries int
}

// A Device is the application and network layers of one BACnet device.
type Device struct {
	config Config
	port   datalink.Port
	uuid   [16]byte
	now    time.Time
	link   datalink.Status

	sites   siteIndex
	classes [len(classTraits)]class
	// through is the last event whose notifications have been queued.
	through int64
	// unsaved is set when Memory would differ from the last time it was taken.
	unsaved bool

	network network
	server  server
	client  client
	cov     cov
	control control
}

// New returns a device with the given sites, as they stood at the output's cursor.
// The zero Memory is that of a new device.
func New(config Config, port datalink.Port, uuid [16]byte, memory Memory, sites []Site, now time.Time) *Device {
	d := &Device{
		config: config, port: port, uuid: uuid, now: now,
		sites:   siteIndex{byID: map[int64]*site{}},
		network: network{routers: map[uint16]bacnet.MAC{}},
		server:  server{requests: map[bacnet.MAC]int{}, held: map[exchange]bool{}, transfers: map[exchange]*transfer{}},
		client:  client{calls: map[exchange]*call{}, bindings: map[uint32]binding{}, sought: map[uint32]time.Time{}},
	}
	// A late answer to the device as it was before a restart should match no new call.
	d.client.invoke = uint8(now.UnixMilli())
	for i := range d.classes {
		d.classes[i].traits = &classTraits[i]
	}
	for _, s := range sites {
		if placed, _ := d.sites.place(s); placed != nil {
			placed.state = s.State
		}
	}
	d.recall(memory)
	d.restart(restartUnknown)
	return d
}

// SetLink tells the device the state of its link, as often as the caller likes.
func (d *Device) SetLink(status datalink.Status, now time.Time) {
	d.now = now
	previous := d.link.Session
	d.link = status
	if status.Session == previous || status.Session == 0 {
		return
	}
	// Whatever was under way may have been lost with the old connection.
	d.announce()
	clear(d.client.sought)
	for _, c := range d.calls() {
		c.retries = d.config.Retries
		d.transmit(c)
	}
	d.eachSender(func(s *sender) { s.restUntil, s.waitingSince = time.Time{}, time.Time{} })
	d.pump()
}

// Receive handles what the link has received.
func (d *Device) Receive(f datalink.Frame, now time.Time) {
	d.now = now
	if f.Gone {
		d.forget(f.From)
	} else if npdu, err := bacnet.ParseNPDU(f.NPDU); err == nil {
		d.receiveNPDU(f, npdu)
	}
	d.pump()
}

// Tick runs the timers.
func (d *Device) Tick(now time.Time) {
	d.now = now
	d.tickServer()
	d.tickClient()
	d.tickCOV()
	d.eachSender(func(s *sender) { s.spent = 0 })
	d.pump()
}

// pump sends every notification that can be sent now.
func (d *Device) pump() {
	if d.link.Session == 0 || d.muted() {
		return
	}
	for i := range d.classes {
		d.pumpClass(&d.classes[i])
	}
	for _, s := range d.cov.subscribers {
		d.pumpSubscriber(s)
	}
}

func (d *Device) eachSender(visit func(*sender)) {
	for i := range d.classes {
		for _, r := range d.classes[i].recipients {
			visit(&r.sender)
		}
	}
	for _, s := range d.cov.subscribers {
		visit(&s.sender)
	}
}

func (d *Device) id() bacnet.ObjectID {
	return bacnet.ObjectID{Type: bacnet.Device, Instance: d.config.Instance}
}
