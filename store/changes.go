package store

import (
	"cmp"
	"net/netip"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/store/internal/db"
)

// A batch applies one node's changes to a roster, as package record defines them.
type batch struct {
	*roster
	node int64
	// held has the nodes whose paths the committing node holds, itself among them.
	held set[int64]
	// handles has the paths, and devices the transmitters, that use what the
	// changes ask for.
	handles map[uint32][]int64
	devices map[[16]byte][]int64

	senders       map[int64]*sender
	earlierCopies map[*record.Message]int64
	dc09Receipts  map[dc09Key]*dc09Receipt
	doubts        *doubts
	results       []db.CompleteCommandParams
}

func (b *batch) apply(c *record.Change, now time.Time) record.Outcome {
	at := plausibleTime(c.Time, now)
	if c.Op == record.Deliver {
		return b.deliver(b.senders[c.Path], c.Message, at)
	}
	p := b.paths[c.Path]
	if p == nil {
		return record.Refused
	}
	holds := p.Epoch == c.Epoch && b.held.has(p.NodeID)
	var ok bool
	switch c.Op {
	case record.Contact:
		if ok = p.admits(c.Handle); ok {
			p.progress(at, c.From, &p.ContactedAt)
		}
	case record.Identify:
		ok = b.identify(p, c, at)
	case record.Commission:
		ok = b.commission(p, c, at)
	case record.Offer:
		ok = b.storeKey(p, c.Key, &b.keyring(p).offered)
	case record.Push:
		ok = holds && b.storeKey(p, c.Key, &b.keyring(p).pushed)
	case record.Claim:
		ok = b.claim(p, c, at)
	case record.Establish:
		if ok = holds; ok {
			b.establish(p, c, at)
		}
	case record.Checkpoint:
		if ok = holds; ok {
			p.hear(later(at, timeOrZero(p.Heard)), c.From)
		}
	case record.Fail:
		if ok = holds; ok {
			b.fail(p, c, at)
		}
	case record.Substitute:
		ok = true
		b.substitute(p, c, at)
	case record.Complete:
		ok = b.complete(p, c.Result, at)
	}
	if !ok {
		return record.Refused
	}
	return record.Applied
}

func addressText(from netip.AddrPort) string {
	if !from.IsValid() {
		return ""
	}
	return cleanText(netip.AddrPortFrom(from.Addr().Unmap(), from.Port()).String(), maxLabel)
}

func (p *path) hear(at time.Time, from netip.AddrPort) {
	p.Heard, p.Address, p.changed = &at, cmp.Or(addressText(from), p.Address), true
}

// progress ticks off the steps of commissioning that had not been reached.
func (p *path) progress(at time.Time, from netip.AddrPort, steps ...**time.Time) {
	for _, step := range steps {
		if *step == nil {
			*step, p.changed = &at, true
			p.Address = cmp.Or(addressText(from), p.Address)
			p.clearHitch()
		}
	}
}

func usedByAnother(users []int64, own int64) bool {
	for _, user := range users {
		if user != own {
			return true
		}
	}
	return false
}

// admits reports whether the path may be commissioned under a secret's handle.
// Under X.509 a certificate stands in for the secret, and the handle is 0.
func (p *path) admits(handle uint32) bool {
	if handle == 0 {
		return p.owner.CertificateName != ""
	}
	return int64(handle) == p.SecretHandle
}

func (b *batch) identify(p *path, c *record.Change, at time.Time) bool {
	if c.Master == nil || !p.admits(c.Handle) || usedByAnother(b.devices[c.Master.DeviceID], p.owner.ID) {
		return false
	}
	p.NewDeviceID, p.changed = c.Master.DeviceID[:], true
	p.progress(at, c.From, &p.ContactedAt, &p.IdentifiedAt)
	return true
}

