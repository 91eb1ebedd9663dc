package workstation

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"time"

	"golang.org/x/time/rate"

	"github.com/tocsin-arc/tocsin/internal/wire/bacnet"
	"github.com/tocsin-arc/tocsin/internal/wire/bacnetsc"
)

const (
	// stragglers is how long others may take to answer Who-Is after the first device.
	stragglers = 300 * time.Millisecond
	// requestsPerSecond is half of what Tocsin's device takes.
	requestsPerSecond = 1000
)

var stateNames = map[bacnet.LifeSafetyState]string{
	bacnet.StateQuiet: "quiet", bacnet.StateAlarm: "alarm", bacnet.StateFault: "fault", bacnet.StateTamper: "tamper",
	bacnet.StateHoldup: "holdup", bacnet.StateEmergencyPower: "emergency-power", bacnet.StateSupervisory: "supervisory",
}

// Survey prints each device on the hub, with its Life Safety Zones and those of its
// Life Safety Points that are not quiet.
func (c *Connection) Survey(ctx context.Context, out io.Writer) error {
	devices, err := c.discover(ctx)
	for _, instance := range slices.Sorted(maps.Keys(devices)) {
		d := device{c, devices[instance], bacnet.ObjectID{Type: bacnet.Device, Instance: instance}, rate.NewLimiter(requestsPerSecond, 10)}
		if failure := d.survey(ctx, out); failure != nil {
			err = errors.Join(err, fmt.Errorf("device %d: %w", instance, failure))
		}
	}
	return err
}

func (c *Connection) discover(ctx context.Context) (map[uint32]peer, error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	if err := c.tell(ctx, peer{node: bacnetsc.Broadcast}, bacnet.APDU{Type: bacnet.UnconfirmedRequest, Service: bacnet.WhoIs}); err != nil {
		return nil, err
	}
	devices := map[uint32]peer{}
	for {
		from, a, err := c.hear(ctx)
		switch {
		case err != nil && len(devices) == 0:
			return nil, fmt.Errorf("no device answered Who-Is: %w", err)
		case err != nil:
			return devices, nil
		case a.Type != bacnet.UnconfirmedRequest || a.Service != bacnet.IAm:
			continue
		}
		if i, err := bacnet.ParseIAm(a.Data); err == nil {
			if len(devices) == 0 {
				time.AfterFunc(stragglers, cancel)
			}
			devices[i.Device] = from
		}
	}
}

type device struct {
	*Connection
	address peer
	id      bacnet.ObjectID
	pace    *rate.Limiter
}

func (d device) survey(ctx context.Context, out io.Writer) error {
	name, err := read(ctx, d, d.id, bacnet.Reference{Property: bacnet.ObjectName}, (*bacnet.Decoder).Text)
	if err != nil {
		return err
	}
	// One element at a time needs no segmentation.
	element := bacnet.Reference{Property: bacnet.ObjectList, Indexed: true}
	count, err := read(ctx, d, d.id, element, (*bacnet.Decoder).Unsigned)
	if err != nil {
		return err
	}
	fmt.Fprintf(out, "Device %d, %q, has %d objects.\n", d.id.Instance, name, count)
	for element.Index < count {
		element.Index++
		object, err := read(ctx, d, d.id, element, (*bacnet.Decoder).ObjectID)
		if err == nil {
			err = d.show(ctx, out, object)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (d device) show(ctx context.Context, out io.Writer, object bacnet.ObjectID) error {
	kind := map[bacnet.ObjectType]string{bacnet.LifeSafetyZone: "zone", bacnet.LifeSafetyPoint: "point"}[object.Type]
	if kind == "" {
		return nil
	}
	value, err := read(ctx, d, object, bacnet.Reference{Property: bacnet.PresentValue}, (*bacnet.Decoder).Enumerated)
	state := bacnet.LifeSafetyState(value)
	if err != nil || state == bacnet.StateQuiet && object.Type == bacnet.LifeSafetyPoint {
		return err
	}
	name, err := read(ctx, d, object, bacnet.Reference{Property: bacnet.ObjectName}, (*bacnet.Decoder).Text)
	if err == nil {
		_, err = fmt.Fprintf(out, "%-5s %7d  %-15s  %q\n", kind, object.Instance, cmp.Or(stateNames[state], strconv.Itoa(int(state))), name)
	}
	return err
}

// read is ReadProperty for a property that is one value.
func read[T any](ctx context.Context, d device, object bacnet.ObjectID, property bacnet.Reference, decode func(*bacnet.Decoder, bacnet.Tag) T) (value T, err error) {
	var request bacnet.Encoder
	request.ObjectID(0, object)
	request.Reference(1, property)
	data, err := d.ask(ctx, bacnet.ReadProperty, request.Bytes)
	if err != nil {
		return value, fmt.Errorf("read property %d of object %d:%d: %w", property.Property, object.Type, object.Instance, err)
	}
	answer := bacnet.NewDecoder(data)
	answer.ObjectID(0)
	answer.Reference(1)
	answer.Open(3)
	value = decode(answer, bacnet.App)
	answer.Close(3)
	return value, answer.End()
}

func (d device) ask(ctx context.Context, service bacnet.Service, data []byte) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	request := bacnet.APDU{Type: bacnet.ConfirmedRequest, Invoke: uint8(d.lastID), Service: service, MaxAPDU: bacnet.MaxAPDU, Data: data}
	err := cmp.Or(d.pace.Wait(ctx), d.tell(ctx, d.address, request))
	for err == nil {
		var from peer
		var a bacnet.APDU
		switch from, a, err = d.hear(ctx); {
		case err != nil, from != d.address, a.Invoke != request.Invoke, a.Type == bacnet.ConfirmedRequest, a.Type == bacnet.UnconfirmedRequest:
		case a.Type == bacnet.ComplexACK:
			return a.Data, nil
		default:
			err = errors.New("the device refused")
		}
	}
	return nil, err
}
