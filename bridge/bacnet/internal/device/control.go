package device

import (
	"crypto/subtle"
	"time"

	"github.com/tocsin-arc/tocsin/internal/wire/bacnet"
)

// This file has discovery and device management (clause 16). All of it ends at this
// package: nothing here can reach the receiver.

const (
	// After maxGuesses wrong passwords in a row, only one is tried each lockout.
	maxGuesses = 5
	lockout    = time.Minute
)

// The values of BACnetRestartReason.
const (
	restartUnknown = iota
	restartCold
	restartWarm
)

const statusOperational = 0

type control struct {
	// skew is how far a time master has put the device's clock ahead of the receiver's.
	skew time.Duration

	// muting holds until mutedUntil, or for ever if that is zero.
	muting     bool
	mutedUntil time.Time
	mutedBy    bacnet.Address

	guesses   int
	lastGuess time.Time

	restarted     stamp
	restartReason uint32
	// restartTold is set once subscribers have been told that their subscriptions are gone.
	restartTold bool
}

// muted reports whether the device may only answer.
func (d *Device) muted() bool {
	return d.control.muting && (d.control.mutedUntil.IsZero() || d.now.Before(d.control.mutedUntil))
}

func (d *Device) executeUnconfirmed(r request, broadcast bool) {
	// An answer to a broadcast is broadcast too, on the network that asked.
	to := r.peer
	if broadcast {
		to.MAC = ""
	}
	switch r.Service {
	case bacnet.WhoIs:
		if devices, err := bacnet.ParseWhoIs(r.Data); err == nil && devices.Contains(d.config.Instance) {
			d.introduce(to)
		}
	case bacnet.WhoHas:
		if s, err := bacnet.ParseWhoHas(r.Data); err == nil && s.Devices.Contains(d.config.Instance) && !d.muted() {
			o, ok := d.find(s.Object)
			if s.ByName {
				o, ok = d.named(s.Name)
			}
			if ok {
				d.tell(to, 0, bacnet.IHave, bacnet.EncodeIHave(d.config.Instance, o.id, d.nameOf(o)))
			}
		}
	case bacnet.IAm:
		if i, err := bacnet.ParseIAm(r.Data); err == nil {
			d.bind(r.peer, i)
		}
	case bacnet.TimeSynchronization:
		d.synchronize(r.Data, d.config.Zone)
	case bacnet.UTCTimeSynchronization:
		d.synchronize(r.Data, time.UTC)
	}
}

func (d *Device) introduce(to bacnet.Address) {
	i := bacnet.Introduction{Device: d.config.Instance, MaxAPDU: bacnet.MaxAPDU, Segmentation: bacnet.SegmentedTransmit, Vendor: d.config.Vendor}
	d.tell(to, 0, bacnet.IAm, i.Encode())
}

// maxSkew keeps a time master that has lost its own time from misdating alarms.
const maxSkew = 24 * time.Hour

func (d *Device) synchronize(data []byte, zone *time.Location) {
	reading, err := bacnet.ParseTimeSynchronization(data)
	if t, ok := reading.In(zone); ok && err == nil && t.Sub(d.now).Abs() <= maxSkew {
		d.control.skew = t.Sub(d.now)
	}
}

// announce makes the device known, and after a restart has subscribers subscribe again (19.3).
func (d *Device) announce() {
	if d.muted() || d.link.Session == 0 {
		return
	}
	d.introduce(everywhere)
	if d.control.restartTold {
		return
	}
	d.control.restartTold = true
	var status, when, reason bacnet.Encoder
	status.Enumerated(bacnet.App, statusOperational)
	when.TimeStamp(d.dateTime(d.control.restarted))
	reason.Enumerated(bacnet.App, d.control.restartReason)
	n := bacnet.COVNotification{Device: d.config.Instance, Object: d.id(), Values: []bacnet.Value{
		{Property: bacnet.SystemStatus, Encoded: status.Bytes},
		{Property: bacnet.TimeOfDeviceRestart, Encoded: when.Bytes},
		{Property: bacnet.LastRestartReason, Encoded: reason.Bytes},
	}}
	d.tell(everywhere, 0, bacnet.UnconfirmedCOVNotification, n.Encode())
}

// restart drops what a controller would lose with its power. Alarms and queued
// notifications stay.
func (d *Device) restart(reason uint32) {
	for _, s := range d.cov.subscribers {
		d.hangUp(&s.sender)
	}
	d.cov = cov{bySite: map[*site][]*subscription{}, subscribers: map[bacnet.Address]*subscriber{}}
	d.control = control{skew: d.control.skew, restarted: d.stamp(d.now), restartReason: reason}
	d.announce()
}

func (d *Device) checkPassword(given string) error {
	c := &d.control
	if d.config.Password == "" || c.guesses >= maxGuesses && d.now.Sub(c.lastGuess) < lockout {
		return bacnet.ErrPasswordFailure
	}
	if subtle.ConstantTimeCompare([]byte(given), []byte(d.config.Password)) != 1 {
		c.guesses, c.lastGuess = c.guesses+1, d.now
		return bacnet.ErrPasswordFailure
	}
	c.guesses = 0
	return nil
}

// communicationControl is clause 16.1.
func (d *Device) communicationControl(r request) ([]byte, error) {
	asked, err := bacnet.ParseDeviceCommunicationControl(r.Data)
	if err != nil {
		return nil, err
	}
	if err := d.checkPassword(asked.Password); err != nil {
		return nil, err
	}
	if asked.Order == bacnet.Disable {
		return nil, bacnet.ErrRequestDenied // Revision 20 withdrew it.
	}
	c := &d.control
	c.muting, c.mutedBy, c.mutedUntil = asked.Order == bacnet.DisableInitiation, r.peer, time.Time{}
	if asked.Minutes != 0 {
		c.mutedUntil = d.now.Add(time.Duration(asked.Minutes) * time.Minute)
	}
	return nil, nil
}

// reinitialize is clause 16.4.
func (d *Device) reinitialize(r request) ([]byte, error) {
	order, password, err := bacnet.ParseReinitializeDevice(r.Data)
	if err != nil {
		return nil, err
	}
	if err := d.checkPassword(password); err != nil {
		return nil, err
	}
	switch order {
	case bacnet.Coldstart:
		d.restart(restartCold)
	case bacnet.Warmstart:
		d.restart(restartWarm)
	case bacnet.ActivateChanges:
		// No property of the Network Port is writable, so none is pending.
	default:
		return nil, bacnet.ErrServiceUnable
	}
	return nil, nil
}
