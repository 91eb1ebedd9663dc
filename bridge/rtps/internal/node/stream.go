package node

import (
	"net/netip"
	"slices"
	"time"

	"github.com/tocsin-arc/tocsin/internal/wire/rtps"
)

const (
	// window is how many changes may be unanswered.
	window = 32
	// warmUp gives a best-effort reader time to match us: ORTE does so only when
	// it has heard its own announcement.
	warmUp = 100 * time.Millisecond
	// The pause before a repeat doubles from firstRetry to lastRetry.
	firstRetry = 50 * time.Millisecond
	lastRetry  = time.Second
)

type reader struct {
	id       rtps.ObjectID
	reliable bool
	acked    rtps.Sequence
}

// A stream carries a writer's changes to all of one peer's readers of it. They
// cannot be served apart: ORTE applies a heartbeat to all of them.
type stream struct {
	from    rtps.AppID
	writer  *writer
	peer    *peer
	readers []reader
	// joined is the last number of a writer of state when the stream was opened.
	joined rtps.Sequence
	// acked is how far every reliable reader has confirmed. Without one, it is what
	// had been sent when the peer last showed that it lives.
	acked, sent rtps.Sequence

	pause               time.Duration
	retryAt, progressed time.Time
	subscribed          time.Time
	// ask calls for a heartbeat that wants an answer, and tell for any heartbeat.
	ask, tell bool
}

func (p *peer) open(from rtps.AppID, w *writer) *stream {
	s := &stream{from: from, writer: w, peer: p, acked: w.released, sent: w.released}
	if w.keepsState() {
		s.joined = w.last
	}
	p.streams, w.streams = append(p.streams, s), append(w.streams, s)
	return s
}

func (s *stream) close() {
	same := func(other *stream) bool { return other == s }
	s.peer.streams = slices.DeleteFunc(s.peer.streams, same)
	s.writer.streams = slices.DeleteFunc(s.writer.streams, same)
}

func (s *stream) reliable() bool {
	return slices.ContainsFunc(s.readers, func(r reader) bool { return r.reliable })
}

// matched reports whether the peer knows our publications. Until then it drops their issues.
func (s *stream) matched() bool { return s.peer.offers.acked == s.peer.offers.writer.last }

// present reports whether a subscriber is there and takes what it is sent.
func (s *stream) present(now time.Time) bool {
	return s.matched() && s.peer.answers(now) && (s.acked == s.sent || now.Sub(s.progressed) <= s.peer.node.Patience)
}

func (s *stream) acknowledged(now time.Time, ack rtps.Ack) {
	i := slices.IndexFunc(s.readers, func(r reader) bool { return r.id == ack.Reader && r.reliable })
	if i < 0 || ack.Bitmap.Base-1 > s.writer.last {
		return
	}
	// A reader that has forgotten us gets state again, but events only once.
	if r, acked := &s.readers[i], ack.Bitmap.Base-1; acked > r.acked || s.writer.keepsState() {
		r.acked = acked
	}
	s.tell = s.tell || !ack.Final
	s.reckon(now)
}

// reckon follows the slowest reliable reader.
func (s *stream) reckon(now time.Time) {
	if !s.reliable() {
		return
	}
	acked := s.writer.last
	for _, r := range s.readers {
		if r.reliable {
			acked = min(acked, r.acked)
		}
	}
	if acked > s.acked || s.acked == s.sent {
		s.restart(now)
	}
	s.acked, s.sent = acked, max(s.sent, acked)
}

func (s *stream) restart(now time.Time) {
	s.progressed, s.pause, s.retryAt = now, firstRetry, now.Add(firstRetry)
}

// proveLife stands in for the acknowledgement that a best-effort reader never
// sends. What went into a long silence is sent again.
func (s *stream) proveLife(now time.Time) {
	switch {
	case s.reliable():
	case s.peer.answers(now):
		s.acked = s.sent
	default:
		s.sent = s.acked
	}
}

// unanswered returns the changes in the window.
func (s *stream) unanswered() (changes []*change) {
	for _, c := range s.writer.after(s.acked) {
		if len(changes) == window {
			break
		}
		if c.spentBy == 0 || c.spentBy > s.joined {
			changes = append(changes, c)
		}
	}
	return changes
}

