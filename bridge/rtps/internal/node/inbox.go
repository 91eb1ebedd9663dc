package node

import (
	"maps"
	"slices"
	"time"

	"github.com/tocsin-arc/tocsin/internal/wire/rtps"
)

// An inbox passes on the changes of a peer's writer, in order and once.
type inbox struct {
	rtps.Route
	reliable bool
	deliver  func(time.Time, rtps.Part)
	// passed is the last number that was delivered or skipped.
	passed rtps.Sequence
	// early has what came before its turn, up to room numbers ahead. A gap is nil.
	early map[rtps.Sequence]*rtps.Part
	room  int
	// owed is set while a heartbeat awaits its answer.
	owed bool
}

func newInbox(route rtps.Route, reliable bool, room int, deliver func(time.Time, rtps.Part)) *inbox {
	return &inbox{Route: route, reliable: reliable, room: room, deliver: deliver, early: map[rtps.Sequence]*rtps.Part{}}
}

func (in *inbox) receive(now time.Time, part rtps.Part) {
	switch s := part.Submessage.(type) {
	case rtps.Var:
		in.take(now, s.Sequence, part)
	case rtps.Issue:
		in.take(now, s.Sequence, part)
	case rtps.Heartbeat:
		in.skip(now, s.First-1)
		in.owed = in.reliable && (in.owed || !s.Final)
	case rtps.Gap:
		if s.First-1 <= in.passed {
			in.skip(now, s.Bitmap.Base-1)
		}
		for i := range rtps.Sequence(in.room) {
			if number := in.passed + 1 + i; number >= s.First && number < s.Bitmap.Base || s.Bitmap.Has(number) {
				in.keep(number, nil)
			}
		}
	}
	for {
		part, there := in.early[in.passed+1]
		if !there {
			return
		}
		in.pass(now, in.passed+1, part)
	}
}

func (in *inbox) take(now time.Time, number rtps.Sequence, part rtps.Part) {
	if number.Unknown() {
		in.deliver(now, part)
		return
	}
	if !in.reliable {
		in.skip(now, number-1)
	}
	in.keep(number, &part)
}

func (in *inbox) keep(number rtps.Sequence, part *rtps.Part) {
	if number > in.passed && number-in.passed <= rtps.Sequence(in.room) && in.early[number] == nil {
		in.early[number] = part
	}
}

// skip stops waiting for anything up to last, but delivers what has come of it.
func (in *inbox) skip(now time.Time, last rtps.Sequence) {
	for _, number := range slices.Sorted(maps.Keys(in.early)) {
		if number <= last {
			in.pass(now, number, in.early[number])
		}
	}
	in.passed = max(in.passed, last)
}

func (in *inbox) pass(now time.Time, number rtps.Sequence, part *rtps.Part) {
	delete(in.early, number)
	if in.passed = number; part != nil {
		in.deliver(now, *part)
	}
}

func (in *inbox) ack(final bool) rtps.Ack {
	in.owed = false
	ack := rtps.Ack{Route: in.Route, Bitmap: rtps.Bitmap{Base: in.passed + 1, Len: window}, Final: final}
	for number := range in.early {
		ack.Bitmap.Set(number)
	}
	return ack
}
