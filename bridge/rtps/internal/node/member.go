package node

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/tocsin-arc/tocsin/internal/wire/rtps"
)

// A member keeps the node registered with a manager elsewhere, and learns from
// it of applications, and of other managers and theirs.
type member struct {
	node *Node
	// home is our manager's id, once it has answered.
	home       rtps.AppID
	registered bool
	// confirmed is when the manager last did so, or else the start.
	confirmed, renewAt time.Time
}

// The changes of our own writer. A renewal repeats the first, which a manager
// then need not pass on.
const (
	numberAlive rtps.Sequence = iota + 1
	numberGone
)

func (m *member) declare(number rtps.Sequence) {
	n := m.node
	about := n.describe()
	about.Addresses = []netip.Addr{n.Local.Addr()}
	// ORTE's manager takes the first key from its own host, and has its addresses as keys.
	about.Keys = slices.Compact([]uint32{rtps.Number(loopback), rtps.Number(n.Manager.Addr())})
	route := rtps.Route{Writer: rtps.WriterSelf}
	n.out.put(envelope{from: n.id, remote: n.Manager},
		rtps.Var{
			Route: route, Owner: n.id, Object: rtps.ObjectApplication, Sequence: number,
			Alive: number == numberAlive, Parameters: about.Parameters(n.Order),
		},
		rtps.Heartbeat{Route: route, First: number, Last: number, Final: number == numberGone})
}

func (m *member) leave() { m.declare(numberGone) }

func (m *member) poll(now time.Time) {
	n := m.node
	if !now.Before(m.renewAt) {
		m.renewAt = now.Add(probeInterval / 2)
		m.declare(numberAlive)
	}
	// A peer stays while its manager lists it, since that will not tell of it twice.
	for _, p := range slices.Clone(n.peers) {
		if p.id != m.home && n.find(p.teller) == nil && now.Sub(p.heard) > max(lease, n.Patience) {
			n.drop(p)
		}
	}
}

// receive looks for our manager, whose id changes when it restarts.
func (m *member) receive(now time.Time, from netip.Addr, part rtps.Part) {
	n := m.node
	if !part.Source.IsManager() || !n.Reach.sameHost(from, n.Manager.Addr()) {
		return
	}
	switch s := part.Submessage.(type) {
	case rtps.Ack:
		if s.Writer != rtps.WriterSelf || s.Bitmap.Base <= numberAlive {
			return
		}
		m.registered, m.confirmed, m.renewAt = true, now, now.Add(renewal)
	case rtps.Var:
		if s.Writer != rtps.WriterManagers {
			return
		}
	default:
		return
	}
	if part.Source == m.home && n.find(m.home) != nil {
		return
	}
	m.forget(m.home)
	m.forget(part.Source)
	m.home = part.Source
	p := &peer{id: m.home, address: n.Manager.Addr(), about: rtps.Application{MetatrafficPort: uint32(n.Manager.Port())}}
	if err := n.admit(now, p); err != nil {
		n.Complain(from, err)
		return
	}
	m.follow(p, rtps.WriterManagers)
	m.follow(p, rtps.WriterApplications)
}

func (m *member) forget(id rtps.AppID) {
	if p := m.node.find(id); p != nil {
		m.node.drop(p)
	}
}

func (m *member) follow(teller *peer, writer rtps.ObjectID) {
	teller.follow(writer, func(now time.Time, v rtps.Var, order rtps.Order) error {
		id := cmp.Or(v.Owner, teller.id)
		if id == m.node.id || id == m.home || id.IsManager() != (writer == rtps.WriterManagers) {
			return nil
		}
		if !v.Alive {
			m.forget(id)
			return nil
		}
		about, err := rtps.ApplicationOf(order, v.Parameters)
		if err == nil {
			err = m.meet(now, teller, id, about)
		}
		if err != nil {
			return fmt.Errorf("application %v is ignored: %w", id, err)
		}
		return nil
	})
}

func (m *member) meet(now time.Time, teller *peer, id rtps.AppID, about rtps.Application) error {
	n := m.node
	if id.IsManager() {
		about.UserPort = about.MetatrafficPort
	}
	address, err := n.Reach.choose(teller.address, about.Addresses)
	if err := cmp.Or(err, checkPorts(about.MetatrafficPort, about.UserPort)); err != nil {
		return err
	}
	p := n.find(id)
	if p == nil {
		p = &peer{id: id}
		if err := n.admit(now, p); err != nil {
			return err
		}
		if id.IsManager() {
			m.follow(p, rtps.WriterApplications)
		} else {
			p.greet()
		}
	}
	p.address, p.about, p.teller = address, about, teller.id
	return nil
}
