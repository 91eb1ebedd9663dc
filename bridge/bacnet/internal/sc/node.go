// Package sc is a BACnet Secure Connect node, with a hub connector, a hub function
// and direct connections. Clauses are those of Annex YY of addendum 135-2016bj.
//
// The type node is all of the protocol, and has no I/O and no clock. Link gives it
// sockets and the time.
package sc

import (
	"log/slog"
	"time"

	"github.com/tocsin-arc/tocsin/bridge/bacnet/internal/datalink"
	"github.com/tocsin-arc/tocsin/internal/wire/bacnet"
	"github.com/tocsin-arc/tocsin/internal/wire/bacnetsc"
)

// Config is a node's configuration. It needs Listen or Primary.
type Config struct {
	// Listen is where the hub function is served, if it is. It is then the primary
	// hub if there is no other, or else the failover hub if there is no other.
	Listen string
	// Primary and Failover are the URIs of other hubs.
	Primary, Failover string
	// DirectListen is where direct connections are accepted, if they are, and
	// DirectURIs are what other nodes are told of that.
	DirectListen string
	DirectURIs   []string
	// DirectInitiate makes the node connect directly to those it talks to.
	DirectInitiate bool

	// Heartbeat is the silence after which we probe a connection that we initiated.
	Heartbeat time.Duration
	// PeerHeartbeat is the same for those who connect to us. They are dropped after
	// twice that, unless it is zero.
	PeerHeartbeat               time.Duration
	ConnectWait, DisconnectWait time.Duration
	MinReconnect, MaxReconnect  time.Duration

	Credentials Credentials
	// Zone is that of the times in the Network Port object.
	Zone *time.Location
}

var ownLimits = bacnetsc.Limits{Message: bacnetsc.MaxMessage, NPDU: bacnet.MaxNPDU}

// A world is all that a node can touch. No function may block or call the node.
type world struct {
	// dial begins a WebSocket, and later leads to node.opened or node.lost.
	dial    func(*connection)
	deliver func(datalink.Frame)
	random  func() [6]byte
	log     *slog.Logger
}

type node struct {
	world
	config Config
	self   bacnetsc.Node
	now    time.Time
	lastID uint16

	connections map[*connection]bool
	// hub has the hub function's peers, and direct those of the node switch.
	hub, direct table
	connector   connector
	neighbours  map[bacnetsc.VMAC]*neighbour
	refusals    refusals

	// inner is what waits to cross between the node and its own hub function.
	inner    []func()
	stopping bool
}

func newNode(config Config, id datalink.Identity, w world) *node {
	n := &node{
		world: w, config: config, self: bacnetsc.Node{UUID: id.UUID, Limits: ownLimits},
		connections: map[*connection]bool{}, hub: table{}, direct: table{},
		connector: newConnector(config), neighbours: map[bacnetsc.VMAC]*neighbour{},
	}
	if n.self.VMAC = vmacOf(id.MAC); !n.self.VMAC.Node() {
		n.self.VMAC = bacnetsc.Random48(w.random())
	}
	return n
}

// vmacOf returns the zero VMAC for the address of another kind of link.
func vmacOf(mac bacnet.MAC) (v bacnetsc.VMAC) {
	switch len(mac) {
	case 0:
		return bacnetsc.Broadcast
	case len(v):
		copy(v[:], mac)
	}
	return v
}

// at makes one call into the node at the given time. Every call from outside uses it.
func (n *node) at(now time.Time, call func()) {
	n.now = now
	call()
	for len(n.inner) > 0 {
		call, n.inner = n.inner[0], n.inner[1:]
		call()
	}
}

func (n *node) tick() {
	for c := range n.connections {
		n.tickConnection(c)
	}
	if !n.stopping {
		n.tickConnector()
		n.tickNeighbours()
	}
}

// stop begins to end every connection. It is done when none is left.
func (n *node) stop() {
	n.stopping = true
	for c := range n.connections {
		n.disconnect(c, nil)
	}
}

func (n *node) status() datalink.Status {
	s := datalink.Status{MAC: bacnet.MAC(n.self.VMAC[:]), Session: n.connector.session}
	switch n.connector.state() {
	case bacnetsc.NoHub:
		s.Session, s.Cause = 0, n.connector.problem()
	case bacnetsc.OnFailover:
		s.Degraded = n.connector.primary.problem()
	}
	for c := range n.connections {
		s.Expiry = s.Expiry.Sooner(c.expiry)
	}
	return s
}

func (n *node) nextID() uint16 {
	n.lastID++
	return n.lastID
}

// send is DL-UNITDATA.request (YY.3.4, YY.4.2.1). It reports whether a connection leads there.
func (n *node) send(to bacnetsc.VMAC, npdu []byte) bool {
	m := bacnetsc.Message{Function: bacnetsc.EncapsulatedNPDU, ID: n.nextID(), DataOptions: bacnetsc.SecurePath, Payload: npdu}
	if c := n.direct[to]; c != nil {
		c.send(&m)
		return true
	}
	c := n.connector.current()
	if c == nil || !to.Present() {
		return false
	}
	m.Destination = to
	c.send(&m)
	n.seek(to)
	return true
}

// doubt tests the way to a node that has stopped answering, sooner than a heartbeat would.
func (n *node) doubt(to bacnetsc.VMAC) {
	c := n.direct[to]
	if c == nil {
		c = n.connector.current()
	}
	switch {
	case c == nil || n.now.Sub(c.heard) < time.Second:
	case c.initiated:
		n.probe(c)
	default:
		// Only an initiator may send heartbeats, and the hub still leads to the peer.
		n.disconnect(c, fail(bacnet.Timeout, "the peer has stopped answering"))
	}
}

// consume is the BVLL entity's handling of a message that has passed Check (YY.3, YY.4.2.2).
func (n *node) consume(c *connection, m *bacnetsc.Message) {
	from := m.Origin
	if c.direct || !from.Present() {
		from = c.peer.VMAC
	}
	broadcast := m.Destination == bacnetsc.Broadcast
	if broadcast && m.Function != bacnetsc.EncapsulatedNPDU {
		return
	}
	switch m.Function {
	case bacnetsc.EncapsulatedNPDU:
		n.deliver(datalink.Frame{From: bacnet.MAC(from[:]), Broadcast: broadcast, NPDU: m.Payload})
	case bacnetsc.AddressResolution:
		if n.config.DirectListen == "" {
			c.nak(m, bacnetsc.Fault{Code: bacnet.OptionalFunctionalityNotSupported})
		} else {
			c.respond(m, bacnetsc.AddressResolutionACK, bacnetsc.EncodeURIs(n.config.DirectURIs))
		}
	case bacnetsc.AdvertisementSolicitation:
		advert := bacnetsc.Advert{Hub: n.connector.state(), AcceptsDirect: n.config.DirectListen != "", Limits: ownLimits}
		c.send(&bacnetsc.Message{Function: bacnetsc.Advertisement, ID: n.nextID(), Destination: m.Origin, Payload: advert.Encode()})
	case bacnetsc.Proprietary:
		c.nak(m, bacnetsc.Fault{Code: bacnet.BVLCProprietaryFunctionUnknown})
	default:
		n.learn(from, m)
	}
}
