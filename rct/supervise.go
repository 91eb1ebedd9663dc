package rct

import (
	"net/netip"
	"time"

	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
)

const (
	// deafAfter is how long the receiver keeps answering while it cannot store.
	deafAfter = 10 * time.Second

	// A path that is taken over starts its reporting time afresh. Above this
	// reporting time that would let restarts hide a silence for long, so such a
	// path's proof of life is checkpointed, at most eight times per reporting time.
	checkpointAbove = 10 * time.Minute
	checkpoints     = 8

	// maxExcuses is the steps of two set-ups.
	maxExcuses = 4
	// maxSpared keeps a node that fails over and over from hiding a silence.
	maxSpared = 3
)

// allowance is the silence after which a path fails. The rest of the reporting
// time is for recording the fault.
func allowance(reporting time.Duration) time.Duration {
	return reporting - min(reporting/20, 5*time.Second)
}

// grace is the most that a healthy transmitter needs to be heard after an outage
// of ours. In a long one its retries may have slowed to the reporting time plus
// 10 % (clause 5.6), and it then has a connection to set up.
func grace(reporting, outage time.Duration) time.Duration {
	if outage < reporting/2 {
		return allowance(reporting)
	}
	return reporting + reporting/10 + 2*time.Second
}

// alive takes proof that p works now.
func (e *engine) alive(p *path, from netip.AddrPort) {
	e.hear(p, from)
	e.recordLife(p)
	e.schedule(p)
}

func (e *engine) hear(p *path, from netip.AddrPort) {
	p.heard, p.deadline = e.now, e.now+allowance(p.reporting)
	p.forgeries, p.excuses, p.spared = 0, 0, 0
	if p.account != nil {
		p.account.from = from
	}
}

// excuse gives a transmitter that has answered our challenge time to finish its
// set-up, which after a restart may wait behind a whole fleet's. Set-ups that we
// have room for and that never finish are not excused for long.
func (e *engine) excuse(p *path) {
	if p.excuses >= maxExcuses {
		return
	}
	if e.room(setUp) && len(e.pacing.line) == 0 {
		p.excuses++
	}
	e.allowSetUp(p)
}

// allowSetUp keeps p from failing in the time that a set-up may take.
func (e *engine) allowSetUp(p *path) {
	p.deadline = max(p.deadline, e.now+min(allowance(p.reporting), attemptLife))
}

// spare gives more time to a path with no session here, now that another node has
// gone. Its transmitter may have been setting one up there.
func (e *engine) spare(p *path) {
	if p.held && p.link == nil && p.account == nil && p.spared < maxSpared {
		p.spared++
		e.allowSetUp(p)
	}
}

// recordLife tells the store that p works, in the rare case that this is news.
func (e *engine) recordLife(p *path) {
	switch {
	case p.claiming != 0:
	case !p.held || !p.working || p.failing || p.substituted || p.link != nil && p.link.key != p.session:
		e.claim(p, nil)
	case p.reporting > checkpointAbove && e.now-p.recorded > p.reporting/checkpoints:
		p.recorded = e.now
		e.commit(p, upkeep, record.Change{Op: record.Checkpoint}, nil)
	}
}

// claim takes p for this node under a new epoch, with its link's key and hash.
func (e *engine) claim(p *path, then func(record.Outcome)) {
	e.claims++
	epoch := record.Epoch(e.lease.Node, e.claims)
	p.claiming, p.recorded = epoch, e.now
	change := record.Change{Op: record.Claim}
	l := p.link
	if l != nil {
		change.Key = &record.Key{ID: l.key.id, Hash: uint8(l.hash)}
	}
	e.commit(p, setUp, change, func(outcome record.Outcome) {
		if p.claiming == epoch {
			p.claiming = 0
		}
		if outcome == record.Applied {
			if p.failed {
				e.note(p, "path restored")
			}
			p.epoch, p.working, p.failed, p.substituted = epoch, true, false, false
			e.hold(p, true)
			if change.Key != nil {
				p.confirm(change.Key.ID, ts50136.Hash(change.Key.Hash))
			}
		} else {
			p.unlink(l)
			e.reconcile(p)
		}
		if then != nil {
			then(outcome)
		}
	})
}

func (e *engine) hold(p *path, held bool) {
	switch {
	case held && !p.held:
		e.stats.Held++
	case !held && p.held:
		e.stats.Held--
	}
	p.held = held
}

// takeOver starts to supervise a path whose node has been gone for a time.
func (e *engine) takeOver(p *path, gone time.Duration) {
	e.hold(p, true)
	wait := grace(p.reporting, gone)
	if p.reporting > checkpointAbove {
		// A checkpoint lost in a crash puts the next poll at the very end of the
		// reporting time, hence the extra minute.
		left := p.reporting + time.Minute - (e.now - p.recorded)
		wait = max(left, min(wait, checkpointAbove+2*gone))
		p.heard = p.recorded
	} else {
		p.heard = max(p.recorded, e.now-gone)
	}
	p.deadline = e.now + wait
	e.schedule(p)
}

// setReporting applies a new category, or an alternative path's step up or down.
func (e *engine) setReporting(p *path, reporting time.Duration) {
	if reporting < p.reporting {
		p.deadline = min(p.deadline, e.now+allowance(reporting))
	} else {
		p.deadline += reporting - p.reporting
	}
	p.reporting = reporting
}

func (e *engine) faultDue(p *path) instant {
	// A transmitter that awaits our answer may send nothing new (clause 5.2.8).
	if !p.held || !p.working || p.failing || p.claiming != 0 || p.link != nil && p.link.owed {
		return never
	}
	if p.heard >= e.outageEnd {
		return p.deadline
	}
	// Retries double, so they are at most twice the outage away.
	return max(p.deadline, e.outageEnd+min(2*e.outage+time.Second, grace(p.reporting, e.outage)))
}

func (e *engine) fail(p *path) {
	p.failing = true
	epoch := p.epoch
	e.commit(p, upkeep, record.Change{Op: record.Fail, Heard: e.wallAt(p.heard)}, func(outcome record.Outcome) {
		p.failing = false
		if outcome == record.Applied {
			p.working, p.failed = false, true
			e.stats.Faults++
			e.note(p, "path fault")
		} else if p.epoch == epoch {
			e.hold(p, false) // whoever has it now, we are about to learn
		}
	})
}

// forgive keeps an outage of our own, which ends now, from failing any path.
func (e *engine) forgive(outage time.Duration) {
	// A short outage must not cut short the allowance for a long one before it.
	e.outage = max(outage, e.outage-(e.now-e.outageEnd)/2)
	e.outageEnd = e.now
	// A path with no session cannot be heard without commits, so its clock stood still.
	for p := range e.timers.All() {
		if p.link == nil && p.account == nil {
			p.deadline = max(p.deadline, min(p.deadline+outage, e.now+grace(p.reporting, outage)))
		}
	}
}

// setFailing says since when nothing could be stored, or never.
func (e *engine) setFailing(since instant) {
	if since == never && e.failingSince != never {
		e.forgive(e.now - e.failingSince)
	}
	e.failingSince = since
}

// deaf reports whether to leave transmitters unanswered, so that they turn to a
// receiver that can store their events.
func (e *engine) deaf() bool { return e.stopping || e.failingSince <= e.now-deafAfter }
