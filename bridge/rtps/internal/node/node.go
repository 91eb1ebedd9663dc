// Package node is an RTPS 1.0 application, and its own manager if it is given
// none. It takes datagrams and the time and returns datagrams to send, and has no
// socket, clock or lock. Part 6-15 leaves discovery out, so that follows ORTE.
package node

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"golang.org/x/time/rate"

	"github.com/tocsin-arc/tocsin/internal/udp"
	"github.com/tocsin-arc/tocsin/internal/wire/rtps"
)

const (
	// MaxDatagram is the longest datagram that is read.
	MaxDatagram = 4096
	// maxRate is how many datagrams are read in a second.
	maxRate = 20_000
	// lease is how long our registration lasts, and renewal how often it is renewed.
	lease   = 30 * time.Second
	renewal = 3 * time.Second
	// idlePoll is the longest time between two polls.
	idlePoll = 250 * time.Millisecond
)

// Options are what a node keeps for life.
type Options struct {
	Order rtps.Order
	// Patience is how long a peer may leave us unanswered and still count as there.
	Patience time.Duration
	// Random makes up ids.
	Random func() uint32
	// Complain is told what was ignored, and why. Anyone can cause it.
	Complain func(peer netip.Addr, cause error)
}

// A Network is where a node runs.
type Network struct {
	// Local is the socket's address. The node is a manager there unless Manager is set.
	Local, Manager netip.AddrPort
	Reach          Reach
}

// A Node has publications and subscriptions, which are all made before Start.
type Node struct {
	Options
	Network
	id    rtps.AppID
	peers []*peer
	// One of manager and member is set while the node runs.
	manager *manager
	member  *member

	// offers and requests announce the publications and subscriptions.
	offers, requests *writer
	publications     []*Publication
	subscriptions    []*subscription

	limiter *rate.Limiter
	out     outbox
}

// New returns a node that has not started.
func New(o Options) *Node {
	return &Node{
		Options: o, limiter: rate.NewLimiter(maxRate, maxRate/10), out: outbox{order: o.Order},
		offers: newAnnouncer(rtps.WriterPublications), requests: newAnnouncer(rtps.WriterSubscriptions),
	}
}

// Start joins a network under a new id, and as a manager takes up an earlier roll.
func (n *Node) Start(now time.Time, network Network, earlier Roll) {
	n.Network = network
	host := n.Local.Addr()
	if host.IsUnspecified() {
		host = loopback
	}
	n.id = rtps.AppID{Host: rtps.Number(host), App: n.Random()<<8 | rtps.KindApplication}
	if n.Manager.IsValid() {
		n.member = &member{node: n, confirmed: now}
	} else {
		n.manager = newManager(now, n, earlier)
	}
}

// Stop returns the farewells. What is not yet released waits for the next Start.
func (n *Node) Stop() []udp.Packet {
	if n.manager != nil {
		n.manager.leave()
	} else {
		n.member.leave()
	}
	for len(n.peers) > 0 {
		n.drop(n.peers[0])
	}
	n.manager, n.member = nil, nil
	return n.out.take()
}

// Receive takes a datagram. Poll gives the answers.
func (n *Node) Receive(now time.Time, packet udp.Packet) {
	from := packet.Remote.Addr()
	if err := n.receive(now, packet); err != nil {
		n.Complain(from, err)
	}
}

func (n *Node) receive(now time.Time, packet udp.Packet) error {
	switch {
	case !n.Reach.allows(packet.Remote.Addr()):
		return errors.New("the address is not allowed")
	case len(packet.Data) > MaxDatagram:
		return fmt.Errorf("a datagram has more than %d bytes", MaxDatagram)
	case !n.limiter.AllowN(now, 1):
		return fmt.Errorf("more than %d datagrams came in a second", maxRate)
	}
	parts, err := rtps.Decode(bytes.Clone(packet.Data), packet.Remote.Addr())
	for _, part := range parts {
		if n.manager != nil && part.IsFor(n.manager.id) {
			err = cmp.Or(err, n.manager.receive(now, packet, part))
		}
		if !part.IsFor(n.id) {
			continue
		}
		if n.member != nil {
			n.member.receive(now, packet.Remote.Addr(), part)
		}
		if p := n.find(part.Source); p != nil {
			p.receive(now, part)
		}
	}
	return err
}

// Poll returns what is due to be sent, and when to poll again at the latest.
func (n *Node) Poll(now time.Time) (packets []udp.Packet, next time.Time) {
	if n.member != nil && now.Sub(n.member.confirmed) > lease {
		// ORTE's manager never again serves an id that comes back soon after it expired.
		packets = n.Stop()
		n.Start(now, n.Network, Roll{})
	}
	writers := []*writer{n.offers, n.requests}
	if n.manager != nil {
		n.manager.poll(now)
		writers = append(writers, n.manager.managers, n.manager.applications)
	} else {
		n.member.poll(now)
	}
	for _, pub := range n.publications {
		pub.refresh(now)
		writers = append(writers, pub.writer)
	}
	next = now.Add(idlePoll)
	for _, p := range n.peers {
		p.poll(now)
		for _, s := range p.streams {
			if s.acked < s.sent && s.retryAt.After(now) && s.retryAt.Before(next) {
				next = s.retryAt
			}
		}
	}
	for _, w := range writers {
		w.prune(now)
	}
	return append(packets, n.out.take()...), next
}

// Problem returns why a node that runs cannot be found, if so.
func (n *Node) Problem(now time.Time) error {
	if m := n.member; m != nil && (!m.registered || now.Sub(m.confirmed) > renewal+n.Patience) {
		return fmt.Errorf("the manager at %s has not confirmed the registration", n.Manager)
	}
	return nil
}

// describe returns our attributes. Each peer is told the address that it reaches us by.
func (n *Node) describe() rtps.Application {
	port := uint32(n.Local.Port())
	return rtps.Application{Expiration: rtps.Span(lease), Addresses: []netip.Addr{loopback}, MetatrafficPort: port, UserPort: port}
}

func (n *Node) find(id rtps.AppID) *peer {
	if i := slices.IndexFunc(n.peers, func(p *peer) bool { return p.id == id }); i >= 0 {
		return n.peers[i]
	}
	return nil
}
