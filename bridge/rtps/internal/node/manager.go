package node

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/tocsin-arc/tocsin/internal/udp"
	"github.com/tocsin-arc/tocsin/internal/wire/rtps"
)

// longestLease limits the expiration that an application may ask for. One that
// answers our probes stays in any case.
const longestLease = 3 * time.Minute

// A Roll is who is registered with a node that is a manager. With it the next
// start finds them at once, where ORTE would take up to 72 s to register again.
type Roll struct {
	Self    rtps.AppID
	Entries []Entry
}

// An Entry is one registration.
type Entry struct {
	ID                        rtps.AppID
	Address, Local            netip.Addr
	MetatrafficPort, UserPort uint32
	Expiration                rtps.Time
}

// Roll returns the registrations with a node that runs as a manager.
func (n *Node) Roll() Roll {
	if n.manager == nil {
		return Roll{}
	}
	roll := Roll{Self: n.id}
	for _, p := range n.peers {
		roll.Entries = append(roll.Entries, Entry{p.id, p.address, p.local, p.about.MetatrafficPort, p.about.UserPort, p.about.Expiration})
	}
	return roll
}

// A manager takes registrations, and tells each application of itself and of all the others.
type manager struct {
	node                   *Node
	id                     rtps.AppID
	managers, applications *writer
	renewAt                time.Time
}

func application(id rtps.AppID) subject { return subject{owner: id, object: rtps.ObjectApplication} }

func newManager(now time.Time, n *Node, earlier Roll) *manager {
	m := &manager{
		node: n, id: rtps.AppID{Host: n.id.Host, App: n.id.App&^0xFF | rtps.KindManager},
		managers: newAnnouncer(rtps.WriterManagers), applications: newAnnouncer(rtps.WriterApplications),
	}
	m.applications.write(&change{subject: application(n.id), about: new(n.describe())})
	for _, e := range earlier.Entries {
		if n.Reach.allows(e.Address) {
			_ = m.register(now, e) // it was valid when it was saved
		}
	}
	if len(n.peers) > 0 {
		m.applications.withdraw(application(earlier.Self))
	}
	return m
}

// receive takes registrations as they come, since each holds the whole state.
func (m *manager) receive(now time.Time, packet udp.Packet, part rtps.Part) error {
	n, from := m.node, packet.Remote.Addr()
	switch s := part.Submessage.(type) {
	case rtps.Ack:
		// The node passes on the rest.
		if p := n.find(part.Source); p != nil && !part.IsFor(n.id) {
			p.acknowledged(now, s)
		}
	case rtps.Var:
		if s.Writer != rtps.WriterSelf {
			return nil
		}
		p := n.find(part.Source)
		switch {
		case part.Source.IsManager():
			return errors.New("another manager calls, and only applications are served")
		case part.Source == n.id || p != nil && !n.Reach.sameHost(p.address, from):
			return fmt.Errorf("application %v is registered from another address", part.Source)
		case !s.Alive:
			if p != nil {
				m.strike(p)
			}
			return nil
		}
		about, err := rtps.ApplicationOf(part.Order, s.Parameters)
		if err == nil {
			// It is where the datagram came from, whatever addresses it claims.
			err = m.register(now, Entry{part.Source, from, packet.Local, about.MetatrafficPort, about.UserPort, about.Expiration})
		}
		if err != nil {
			return fmt.Errorf("application %v is refused: %w", part.Source, err)
		}
		ack := rtps.Ack{Route: rtps.Route{Reader: rtps.WriterApplications.Reader(), Writer: s.Writer}, Final: true}
		if ack.Bitmap.Base = 1; !s.Sequence.Unknown() {
			ack.Bitmap.Base += s.Sequence
		}
		n.find(part.Source).send(m.id, s.Writer, ack)
	}
	return nil
}

func (m *manager) register(now time.Time, e Entry) error {
	if err := checkPorts(e.MetatrafficPort, e.UserPort); err != nil {
		return err
	}
	n, p := m.node, m.node.find(e.ID)
	if p == nil {
		p = &peer{id: e.ID}
		if err := n.admit(now, p); err != nil {
			return err
		}
		p.announce(m.id, m.managers)
		p.announce(m.id, m.applications)
		p.greet()
	}
	if p.renewed, p.local = now, e.Local; !n.Local.Addr().IsUnspecified() {
		p.local = n.Local.Addr()
	}
	if p.address != e.Address || p.about.MetatrafficPort != e.MetatrafficPort || p.about.UserPort != e.UserPort {
		p.address = e.Address
		p.about = rtps.Application{
			Expiration: e.Expiration, Addresses: []netip.Addr{e.Address}, MetatrafficPort: e.MetatrafficPort, UserPort: e.UserPort,
		}
		m.applications.write(&change{subject: application(p.id), about: new(p.about)})
	}
	return nil
}

func (m *manager) strike(p *peer) {
	m.node.drop(p)
	m.applications.withdraw(application(p.id))
}

func (m *manager) poll(now time.Time) {
	if !now.Before(m.renewAt) {
		m.renewAt = now.Add(renewal)
		m.managers.write(&change{subject: application(m.id), about: new(m.node.describe())})
	}
	for _, p := range slices.Clone(m.node.peers) {
		expiration := min(p.about.Expiration.Duration(), longestLease)
		if now.Sub(p.renewed) > expiration && now.Sub(p.heard) > max(expiration, m.node.Patience) {
			m.strike(p)
		}
	}
}

// leave withdraws only our application. The others can go on without a manager for a while.
func (m *manager) leave() {
	m.applications.withdraw(application(m.node.id))
	for _, s := range m.applications.streams {
		s.sendRound()
	}
}
