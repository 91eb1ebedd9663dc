package spt

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/payload"
	"github.com/tocsin-arc/tocsin/internal/transmitter"
	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
)

// The errors of sending an event.
var (
	ErrQueueFull = transmitter.ErrQueueFull
	// ErrNotSaved is an event that is being sent, but would not survive a restart.
	ErrNotSaved = errors.New("the state file could not be written")
	// ErrRefused is an event that the receiver answered but would not take.
	ErrRefused = errors.New("the receiver refused the event")
)

// An Event is one message of an alarm panel's.
type Event struct {
	// Format is alarm.SIA, alarm.ContactID, alarm.FastFormat or alarm.VdS2465.
	Format alarm.Format
	// Payload is sent as it is, such as "#1234|NBA01" or "123418113001007".
	Payload []byte
	// Occurred is now if it is zero. It is kept to the microsecond, and moved on
	// by a few if need be, since receivers tell events apart by it.
	Occurred time.Time
	// URL, if set, points to pictures or sound.
	URL string
}

func (e Event) message() (ts50136.Event, error) {
	protocol, ok := payload.ProtocolOf(e.Format)
	if !ok {
		return ts50136.Event{}, fmt.Errorf("unknown payload format %q", e.Format)
	}
	m := ts50136.Event{Payloads: []ts50136.Payload{{Protocol: protocol, Data: bytes.Clone(e.Payload)}}, Occurred: e.Occurred}
	if e.URL != "" {
		m.Links = []ts50136.Field{{ID: ts50136.FieldURL, Data: []byte(e.URL)}}
	}
	return m, nil
}

func eventOf(queued *transmitter.Event) Event {
	e := Event{Payload: queued.Payloads[0].Data, Occurred: queued.Occurred}
	e.Format, _ = payload.FormatOf(queued.Payloads[0].Protocol)
	if len(queued.Links) > 0 {
		e.URL = queued.Links[0].Text()
	}
	return e
}

// A Receipt records the receiver's answer to an event.
type Receipt struct {
	// ID is the number that Send returned.
	ID uint64
	Event
	// Queued and Answered are by the local clock. Between them lies the
	// transmission time.
	Queued, Answered time.Time
	Path             alarm.PathName
	Receiver         netip.AddrPort
	// Tries counts the copies of the datagram that was answered.
	Tries int
}

// Send queues an event and returns its number, which rises by one with each.
// The event is in the state file by then. Events arrive in order, and a Delivered
// or Refused notice follows for each.
//
// The event is not queued if there is an error, unless that is ErrNotSaved.
func (c *Client) Send(e Event) (id uint64, err error) {
	err = c.do(func(now time.Time) error {
		id, err = c.enqueue(now, e)
		return err
	})
	return id, err
}

func (c *Client) enqueue(now time.Time, e Event) (uint64, error) {
	m, err := e.message()
	if err != nil {
		return 0, err
	}
	queued, err := c.machine.Send(c.shard.workspace, now, m)
	if err != nil {
		return 0, err
	}
	c.shard.stats.Queued++
	return queued.ID, c.save()
}

// Deliver is Send, and waits for the receiver's answer. If ctx ends first, the
// event stays queued.
func (c *Client) Deliver(ctx context.Context, e Event) (Receipt, error) {
	var (
		id      uint64
		receipt Receipt
		refusal error
	)
	start := func(now time.Time) (err error) {
		// An acknowledgement makes up for the disk.
		if id, err = c.enqueue(now, e); errors.Is(err, ErrNotSaved) {
			return nil
		}
		return err
	}
	err := c.await(ctx, start, func(now time.Time, h *transmitter.Happening) bool {
		if h == nil || h.Event == nil || h.Event.ID != id {
			return false
		}
		if receipt = c.receipt(now, h); h.Kind == transmitter.Refused {
			refusal = fmt.Errorf("%w: %v", ErrRefused, h.Result)
		}
		return true
	})
	if err != nil {
		return Receipt{}, err
	}
	return receipt, refusal
}

// Flush waits until no event is queued.
func (c *Client) Flush(ctx context.Context) error {
	return c.await(ctx, nil, func(time.Time, *transmitter.Happening) bool { return c.queued() == 0 })
}

func (c *Client) queued() int {
	events, _ := c.machine.Queue()
	return len(events)
}

func (c *Client) receipt(now time.Time, h *transmitter.Happening) Receipt {
	return Receipt{
		ID: h.Event.ID, Event: eventOf(h.Event), Queued: h.Event.Queued, Answered: now,
		Path: transmitter.PathName(h.Path), Receiver: c.links[h.Path].route.receivers[h.Receiver], Tries: h.Tries,
	}
}