func (b *batch) commission(p *path, c *record.Change, at time.Time) bool {
	m, k := c.Master, b.keyring(p)
	if m == nil || m.Handle == 0 || len(m.Key) > maxSecret {
		return false
	}
	inService := k.master != nil && k.master.Handle == m.Handle
	if inService || usedByAnother(b.handles[m.Handle], p.ID) || !b.identify(p, c, at) {
		return false
	}
	k.setMasters(m, k.master)
	b.handles[m.Handle] = append(b.handles[m.Handle], p.ID)
	b.devices[m.DeviceID] = append(b.devices[m.DeviceID], p.owner.ID)
	p.progress(at, c.From, &p.KeyedAt)
	p.revise()
	return true
}

func (b *batch) storeKey(p *path, key *record.Key, slot **record.Key) bool {
	k := b.keyring(p)
	if key == nil || key.ID == 0 || len(key.Secret) > maxSecret || !k.hasHandle(key.Handle) {
		return false
	}
	if !isKey(k.session, key.ID) {
		*slot = new(*key)
		p.revise()
	}
	return true
}

// repeats reports whether a change at this time is the latest of its kind over
// again, and else makes it the latest. Without this, a fault and its restore
// that were committed twice would be logged twice.
func repeats(latest **time.Time, at time.Time) bool {
	if *latest != nil && (*latest).Equal(at) {
		return true
	}
	*latest = &at
	return false
}

func (b *batch) claim(p *path, c *record.Change, at time.Time) bool {
	if record.NodeOf(c.Epoch) != b.node {
		return false
	}
	if c.Key != nil {
		k := b.keyring(p)
		if !k.confirm(c.Key.ID) {
			return false
		}
		k.session.Hash = c.Key.Hash
	}
	p.revise()
	if repeats(&p.ClaimedAt, at) && p.Epoch == c.Epoch {
		return true
	}
	p.NodeID, p.Epoch = b.node, c.Epoch
	if p.hear(at, c.From); p.brief {
		return true
	}
	p.InServiceAt = cmp.Or(p.InServiceAt, &at)
	if alarm.Protocol(p.owner.Protocol) == alarm.DC09 {
		p.progress(at, c.From, &p.ContactedAt, &p.IdentifiedAt, &p.KeyedAt, &p.EstablishedAt)
	}
	b.setState(p, alarm.PathOK, at)
	b.setSubstituted(p, false, "", at)
	return true
}

func (b *batch) establish(p *path, c *record.Change, at time.Time) {
	p.IntervalMs, p.Pull = c.Interval.Milliseconds(), c.Pull
	if k := b.keyring(p); k.candidate != nil && k.session != nil && k.session.Handle == k.candidate.Handle {
		k.setMasters(nil, k.candidate)
		p.dropSecret()
		p.EstablishedAt = &at
	}
	// The old hardware's session is no progress with a secret for the new.
	if p.SecretHandle == 0 {
		p.clearHitch()
	}
	p.revise()
}

func (b *batch) fail(p *path, c *record.Change, at time.Time) {
	if p.is(alarm.PathFailed) || repeats(&p.FailedAt, at) {
		return
	}
	p.Heard = new(plausibleTime(c.Heard, timeOrZero(p.Heard)))
	b.setState(p, alarm.PathFailed, at)
	p.revise()
}

func (b *batch) substitute(p *path, c *record.Change, at time.Time) {
	if p.Substituted || repeats(&p.SubstitutedAt, at) {
		return
	}
	b.setSubstituted(p, true, addressText(c.From), at)
	p.revise()
}

func (b *batch) complete(p *path, result *record.CommandResult, at time.Time) bool {
	if result == nil {
		return false
	}
	state := commandDone
	if result.Failure != "" {
		state = commandFailed
	}
	b.results = append(b.results, db.CompleteCommandParams{
		ID: result.ID, PathID: p.ID, State: state, Failure: cleanText(result.Failure, maxText), Result: result.Data, FinishedAt: &at,
	})
	p.revise()
	return true
}
