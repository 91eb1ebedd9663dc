package transmitter

import (
	"errors"
	"time"

	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
)

// longestDoubt bounds how long a path may go unanswered before it counts as down.
const longestDoubt = time.Minute

// reportingTime is the category's, unless the receiver's limit shows that it has
// the transmitter down for a stricter one.
func (t *Transmitter) reportingTime(p *path) time.Duration {
	reporting := t.options.Category.ReportingTime(PathName(int(p.index)), t.paths[Primary].down)
	if p.limit != 0 {
		// The limit is half the reporting time, rounded down to seconds.
		reporting = min(reporting, 2*p.limit)
	}
	return reporting
}

// wantedInterval leaves two thirds of the reporting time for retries.
func (t *Transmitter) wantedInterval(p *path) time.Duration {
	if own := t.options.Interval; own != 0 && (p.limit == 0 || own <= p.limit) {
		return own
	}
	return t.reportingTime(p) / 3
}

func (t *Transmitter) pollInterval(p *path) time.Duration {
	wanted := t.wantedInterval(p)
	if p.granted != 0 && (p.pull || p.granted < wanted) {
		return p.granted
	}
	return wanted
}

// pollPause is the time from one sign of life to our next poll. In pull mode we
// poll only when the receiver is late, as it is when it has lost the session.
func (t *Transmitter) pollPause(p *path) time.Duration {
	interval := t.pollInterval(p)
	if p.pull {
		return interval + interval/4
	}
	return interval
}

func (s turn) requestSupervision(p *path) {
	m := ts50136.Supervision{Interval: p.limit, Pull: s.options.Pull}
	if p.limit == 0 {
		m.Interval = (s.wantedInterval(p) + time.Second - 1).Truncate(time.Second)
	}
	p.renegotiate = false
	s.w.data = m.Append(s.w.data[:0])
	s.open(p, ts50136.MsgSupervision, s.w.data)
}

func (s turn) supervisionAnswered(p *path, result ts50136.Result, data []byte) {
	m, err := ts50136.ParseSupervision(data)
	switch {
	case result != ts50136.Ack && result != ts50136.PollTooSlow:
		s.rejected(p, result, nil)
	case err != nil:
		s.rejected(p, result, err)
	case result == ts50136.Ack:
		first := p.step != live
		if first {
			s.connected(p)
		}
		s.supervise(p, m)
		if first && !p.pull {
			// A fleet that connected together must not poll together ever after.
			p.pollDue = s.now.Add(1 + time.Duration(s.w.random.Int64N(int64(s.pollPause(p)))))
		}
	case m.Interval == 0 || p.limit != 0 && m.Interval >= p.limit:
		s.rejected(p, result, errors.New("it refuses the interval that it asked for"))
	default:
		p.limit, p.renegotiate = m.Interval, true
	}
}

func (s turn) supervise(p *path, m ts50136.Supervision) {
	p.granted, p.pull = m.Interval, m.Pull
	p.pollDue = s.now.Add(s.pollPause(p))
	s.report(p, Happening{Kind: Supervised, Interval: s.pollInterval(p), Pull: p.pull})
}

// downAt returns when a path that is waiting will count as down. That is before
// the receiver reports it, so the alternative path has stepped up by then.
func (s turn) downAt(p *path) (time.Time, bool) {
	if p.down || p.waiting.IsZero() {
		return time.Time{}, false
	}
	return p.waiting.Add(min(s.reportingTime(p)/3, longestDoubt)), true
}

func (s turn) setDown(p *path, down bool) {
	if p.down == down {
		return
	}
	p.down = down
	if down {
		s.report(p, Happening{Kind: Down})
	} else {
		s.report(p, Happening{Kind: Up})
	}
	if p.index == Primary && len(s.paths) > 1 {
		other := &s.paths[Alternative]
		other.limit, other.renegotiate = 0, true
		other.due = earlier(other.due, s.now.Add(s.longestTimeout(other)))
	}
}
