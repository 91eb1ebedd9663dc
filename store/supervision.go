package store

import (
	"slices"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
)

// The point of the loss of all paths, and the start of that of a substitution.
// A path fault's point is the path's name.
const (
	pointAllPaths     = "all"
	pointSubstitution = "substitution/"
)

// lost reports whether a path has failed and none works. A pending one does not work.
func (t *transmitter) lost() bool {
	var failed bool
	for _, p := range t.paths {
		if p.is(alarm.PathOK) {
			return false
		}
		failed = failed || p.is(alarm.PathFailed)
	}
	return failed
}

// finding starts an event about the path's supervision.
func (p *path) finding(at time.Time) alarm.Event {
	return alarm.Event{
		Kind: alarm.Supervision, Received: at,
		SiteID: p.owner.SiteID, TransmitterID: p.owner.ID, Account: p.owner.Account, Path: p.name(),
	}
}

func (p *path) title() string {
	if p.name() == alarm.Alternative {
		return "Alternative path"
	}
	return "Primary path"
}

// setState records a path's new state and all that follows from it.
func (r *roster) setState(p *path, state alarm.PathState, at time.Time) {
	wasLost, wasFailed := p.owner.lost(), p.is(alarm.PathFailed)
	p.State = string(state)
	if failed := p.is(alarm.PathFailed); failed != wasFailed {
		r.reportFault(p, failed, at)
	}
	r.settle(p, wasLost, at)
}

func (r *roster) reportFault(p *path, failed bool, at time.Time) {
	e := p.finding(at)
	e.Code, e.Condition, e.Point, e.Restore = alarm.CodePathFault, alarm.PathFault, p.Name, !failed
	ref := pathRef{p.owner.ID, p.name()}
	switch {
	case failed:
		e.Description = p.title() + " failed"
		e.Details = []alarm.Detail{{Name: "last heard", Value: timeOrZero(p.Heard).UTC().Format(time.RFC3339)}}
		r.beginOutage(ref, timeOrZero(p.Heard))
	case p.Retired:
		e.Description = p.title() + " taken out of service"
		r.endOutage(ref, at)
	default:
		e.Description = p.title() + " restored"
		r.endOutage(ref, at)
	}
	r.emit(e)
}

// settle brings the rest of a transmitter into line with a change to its path p.
func (r *roster) settle(p *path, wasLost bool, at time.Time) {
	paths := p.owner.paths
	primaryFailed := slices.ContainsFunc(paths, func(q *path) bool { return q.name() == alarm.Primary && q.is(alarm.PathFailed) })
	var heard time.Time
	for _, q := range paths {
		if q.name() == alarm.Alternative && q.SteppedUp != primaryFailed {
			q.SteppedUp, q.changed, q.affected = primaryFailed, true, true
		}
		heard = later(heard, timeOrZero(q.Heard))
	}

	lost := p.owner.lost()
	if lost == wasLost {
		return
	}
	e := p.finding(at)
	e.Code, e.Condition, e.Point, e.Restore = alarm.CodeAllPathsLost, alarm.AllPathsLost, pointAllPaths, !lost
	if len(paths) > 1 {
		e.Path = ""
	} else if len(paths) == 1 {
		e.Path = paths[0].name()
	}
	if lost {
		e.Description = "All paths lost"
		r.beginOutage(pathRef{transmitter: p.owner.ID}, heard)
	} else {
		e.Description = "Transmitter reachable again"
		if p.Retired {
			e.Description = p.title() + " taken out of service"
		}
		r.endOutage(pathRef{transmitter: p.owner.ID}, at)
	}
	r.emit(e)
}

// setSubstituted takes the address of the other device, or none when it ends.
func (r *roster) setSubstituted(p *path, substituted bool, from string, at time.Time) {
	if p.Substituted == substituted {
		return
	}
	p.Substituted = substituted
	e := p.finding(at)
	e.Code, e.Condition, e.Point, e.Restore = alarm.CodeSubstitution, alarm.Tamper, pointSubstitution+p.Name, !substituted
	e.Description = "Substitution ended"
	if substituted {
		e.Description = "Substitution: another device is using the transmitter's keys"
	}
	if from != "" {
		e.Details = []alarm.Detail{{Name: "source", Value: from}}
	}
	r.emit(e)
}

func (p *path) dropSecret() {
	p.SecretHandle, p.SecretKey, p.SecretExpires, p.NewDeviceID = 0, nil, nil, nil
}

func (p *path) clearHitch() { p.Hitch, p.HitchFrom, p.HitchAt = "", "", nil }

// restartCommissioning forgets the secret and whatever was done under it.
func (p *path) restartCommissioning(k *keyring) {
	k.setMasters(nil, k.master)
	p.dropSecret()
	p.clearHitch()
	p.ContactedAt, p.IdentifiedAt, p.KeyedAt, p.EstablishedAt = nil, nil, nil, nil
}

// revoke leaves the path with no credentials.
func (r *roster) revoke(p *path, at time.Time) {
	p.ring = &keyring{}
	p.restartCommissioning(p.ring)
	r.setSubstituted(p, false, "", at)
}

func (r *roster) retire(p *path, at time.Time) {
	r.revoke(p, at)
	wasLost := p.owner.lost()
	p.Retired, p.RetiredAt, p.NodeID, p.Epoch = true, &at, 0, 0
	p.owner.paths = slices.DeleteFunc(p.owner.paths, func(q *path) bool { return q == p })
	if p.is(alarm.PathFailed) {
		r.reportFault(p, false, at)
	}
	r.settle(p, wasLost, at)
}
