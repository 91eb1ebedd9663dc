// Package transmitter is a supervised premises transceiver (SPT) of TS 50136-9 as
// a state machine. It takes datagrams and the time, and gives datagrams,
// happenings and its next deadline. Sockets, clocks and files are package spt's.
package transmitter

import (
	"errors"
	"fmt"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
)

// The numbers of a transmitter's paths.
const (
	Primary     = 0
	Alternative = 1
)

// PathName returns the name of path number i.
func PathName(i int) alarm.PathName {
	if i == Primary {
		return alarm.Primary
	}
	return alarm.Alternative
}

// A Transmitter has one or two paths and one queue of events. It is not safe for
// concurrent use.
type Transmitter struct {
	options  *Options
	deviceID ts50136.DeviceID
	paths    []path
	queue    queue
	// offset is the receiver's clock less ours, once it has set the time.
	offset   time.Duration
	tickets  uint64
	deadline time.Time
}

// New returns a transmitter that sends its first datagram at start. It takes the
// primary path and, under a dual-path category, perhaps the alternative.
func New(options *Options, id ts50136.DeviceID, start time.Time, paths ...PathConfig) (*Transmitter, error) {
	if err := options.validate(); err != nil {
		return nil, err
	}
	switch {
	case len(paths) == 0:
		return nil, errors.New("a transmitter needs a path")
	case len(paths) > len(options.Category.Paths()):
		return nil, fmt.Errorf("category %s does not have %d paths", options.Category.Name, len(paths))
	}
	t := &Transmitter{options: options, deviceID: id, paths: make([]path, len(paths)), deadline: start}
	for i, c := range paths {
		if err := c.validate(); err != nil {
			return nil, fmt.Errorf("%s path: %w", PathName(i), err)
		}
		t.paths[i] = path{
			index: uint8(i), receivers: uint8(max(c.Receivers, 1)),
			master: c.Master, secret: c.Secret, export: c.Export,
			due: start, waiting: start,
		}
	}
	return t, nil
}

// Deadline returns when Advance is next due. Every other call may change it.
func (t *Transmitter) Deadline() time.Time { return t.deadline }

// Advance does whatever is due by now.
func (t *Transmitter) Advance(w *Workspace, now time.Time) { t.turn(w, now).finish() }

// Receive takes a datagram that arrived on a path from one of its receivers. If
// the sender's address is none of theirs, from is negative.
func (t *Transmitter) Receive(w *Workspace, now time.Time, path, from int, datagram []byte) {
	s := t.turn(w, now)
	if s.receive(&t.paths[path], from, datagram) {
		w.Counts.Accepted++
	} else {
		w.Counts.Ignored++
	}
	s.finish()
}

// maxAsks bounds the requests that wait on one path.
const maxAsks = 16

// Ask queues a request to be sent once the path has nothing more urgent: a poll,
// a transparent message, a P-MTU request or probe, or a request for a new session
// key, whose data it supplies itself. Answered or Unanswered follows with the
// ticket. The transmitter keeps m.Data.
func (t *Transmitter) Ask(w *Workspace, now time.Time, path int, m ts50136.Message) (ticket uint64, err error) {
	p := &t.paths[path]
	switch {
	case len(m.Data) > ts50136.MaxData:
		return 0, ts50136.ErrTooLarge
	case len(p.asks) >= maxAsks:
		return 0, fmt.Errorf("%d requests are waiting already", maxAsks)
	}
	t.tickets++
	p.asks = append(p.asks, ask{t.tickets, m})
	t.Advance(w, now)
	return t.tickets, nil
}

// Reconnect gives up a path's session and sets up another, as after a power cut.
func (t *Transmitter) Reconnect(w *Workspace, now time.Time, path int) {
	s := t.turn(w, now)
	s.disconnect(&t.paths[path], "asked to reconnect")
	s.finish()
}

// Handle returns the connection handle of the datagrams that a path now expects.
func (t *Transmitter) Handle(path int) uint32 { return t.paths[path].handle }

// Paths returns how many paths the transmitter has.
func (t *Transmitter) Paths() int { return len(t.paths) }

// A PathStatus is a path's state at one moment.
type PathStatus struct {
	// Master is nil until the path is commissioned.
	Master *MasterSet
	// Connected is set while the path has a session, even if it is Down.
	Connected, Down bool
	Receiver        int
	Cipher          ts50136.Cipher
	Hash            ts50136.Hash
	// Interval is the time between polls.
	Interval  time.Duration
	Pull      bool
	RoundTrip time.Duration
}

// Status returns a path's state.
func (t *Transmitter) Status(path int) PathStatus {
	p := &t.paths[path]
	return PathStatus{
		Master: p.master, Connected: p.step == live, Down: p.down, Receiver: int(p.receiver),
		Cipher: p.cipher, Hash: p.hash, Interval: t.pollInterval(p), Pull: p.pull, RoundTrip: p.roundTrip,
	}
}

// A turn is one call into a transmitter, with what every step of it needs.
type turn struct {
	*Transmitter
	w   *Workspace
	now time.Time
}

func (t *Transmitter) turn(w *Workspace, now time.Time) turn { return turn{t, w, now} }

// finish lets each path act, the primary first, and works out the deadline.
func (s turn) finish() {
	for i := range s.paths {
		s.drive(&s.paths[i])
	}
	s.deadline = s.nextDeadline(&s.paths[Primary])
	if len(s.paths) > 1 {
		s.deadline = earlier(s.deadline, s.nextDeadline(&s.paths[Alternative]))
	}
}

func (s turn) report(p *path, h Happening) {
	h.Path, h.Receiver = int(p.index), int(p.receiver)
	s.w.Happenings = append(s.w.Happenings, h)
}

func (s turn) reached(t time.Time) bool { return !s.now.Before(t) }

func earlier(a, b time.Time) time.Time {
	if b.Before(a) {
		return b
	}
	return a
}

func later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}