func (s *stream) poll(now time.Time) {
	if !isDiscovery(s.writer.id) && (!s.matched() || !s.peer.answers(now)) {
		return
	}
	fresh, retry := s.acked == s.sent && s.sent < s.writer.last, s.acked < s.sent && !now.Before(s.retryAt)
	if fresh {
		s.restart(now)
	}
	if retry {
		s.pause = min(2*s.pause, lastRetry)
		s.retryAt = now.Add(s.pause)
	}
	switch {
	case !s.reliable():
		s.sendOnce(now, retry)
	case fresh || retry:
		s.sendRound()
	case s.ask || s.tell:
		s.put(s.heartbeat(s.acked+1, !s.ask))
	}
	s.ask, s.tell = false, false
}

// sendOnce sends what is new, and has the peer probed until it has outlived that.
func (s *stream) sendOnce(now time.Time, probe bool) {
	if s.sent < s.writer.last && now.Sub(s.subscribed) >= warmUp {
		for _, c := range s.unanswered() {
			if c.number > s.sent {
				s.put(s.submessages(c)...)
				s.sent, probe = c.number, true
			}
		}
	}
	s.peer.offers.ask = s.peer.offers.ask || probe
}

// sendRound sends one datagram from the first change that is not acknowledged,
// and nothing follows until that is answered or repeated. ORTE's subscriber
// can hang when issues come out of order, or while it owes an ACK.
func (s *stream) sendRound() {
	changes, next := s.unanswered(), s.writer.last+1
	if len(changes) > 0 {
		next = changes[0].number
	}
	var round []rtps.Submessage
	if next > s.acked+1 {
		round = append(round, rtps.Gap{Route: rtps.Route{Writer: s.writer.id}, First: s.acked + 1, Bitmap: rtps.Bitmap{Base: next}})
	}
	// ORTE ignores a publication's GAP, and skips only to the first number of a
	// heartbeat. So one leads the round, and the round stops at the next gap.
	if !isDiscovery(s.writer.id) {
		round = append(round, s.heartbeat(next, true))
	}
	last, room := next-1, maxRound
	for _, c := range changes {
		submessages := s.submessages(c)
		if room -= len(encode(s.peer.node.Order, submessages)); room < 0 || c.number != last+1 {
			break
		}
		round, last = append(round, submessages...), c.number
	}
	s.sent = last
	s.put(append(round, s.heartbeat(next, false))...)
}

// heartbeat returns one for a reader that is to go on at next.
func (s *stream) heartbeat(next rtps.Sequence, final bool) rtps.Heartbeat {
	w := s.writer
	h := rtps.Heartbeat{Route: rtps.Route{Writer: w.id}, Final: final}
	switch {
	case !isDiscovery(w.id) && next <= w.last:
		h.First, h.Last = next, w.last
	case w.keepsState():
		h.First, h.Last = min(1, w.last), w.last
	}
	return h
}

// submessages names no reader, since an issue for one of several makes ORTE loop for ever.
func (s *stream) submessages(c *change) []rtps.Submessage {
	route, order := rtps.Route{Writer: s.writer.id}, s.peer.node.Order
	if !isDiscovery(route.Writer) {
		return []rtps.Submessage{rtps.InfoTS{Timed: true, Time: rtps.Instant(c.at)}, rtps.Issue{Route: route, Sequence: c.number, Data: c.data}}
	}
	parameters := c.parameters
	if c.about != nil {
		about := *c.about
		// Loopback would mean the peer's own host to it (14.2.1.3).
		if about.Addresses[0].IsLoopback() && s.peer.local.IsValid() {
			about.Addresses = []netip.Addr{s.peer.local}
		}
		parameters = about.Parameters(order)
	}
	return []rtps.Submessage{rtps.Var{
		Route: route, Owner: c.subject.owner, Object: c.subject.object, Sequence: c.number,
		Alive: parameters != nil, Parameters: parameters,
	}}
}

func (s *stream) put(submessages ...rtps.Submessage) {
	s.peer.send(s.from, s.writer.id, submessages...)
}
