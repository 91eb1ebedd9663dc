package transmitter

import (
	"time"

	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
)

const (
	// firstTimeout holds until a round trip has been measured.
	firstTimeout = time.Second
	minTimeout   = 300 * time.Millisecond
	maxTimeout   = 30 * time.Second

	// triesBeforeFailover keeps a lossy link from scattering sessions over nodes.
	triesBeforeFailover = 3
	maxFanOut           = 3
	// handshakeTries is low because a receiver that restarts forgets handshakes.
	handshakeTries = 4
	// patientAfter is how many stalled handshakes suggest a busy centre, not a dying node.
	patientAfter = 3
	// probeTries ends a P-MTU probe, whose loss is an answer too.
	probeTries = 3
)

// baseTimeout is twice the smoothed round trip (5.6).
func (p *path) baseTimeout() time.Duration {
	if p.roundTrip == 0 {
		return firstTimeout
	}
	return max(2*p.roundTrip, minTimeout)
}

// timeout is doubled for each retry, bounded, and spread by a tenth either way (5.6).
func (s turn) timeout(p *path, doublings uint8) time.Duration {
	timeout := min(p.baseTimeout()<<min(doublings, 10), s.longestTimeout(p))
	return timeout - timeout/10 + time.Duration(s.w.random.Int64N(int64(timeout/5)+1))
}

// longestTimeout is far below the clause's bound, the reporting time. At that
// bound, a path that recovered in good time could still be reported as failed.
func (s turn) longestTimeout(p *path) time.Duration {
	longest := min(s.reportingTime(p)/10, maxTimeout)
	if len(s.queue.events) > 0 {
		longest = min(longest, max(s.options.Category.Mean/4, minTimeout))
	}
	return longest
}

// measure learns from an answered request, with the weights of clause 5.6.
func (s turn) measure(p *path) {
	sample := max(s.now.Sub(p.request.first), time.Microsecond)
	if p.request.tries > 1 {
		// The answer may be to any copy. Counting one time-out lets the estimate grow
		// to suit a slow link, yet keeps retries brisk on one that only loses.
		sample = min(sample, p.baseTimeout())
	}
	sample = min(sample, s.longestTimeout(p))
	if !p.measured {
		// One early loss must not slow the retries of a whole commissioning.
		p.roundTrip, p.measured = sample, p.request.tries == 1
	}
	p.roundTrip += (sample - p.roundTrip) / 10
	p.backoff = 0
}

// timedOut repeats the open request, or gives up the session or handshake.
func (s turn) timedOut(p *path) {
	p.backoff = min(p.backoff+1, 100)
	if reason := s.reasonToGiveUp(p); reason != "" {
		if !p.portable() {
			// The link worked a moment ago, so the next handshake is brisk.
			p.backoff, p.stalls = 1, min(p.stalls+1, patientAfter)
		}
		s.disconnect(p, reason)
		return
	}
	s.transmit(p)
}

// portable reports whether the open request means anything to another node, as the
// later steps of a handshake do not.
func (p *path) portable() bool { return p.step == live || p.request.id == ts50136.MsgVersion }

// fanOut returns how many addresses the next try goes to in turn, after the one in
// use. Asking several keeps a dead node from costing a whole time-out.
func (p *path) fanOut() int {
	if !p.portable() || p.backoff < triesBeforeFailover && p.stalls == 0 {
		return 0
	}
	return min(int(p.receivers), maxFanOut)
}

func (p *path) nextReceiver() { p.receiver = (p.receiver + 1) % p.receivers }

func (s turn) reasonToGiveUp(p *path) string {
	const silence = "no answer"
	r := &p.request
	silent := s.now.Sub(r.first)
	switch {
	case p.step != live:
		// A receiver busy with a whole fleet's set-ups would never finish one if
		// each were as impatient as the last.
		tries := handshakeTries
		if r.id != ts50136.MsgVersion && p.stalls == patientAfter {
			tries *= 2
		}
		if r.tries >= tries {
			return silence
		}
	case r.id == ts50136.MsgEvent && !s.queue.isHead(r.event):
		// A repeat might now be stored after later events.
		return "the event went by the other path"
	case r.id == ts50136.MsgEvent:
		if silent >= s.options.patience() {
			return silence
		}
	case r.id == ts50136.MsgPMTUProbe && r.tries >= probeTries:
		// Only a new session is sure to agree on the counters.
		return "a probe was lost"
	case silent >= min(s.reportingTime(p), s.options.patience()):
		return silence
	}
	return ""
}

// hurry brings forward the retries that a new event would otherwise wait behind.
func (s turn) hurry() {
	for i := range s.paths {
		if p := &s.paths[i]; p.request.open && p.backoff > 0 || p.step == idle && p.failures > 0 {
			p.due = earlier(p.due, s.now.Add(s.timeout(p, 0)))
		}
	}
}
