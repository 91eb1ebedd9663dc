package node

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/tocsin-arc/tocsin/internal/wire/rtps"
)

const (
	// maxPeers counts applications and managers.
	maxPeers = 64
	// maxServices is how many subscriptions, or publications, of one peer are served.
	maxServices = 8
	// probeInterval is how often each peer is asked for a sign of life.
	probeInterval = time.Second
)

// A peer is another application, or a manager.
type peer struct {
	node *Node
	id   rtps.AppID
	// address is where it is, and local the address that it reaches us by.
	address, local netip.Addr
	about          rtps.Application
	// teller is the manager that told of it, unless it registered with us.
	teller rtps.AppID
	// renewed is its latest registration, and heard its latest answer.
	renewed, heard time.Time
	probeAt        time.Time

	streams []*stream
	inboxes []*inbox
	// offers is the stream that tells it of our publications, and carries the probes.
	offers *stream
}

// admit adds a peer, if need be in the place of one that does not answer.
func (n *Node) admit(now time.Time, p *peer) error {
	if len(n.peers) >= maxPeers {
		idlest := slices.MinFunc(n.peers, func(a, b *peer) int { return a.heard.Compare(b.heard) })
		if idlest.answers(now) {
			return fmt.Errorf("%d applications are known already", maxPeers)
		}
		if n.manager != nil {
			n.manager.strike(idlest)
		} else {
			n.drop(idlest)
		}
	}
	p.node, p.renewed, p.heard = n, now, now
	n.peers = append(n.peers, p)
	return nil
}

func (n *Node) drop(p *peer) {
	for len(p.streams) > 0 {
		p.streams[0].close()
	}
	n.peers = slices.DeleteFunc(n.peers, func(other *peer) bool { return other == p })
}

// greet starts the exchange of publications and subscriptions with an application.
func (p *peer) greet() {
	n := p.node
	p.offers = p.announce(n.id, n.offers)
	p.announce(n.id, n.requests)
	p.follow(rtps.WriterPublications, p.noteOffer)
	p.follow(rtps.WriterSubscriptions, p.noteRequest)
}

// announce opens the stream of a writer of discovery.
func (p *peer) announce(from rtps.AppID, w *writer) *stream {
	s := p.open(from, w)
	s.readers = []reader{{id: w.id.Reader(), reliable: true}}
	return s
}

// follow reads one of the peer's writers of discovery.
func (p *peer) follow(writer rtps.ObjectID, note func(now time.Time, v rtps.Var, order rtps.Order) error) {
	route := rtps.Route{Reader: writer.Reader(), Writer: writer}
	p.inboxes = append(p.inboxes, newInbox(route, true, window, func(now time.Time, part rtps.Part) {
		if v, ok := part.Submessage.(rtps.Var); ok {
			if err := note(now, v, part.Order); err != nil {
				p.node.Complain(p.address, err)
			}
		}
	}))
}

func (p *peer) answers(now time.Time) bool { return now.Sub(p.heard) <= p.node.Patience }

func (p *peer) stream(writer rtps.ObjectID) *stream {
	if i := slices.IndexFunc(p.streams, func(s *stream) bool { return s.writer.id == writer }); i >= 0 {
		return p.streams[i]
	}
	return nil
}

func (p *peer) receive(now time.Time, part rtps.Part) {
	var route rtps.Route
	switch s := part.Submessage.(type) {
	case rtps.Ack:
		p.acknowledged(now, s)
		return
	case rtps.Var:
		route = s.Route
	case rtps.Issue:
		route = s.Route
	case rtps.Gap:
		route = s.Route
	case rtps.Heartbeat:
		route = s.Route
	}
	// A manager is sent nothing that it would acknowledge.
	if p.id.IsManager() {
		p.heard = now
	}
	for _, in := range p.inboxes {
		if route.Writer == in.Writer && (route.Reader == 0 || route.Reader == in.Reader) {
			in.receive(now, part)
			return
		}
	}
}

func (p *peer) acknowledged(now time.Time, ack rtps.Ack) {
	s := p.stream(ack.Writer)
	if s == nil {
		return
	}
	s.acknowledged(now, ack)
	if s == p.offers {
		for _, other := range p.streams {
			other.proveLife(now)
		}
		p.heard = now
	}
}

func (p *peer) poll(now time.Time) {
	probing := !now.Before(p.probeAt)
	if probing {
		p.probeAt = now.Add(probeInterval)
	}
	for _, s := range p.streams {
		if s != p.offers {
			s.poll(now)
		}
	}
	// This comes last, so that its answer tells that the peer outlived what went before.
	if p.offers != nil {
		p.offers.ask = p.offers.ask || probing
		p.offers.poll(now)
	}
	for _, in := range p.inboxes {
		// ORTE repeats a lost announcement only when it is asked.
		if query := probing && isDiscovery(in.Writer); query || in.owed {
			p.send(p.node.id, in.Writer, in.ack(!query))
		}
	}
}

// send takes the port from the kind of writer that the submessages concern.
// Locators in INFO_REPLY and INFO_SRC are never used.
func (p *peer) send(from rtps.AppID, writer rtps.ObjectID, submessages ...rtps.Submessage) {
	port := p.about.UserPort
	if isDiscovery(writer) {
		port = p.about.MetatrafficPort
	}
	p.node.out.put(envelope{from, p.id, p.local, netip.AddrPortFrom(p.address, uint16(port))}, submessages...)
}

func isDiscovery(writer rtps.ObjectID) bool { return writer&0xC0 == 0xC0 }
