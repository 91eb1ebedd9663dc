package transmitter

import (
	"cmp"
	"errors"
	"time"

	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
)

// ErrQueueFull is the error of Send when QueueLimit events are waiting.
var ErrQueueFull = errors.New("the queue of unsent events is full")

const (
	// maxRefusals ends the offers of an event that the receiver could not
	// process, so that it does not hold up later alarms for ever.
	maxRefusals  = 3
	refusalPause = time.Second
)

// An Event is an event that awaits acknowledgement.
type Event struct {
	// ID rises by one with each event.
	ID     uint64
	Queued time.Time
	// Event's Occurred never changes, because a receiver knows an event that is
	// sent again in another session by it. Sent is set at each sending.
	ts50136.Event
}

// A queue sends its events one at a time, so they are stored in order.
type queue struct {
	events []*Event
	lastID uint64
	// lastTime is the latest event's time, in microseconds since 1970.
	lastTime int64
	// The first event was refused so often, and is held back until then.
	refusals int
	held     time.Time
}

func (q *queue) isHead(id uint64) bool { return len(q.events) > 0 && q.events[0].ID == id }

// Send queues an event, whose memory the transmitter keeps. It sets a zero
// Occurred to the transmitter's clock, and moves any that might equal an earlier
// event's on by microseconds. Delivered or Refused follows.
func (t *Transmitter) Send(w *Workspace, now time.Time, message ts50136.Event) (*Event, error) {
	q := &t.queue
	if len(q.events) >= cmp.Or(t.options.QueueLimit, DefaultQueueLimit) {
		return nil, ErrQueueFull
	}
	e := &Event{ID: q.lastID + 1, Queued: now, Event: message}
	if e.Occurred.IsZero() {
		e.Occurred = now.Add(t.offset)
	}
	stamp := e.Occurred.UnixMicro()
	if behind := q.lastTime - stamp; behind >= 0 && behind < time.Second.Microseconds() {
		stamp = q.lastTime + 1
	}
	e.Occurred = time.UnixMicro(stamp).UTC()
	if err := e.check(w); err != nil {
		return nil, err
	}
	q.events, q.lastID, q.lastTime = append(q.events, e), e.ID, stamp

	s := t.turn(w, now)
	if len(q.events) == 1 {
		s.hurry()
	}
	s.finish()
	return e, nil
}

func (e *Event) check(w *Workspace) error {
	message := e.Event
	message.Sent = e.Occurred
	if w.data = message.Append(w.data[:0]); len(w.data) > ts50136.MaxData {
		return ts50136.ErrTooLarge
	}
	return nil
}

// Queue returns the unacknowledged events, oldest first, and the last ID given.
// They are the transmitter's own, and valid until its next call.
func (t *Transmitter) Queue() (events []*Event, lastID uint64) { return t.queue.events, t.queue.lastID }

// Restore gives a new transmitter the Queue of its former life.
func (t *Transmitter) Restore(w *Workspace, events []*Event, lastID uint64) error {
	for _, e := range events {
		if e.ID == 0 || e.ID > lastID || e.Occurred.IsZero() {
			return errors.New("a queued event has no proper number or time")
		}
		if err := e.check(w); err != nil {
			return err
		}
		t.queue.lastTime = e.Occurred.UnixMicro()
	}
	t.queue.events, t.queue.lastID = events, lastID
	return nil
}

// eventAt returns when a path may send the first event. It is the primary path's
// to send, until that has kept it waiting for a good part of the category's mean
// transmission time. The other path then sends it too, and the first answer wins.
func (s turn) eventAt(p *path) (time.Time, bool) {
	q := &s.queue
	if len(q.events) == 0 {
		return time.Time{}, false
	}
	if len(s.paths) == 1 {
		return q.held, true
	}
	other := &s.paths[1-p.index]
	carrying := other.request.open && q.isHead(other.request.event)
	switch {
	case p.index == Primary && !carrying:
		return q.held, true
	case other.waiting.IsZero():
		return time.Time{}, false
	default:
		return later(q.held, other.waiting.Add(s.options.Category.Mean/2)), true
	}
}

func (s turn) sendEvent(p *path) {
	e := s.queue.events[0]
	e.Sent = s.now.Add(s.offset)
	s.w.data = e.Append(s.w.data[:0])
	s.open(p, ts50136.MsgEvent, s.w.data)
	p.request.event = e.ID
}

func (s turn) eventAnswered(p *path, result ts50136.Result) {
	q := &s.queue
	if !q.isHead(p.request.event) {
		return
	}
	kind := Delivered
	if !result.Acknowledged() {
		kind = Refused
		final := result == ts50136.ProtocolNotSupported || result == ts50136.NotSupported
		if q.refusals++; !final && q.refusals < maxRefusals {
			q.held = s.now.Add(refusalPause)
			return
		}
	}
	s.report(p, Happening{Kind: kind, Event: q.events[0], Result: result, Tries: p.request.tries})
	q.events[0] = nil
	q.events, q.refusals, q.held = q.events[1:], 0, time.Time{}
}
