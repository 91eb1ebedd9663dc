package rct

import (
	"net/netip"
	"strings"

	"github.com/tocsin-arc/tocsin/internal/record"
)

// An account is a SIA DC-09 transmitter. Package dc09 speaks its protocol, and
// shares the receiver's supervision and commits through the methods here.
type account struct {
	number   string
	settings record.DC09
	from     netip.AddrPort
}

// Account returns the path and settings of a DC-09 account.
func (r *Receiver) Account(number string) (pathID int64, settings record.DC09, ok bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	p := r.engine.accounts[strings.ToUpper(number)]
	if p == nil {
		return 0, record.DC09{}, false
	}
	return p.id, p.account.settings, true
}

// Heard takes proof that a DC-09 path works. It returns false if the panel
// should get no answer, because the receiver cannot store.
func (r *Receiver) Heard(pathID int64, from netip.AddrPort) bool {
	e := r.enter(new(outbox))
	defer r.leave()
	p := e.paths[pathID]
	if p == nil || p.account == nil || e.deaf() {
		return false
	}
	e.alive(p, from)
	return true
}

// Deliver stores a DC-09 message without blocking, and calls done once. If
// stored is false the panel must get no answer. Done must not block.
func (r *Receiver) Deliver(pathID int64, from netip.AddrPort, m *record.Message, done func(stored bool)) {
	e := r.enter(new(outbox))
	defer r.leave()
	p := e.paths[pathID]
	if p == nil || p.account == nil || e.deaf() || !e.room(events) {
		e.later(func() { done(false) })
		return
	}
	e.deliver(p, from, m, func(outcome record.Outcome) {
		e.later(func() { done(stored(outcome)) })
	})
}
