package rct

import (
	"slices"
	"strings"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
)

// learn takes in a path as the store has it now. It may be told the same twice.
func (e *engine) learn(r *record.Path) {
	p := e.paths[r.ID]
	if r.Retired {
		if p != nil {
			e.retire(p)
		}
		return
	}
	if p == nil {
		p = e.newPath(r.ID, r.TransmitterID)
	}
	e.learnCredentials(p, r)
	e.learnSupervision(p, r)
	e.learnHolder(p, r)
	p.channels, p.commands = r.Channels, r.Commands
	e.attend(p)
}

func (e *engine) retire(p *path) {
	e.reindex(p, func() { p.retired = true })
	e.hold(p, false)
	p.link, p.attempt = nil, nil
	p.master, p.candidate, p.secret = master{}, nil, nil
	p.session, p.pushed, p.offered = nil, nil, nil
	delete(e.paths, p.id)
}

func (e *engine) learnCredentials(p *path, r *record.Path) {
	e.reindex(p, func() {
		p.secret, p.candidate, p.master = r.Secret, nil, masterOf(r.Master)
		if r.Candidate != nil {
			p.candidate = new(masterOf(r.Candidate))
		}
		if r.DC09 != nil {
			p.account = &account{strings.ToUpper(r.Account), *r.DC09, p.from()}
		}
	})
	keep := func(stored *record.Key) *key {
		if stored == nil {
			return nil
		}
		k := p.key(stored.ID)
		if k == nil {
			return e.newKey(*stored)
		}
		k.hash = ts50136.Hash(stored.Hash)
		return k
	}
	p.session, p.pushed, p.offered = keep(r.Session), keep(r.Pushed), keep(r.Offered)
	p.checkLink()
}

func (e *engine) learnSupervision(p *path, r *record.Path) {
	reporting := r.Category.ReportingTime(r.Name, r.SteppedUp)
	// A transmitter steps up by itself, but cannot know of a stricter category.
	if p.link != nil && reporting < p.reporting && r.SteppedUp == p.steppedUp && r.Interval > longestInterval(reporting) {
		p.link.reconnect = true
	}
	e.setReporting(p, reporting)
	p.interval, p.pull, p.steppedUp = r.Interval, r.Pull, r.SteppedUp
	p.working, p.failed, p.substituted = r.State == alarm.PathOK, r.State == alarm.PathFailed, r.Substituted
}

func (e *engine) learnHolder(p *path, r *record.Path) {
	if r.Epoch == p.epoch {
		return
	}
	p.epoch = r.Epoch
	if p.claiming != 0 {
		return // our claim comes after this, and its outcome settles the matter
	}
	p.link = nil
	p.recorded = e.now - max(0, min(e.wall.Sub(r.Heard), p.reporting*2))
	e.hold(p, false)
	e.reconcile(p)
}

// reconcile supervises p if it was last claimed by us or by a node that we adopted.
func (e *engine) reconcile(p *path) {
	node := record.NodeOf(p.epoch)
	gone, adopted := e.lease.Adopted[node]
	switch ours := !p.retired && node != 0 && (adopted || node == e.lease.Node); {
	case !ours:
		e.hold(p, false)
	case !p.held:
		e.takeOver(p, gone)
	}
}

// renew takes in the outcome of a heartbeat.
func (e *engine) renew(lease record.Lease) {
	rejoined := lease.Node != e.lease.Node
	changed := rejoined
	for node := range lease.Adopted {
		_, had := e.lease.Adopted[node]
		changed = changed || !had
	}
	departed := slices.ContainsFunc(e.lease.Live, func(node int64) bool { return !slices.Contains(lease.Live, node) })
	e.lease = lease
	if !changed && !departed {
		return
	}
	for _, p := range e.paths {
		if departed {
			e.spare(p)
		}
		if rejoined {
			p.link = nil
			e.hold(p, false)
		}
		if p.claiming == 0 {
			e.reconcile(p)
		}
	}
}
