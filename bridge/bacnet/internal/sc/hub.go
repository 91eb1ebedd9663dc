package sc

import (
	"github.com/tocsin-arc/tocsin/internal/wire/bacnet"
	"github.com/tocsin-arc/tocsin/internal/wire/bacnetsc"
)

// A table has the connected peers of the hub function or of the node switch.
type table map[bacnetsc.VMAC]*connection

func (n *node) tableOf(c *connection) table {
	if c.direct {
		return n.direct
	}
	return n.hub
}

func (t table) remove(c *connection) {
	if t[c.peer.VMAC] == c {
		delete(t, c.peer.VMAC)
	}
}

func (t table) withUUID(uuid [16]byte) *connection {
	for _, c := range t {
		if c.peer.UUID == uuid {
			return c
		}
	}
	return nil
}

// admit answers a Connect-Request (YY.6.2.1, YY.6.2.2.1).
func (n *node) admit(c *connection, m *bacnetsc.Message) {
	peers, peer := n.tableOf(c), m.Node()
	c.peer = peer
	holder := peers[peer.VMAC]
	// Our own node may come to our hub function, by the pipe or by "wss://localhost".
	ours := peer.VMAC == n.self.VMAC || peer.UUID == n.self.UUID
	self := !c.direct && peer == n.self
	if ours && !self || holder != nil && holder.peer.UUID != peer.UUID {
		c.nak(m, bacnetsc.Fault{Code: bacnet.NodeDuplicateVMAC})
		n.lost(c, fail(bacnet.NodeDuplicateVMAC, "another node has the VMAC %v, or this one has our UUID", peer.VMAC))
		return
	}
	c.respond(m, bacnetsc.ConnectAccept, n.self.Encode())
	n.enter(c, peer)
	if c.address != "" {
		n.log.Info("a BACnet/SC node has connected", "address", c.address, "vmac", peer.VMAC, "direct", c.direct)
	}
}

// enter makes c the one connection to its peer.
func (n *node) enter(c *connection, peer bacnetsc.Node) {
	peers := n.tableOf(c)
	for _, old := range []*connection{peers.withUUID(peer.UUID), peers[peer.VMAC]} {
		if old != nil {
			n.disconnect(old, nil)
		}
	}
	n.establish(c, peer)
	peers[peer.VMAC] = c
}

// forward is the hub function (YY.5.3.2, YY.5.3.3). Whatever origin the sender
// claimed, the message goes on with its true one.
func (n *node) forward(from *connection, m *bacnetsc.Message) {
	m.Origin = from.peer.VMAC
	if m.Destination != bacnetsc.Broadcast {
		to := n.hub[m.Destination]
		if m.Destination = (bacnetsc.VMAC{}); to != nil && to != from {
			to.send(m)
		}
		return
	}
	message := m.Encode()
	for _, to := range n.hub {
		if to != from {
			to.write(message)
		}
	}
}
