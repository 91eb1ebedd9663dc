package sc

import (
	"time"

	"github.com/tocsin-arc/tocsin/internal/wire/bacnet"
	"github.com/tocsin-arc/tocsin/internal/wire/bacnetsc"
)

const (
	// seekInterval is the least time between two tries at a direct connection to one
	// node. Meanwhile its messages go through the hub.
	seekInterval  = time.Minute
	maxNeighbours = 256
	maxURIs       = 4
)

// A neighbour is a node to which we lately tried to connect directly (YY.4.1).
type neighbour struct {
	// asked is the ID of the Address-Resolution, while resolving is set.
	asked     uint16
	resolving bool
	// uris are those that are yet to be tried.
	uris    []string
	dialing bool
	expires time.Time
}

// seek asks a node that we talk to where it accepts direct connections.
func (n *node) seek(to bacnetsc.VMAC) {
	if !n.config.DirectInitiate || !to.Node() || n.neighbours[to] != nil || len(n.neighbours) >= maxNeighbours {
		return
	}
	m := bacnetsc.Message{Function: bacnetsc.AddressResolution, ID: n.nextID(), Destination: to}
	// The spread keeps two nodes that seek each other from colliding every time.
	spread := time.Duration(n.random()[0]) * seekInterval / 1024
	n.neighbours[to] = &neighbour{asked: m.ID, resolving: true, expires: n.now.Add(seekInterval + spread)}
	n.connector.current().send(&m)
}

// learn takes another node's Address-Resolution-ACK, Advertisement or BVLC-Result.
func (n *node) learn(from bacnetsc.VMAC, m *bacnetsc.Message) {
	b := n.neighbours[from]
	switch {
	case b == nil || b.dialing:
	case m.Function == bacnetsc.Advertisement:
		if m.Advert().AcceptsDirect && !b.resolving {
			delete(n.neighbours, from) // It is worth asking again.
		}
	case !b.resolving || m.ID != b.asked:
	case m.Function == bacnetsc.AddressResolutionACK:
		uris := m.URIs()
		b.resolving, b.uris = false, uris[:min(len(uris), maxURIs)]
		n.dialNext(from, b)
	default:
		b.resolving = false
	}
}

func (n *node) dialNext(to bacnetsc.VMAC, b *neighbour) {
	if b.dialing = len(b.uris) > 0 && n.direct[to] == nil && !n.stopping; !b.dialing {
		return
	}
	c := &connection{direct: true, uri: b.uris[0], peer: bacnetsc.Node{VMAC: to}}
	b.uris = b.uris[1:]
	c.ended = func(cause error) {
		if cause != nil {
			n.log.Info("a direct BACnet/SC connection has failed", "vmac", to, "cause", cause)
		}
		if !c.since.IsZero() {
			b.uris = nil
		}
		n.dialNext(to, b)
	}
	n.initiate(c)
}

func (n *node) joinDirect(c *connection, peer bacnetsc.Node) {
	if peer.VMAC != c.peer.VMAC {
		n.lost(c, fail(bacnet.InconsistentParameters, "the node there is %v", peer.VMAC))
		return
	}
	n.enter(c, peer)
}

func (n *node) tickNeighbours() {
	for vmac, b := range n.neighbours {
		if !b.dialing && !n.now.Before(b.expires) {
			delete(n.neighbours, vmac)
		}
	}
}
