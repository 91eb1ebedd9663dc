package rct

import (
	"net/netip"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/agenda"
	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
)

// A path is the receiver's view of one transmission path.
type path struct {
	id, transmitter int64

	// These mirror the store, as do the first flags below. They change when a
	// commit's outcome or another node's change arrives, never before, so the two
	// cannot overtake each other.
	reporting, interval      time.Duration
	channels                 alarm.ChannelMap
	account                  *account
	secret                   *record.Secret
	candidate                *master
	master                   master // with handle 0 if there is none
	session, pushed, offered *key
	commands                 []record.Command
	epoch                    int64

	working, failed, substituted, retired, pull, steppedUp bool

	// The rest is this node's alone. There may be millions of paths, so the small
	// fields stand together.
	held      bool   // this node supervises the path
	failing   bool   // a fault awaits its commit
	putOff    bool   // a poll has found no room for a set-up
	forgeries uint8  // frames of another device since the last fresh one
	excuses   uint8  // steps of set-ups since then
	spared    uint8  // departures of other nodes since then
	turns     uint8  // places held since the last set-up
	challenge uint16 // the RX that opens an attempt, or 0
	timer     agenda.Slot
	contacted uint32 // the handle of the last secret that was heard
	claiming  int64  // the epoch of a claim that awaits its commit
	completed int64  // the last command that has its result
	heard     instant
	recorded  instant // the last proof of life that the store has
	deadline  instant
	// link has the session's counters. It is nil until a transmitter has shown
	// them to be current.
	link    *link
	attempt *attempt
}

// pathsPerSlab paths are allocated as one object. The collector marks a million
// small ones several times more slowly. A slab is freed when all in it have retired.
const pathsPerSlab = 256

func (e *engine) newPath(id, transmitter int64) *path {
	if len(e.slab) == 0 {
		e.slab = make([]path, pathsPerSlab)
	}
	p := &e.slab[0]
	p.id, p.transmitter = id, transmitter
	e.paths[id], e.slab = p, e.slab[1:]
	return p
}

// from returns where the path's last fresh frame came from, if that is known.
func (p *path) from() netip.AddrPort {
	switch {
	case p.link != nil:
		return p.link.route.remote
	case p.account != nil:
		return p.account.from
	}
	return netip.AddrPort{}
}

// fence is the epoch under which a change queued now will be committed.
func (p *path) fence() int64 {
	if p.claiming != 0 {
		return p.claiming
	}
	return p.epoch
}

// masterSet returns the master set that has the handle, or nil.
func (p *path) masterSet(handle uint32) *master {
	for _, m := range [...]*master{&p.master, p.candidate} {
		if m != nil && m.handle == handle && handle != 0 {
			return m
		}
	}
	return nil
}

// key returns the session key of a generation, or nil.
func (p *path) key(id int64) *key {
	for _, k := range [...]*key{p.session, p.pushed, p.offered} {
		if k != nil && k.id == id {
			return k
		}
	}
	return nil
}

// confirm makes a key the session's, now that a frame has come under it. Only
// then is the old one given up (clause 5.5.2).
func (p *path) confirm(id int64, hash ts50136.Hash) {
	k := p.key(id)
	if k == nil {
		return
	}
	k.hash = hash
	if k == p.session {
		return
	}
	if k == p.offered {
		p.offered = nil
	}
	p.session, p.pushed = k, nil
	p.checkLink()
}

// checkLink forgets counters whose key is gone.
func (p *path) checkLink() {
	if p.link != nil && p.key(p.link.key.id) == nil {
		p.link = nil
	}
}

// handles yields each handle under which the path can be reached.
func (p *path) handles(yield func(uint32) bool) {
	if p.secret != nil && !yield(p.secret.Handle) {
		return
	}
	for _, m := range [...]*master{&p.master, p.candidate} {
		if m != nil && m.handle != 0 && !yield(m.handle) {
			return
		}
	}
	if p.attempt != nil && p.attempt.issued != 0 {
		yield(p.attempt.issued)
	}
}

// reindex runs a change to the ways in which p can be reached.
func (e *engine) reindex(p *path, change func()) {
	for h := range p.handles {
		if e.handles[h] == p {
			delete(e.handles, h)
		}
	}
	if p.account != nil && e.accounts[p.account.number] == p {
		delete(e.accounts, p.account.number)
	}
	change()
	if p.retired {
		return
	}
	for h := range p.handles {
		e.handles[h] = p
	}
	if p.account != nil {
		e.accounts[p.account.number] = p
	}
}
