package sc

import (
	"cmp"
	"errors"
	"time"

	"github.com/tocsin-arc/tocsin/bridge/bacnet/internal/datalink"
	"github.com/tocsin-arc/tocsin/internal/paneltext"
	"github.com/tocsin-arc/tocsin/internal/wire/bacnet"
	"github.com/tocsin-arc/tocsin/internal/wire/bacnetsc"
)

// lifetime is the age at which a connection that we initiated is made anew, which is
// the only way that Go's TLS has of refreshing its keys (YY.7.5.4).
const lifetime = 30 * 24 * time.Hour

// A socket is an open WebSocket. Neither method blocks.
type socket interface {
	send(message []byte)
	// close closes it once what was sent has left.
	close()
}

// An endpoint is a socket with what is known of its far end.
type endpoint struct {
	socket  socket
	address string
	expiry  datalink.Expiry
}

// A state is one of either connection state machine's (YY.6.2.2).
type state uint8

const (
	idle state = iota
	awaitingWebSocket
	awaitingAccept
	awaitingRequest
	connected
	disconnecting
)

type connection struct {
	endpoint
	initiated, direct bool
	// uri is what an initiator dials. It is empty for the node's own hub function.
	uri   string
	state state
	peer  bacnetsc.Node

	// since is when it became connected, and is zero until then.
	since, heard time.Time
	// deadline is zero unless a message is awaited, and awaited is our request's ID.
	deadline time.Time
	awaited  uint16
	// cause is why we are disconnecting.
	cause error
	// ended is called when a connection that we initiated becomes idle.
	ended func(cause error)
}

// forwards reports whether the connection is one of the hub function's.
func (c *connection) forwards() bool { return !c.initiated && !c.direct }

func (c *connection) send(m *bacnetsc.Message) { c.write(m.Encode()) }

// write leaves out what the peer has said is too long for it. That is not believed
// of one plain NPDU, since bacnet-stack sends its limits little-endian.
func (c *connection) write(message []byte) {
	if len(message) <= max(int(c.peer.Limits.Message), bacnetsc.MaxHeader+len(bacnetsc.SecurePath)+bacnet.MaxNPDU) {
		c.socket.send(message)
	}
}

// respond is YY.3.1.2.
func (c *connection) respond(to *bacnetsc.Message, f bacnetsc.Function, payload []byte) {
	m := bacnetsc.Message{Function: f, ID: to.ID, Payload: payload}
	if c.initiated && !c.direct && to.Origin.Node() {
		m.Destination = to.Origin
	}
	c.send(&m)
}

func (c *connection) nak(m *bacnetsc.Message, f bacnetsc.Fault) {
	if m.Answerable() {
		cause := bacnet.Error{Class: bacnet.ClassCommunication, Code: f.Code}
		c.respond(m, bacnetsc.Result, bacnetsc.NAK{Function: m.Function, Marker: f.Marker, Error: cause}.Encode())
	}
}

func (n *node) request(c *connection, f bacnetsc.Function, payload []byte, wait time.Duration) {
	c.awaited, c.deadline = n.nextID(), n.now.Add(wait)
	c.send(&bacnetsc.Message{Function: f, ID: c.awaited, Payload: payload})
}

func (n *node) initiate(c *connection) {
	c.initiated, c.state = true, awaitingWebSocket
	n.connections[c] = true
	if c.uri != "" {
		n.dial(c)
		return
	}
	far := n.accept(endpoint{socket: pipe{n, c}}, false)
	n.inner = append(n.inner, func() { n.opened(c, endpoint{socket: pipe{n, far}}) })
}

// opened takes the WebSocket of a connection that we initiated.
func (n *node) opened(c *connection, e endpoint) {
	if c.state != awaitingWebSocket {
		e.socket.close()
		return
	}
	c.endpoint, c.state = e, awaitingAccept
	n.request(c, bacnetsc.ConnectRequest, n.self.Encode(), n.config.ConnectWait)
}

// accept takes a WebSocket that a peer initiated.
func (n *node) accept(e endpoint, direct bool) *connection {
	c := &connection{endpoint: e, direct: direct, state: awaitingRequest, deadline: n.now.Add(n.config.ConnectWait)}
	n.connections[c] = true
	if n.stopping {
		n.lost(c, nil)
	}
	return c
}

func (n *node) establish(c *connection, peer bacnetsc.Node) {
	c.state, c.peer, c.since, c.deadline = connected, peer, n.now, time.Time{}
}

// lost makes a connection idle, for whatever cause. That is nil for our own wish.
func (n *node) lost(c *connection, cause error) {
	if c.state == idle {
		return
	}
	if c.state == disconnecting {
		cause = c.cause
	}
	c.state = idle
	if c.socket != nil {
		c.socket.close()
	}
	delete(n.connections, c)
	n.tableOf(c).remove(c)
	switch {
	case c.initiated:
		c.ended(cause)
	case cause == nil:
	case c.since.IsZero():
		n.refuse(c.address, c.peer, cause)
	case c.address != "":
		n.log.Info("a BACnet/SC node has left", "address", c.address, "vmac", c.peer.VMAC, "cause", cause)
	}
}

// disconnect ends a connection in good order.
func (n *node) disconnect(c *connection, cause error) {
	switch c.state {
	case connected:
		n.tableOf(c).remove(c)
		c.state, c.cause = disconnecting, cause
		n.request(c, bacnetsc.DisconnectRequest, nil, n.config.DisconnectWait)
	case disconnecting:
	default:
		n.lost(c, cause)
	}
}

func (n *node) probe(c *connection) {
	if c.deadline.IsZero() {
		n.request(c, bacnetsc.HeartbeatRequest, nil, n.config.ConnectWait)
	}
}

var awaitedIn = map[state]string{
	awaitingAccept: "Connect-Accept", awaitingRequest: "Connect-Request", connected: "Heartbeat-ACK", disconnecting: "Disconnect-ACK",
}

// tickConnection is YY.6.2 and YY.6.3.
func (n *node) tickConnection(c *connection) {
	silence := n.now.Sub(c.heard)
	switch _, inner := c.socket.(pipe); {
	case !c.deadline.IsZero() && !n.now.Before(c.deadline):
		n.lost(c, fail(bacnet.Timeout, "no %s came", awaitedIn[c.state]))
	case c.state != connected || inner:
	case c.initiated && n.now.Sub(c.since) >= lifetime:
		n.disconnect(c, nil)
	case c.initiated && silence >= n.config.Heartbeat:
		n.probe(c)
	case !c.initiated && n.config.PeerHeartbeat > 0 && silence >= 2*n.config.PeerHeartbeat:
		n.disconnect(c, fail(bacnet.Timeout, "the node was silent for %v", 2*n.config.PeerHeartbeat))
	}
}

// receive takes a message, whose memory it may keep.
func (n *node) receive(c *connection, message []byte) {
	if c.state == idle {
		return
	}
	if c.heard = n.now; c.state == connected {
		c.deadline = time.Time{} // Any message is as good as a Heartbeat-ACK.
	}
	m, err := bacnetsc.Parse(message)
	if err == nil && !m.Function.Local() && m.Function != bacnetsc.Result && c.state < connected {
		return
	}
	if err == nil && m.Destination.Present() {
		if c.forwards() && c.state >= connected {
			n.forward(c, &m)
			return
		}
		// A hub leaves only the broadcast address in, and a direct connection has no broadcasts.
		if c.direct && m.Destination != n.self.VMAC || !c.direct && m.Destination != bacnetsc.Broadcast {
			return
		}
	}
	if err == nil {
		err = m.Check()
	}
	if fault, ok := errors.AsType[bacnetsc.Fault](err); ok {
		c.nak(&m, fault)
	}
	if err == nil {
		n.step(c, &m)
	}
}

// step is both state machines of YY.6.2.2.
func (n *node) step(c *connection, m *bacnetsc.Message) {
	switch f := m.Function; {
	case c.state == awaitingRequest:
		if f == bacnetsc.ConnectRequest {
			n.admit(c, m)
		}
	case f == bacnetsc.DisconnectRequest:
		c.respond(m, bacnetsc.DisconnectACK, nil)
		n.lost(c, errDisconnected)
	case f == bacnetsc.DisconnectACK:
		if c.initiated || c.state == disconnecting {
			n.lost(c, errDisconnected)
		}
	case c.state == awaitingAccept:
		if m.ID == c.awaited {
			n.answered(c, m)
		}
	case f == bacnetsc.HeartbeatRequest:
		c.respond(m, bacnetsc.HeartbeatACK, nil)
	case f.Local():
	case f == bacnetsc.Result && c.state == disconnecting && !m.Origin.Present() && m.ID == c.awaited:
		n.lost(c, nil)
	case c.forwards():
		// The hub function is no node, so this needed a destination.
		c.nak(m, bacnetsc.Fault{Code: bacnet.HeaderEncodingError})
	default:
		n.consume(c, m)
	}
}

var errDisconnected = fail(bacnet.WebSocketClosedByPeer, "the peer disconnected")

// answered takes the response to our Connect-Request.
func (n *node) answered(c *connection, m *bacnetsc.Message) {
	if m.Function == bacnetsc.ConnectAccept {
		if c.direct {
			n.joinDirect(c, m.Node())
		} else {
			n.joinHub(c, m.Node())
		}
	}
	if m.Function != bacnetsc.Result {
		return
	}
	nak, refused := m.NAK()
	if !refused {
		return
	}
	n.lost(c, fail(nak.Error.Code, "the peer refused the connection: %.100s", cmp.Or(paneltext.Decode(nak.Details), "it gave no reason")))
	if nak.Error.Code == bacnet.NodeDuplicateVMAC {
		n.renumber()
	}
}

// renumber takes a new VMAC, and leaves the peers who know the old one.
func (n *node) renumber() {
	old := n.self.VMAC
	n.self.VMAC = bacnetsc.Random48(n.random())
	n.log.Warn("another BACnet/SC node has our VMAC", "old", old, "new", n.self.VMAC)
	for c := range n.connections {
		if !c.forwards() && c.state != awaitingWebSocket {
			n.disconnect(c, fail(bacnet.NodeDuplicateVMAC, "we changed our VMAC"))
		}
	}
}

// A pipe is the socket between the node and its own hub function, by which it
// connects as to any other (YY.5.3).
type pipe struct {
	n   *node
	far *connection
}

func (p pipe) send(message []byte) {
	p.n.inner = append(p.n.inner, func() { p.n.receive(p.far, message) })
}

func (p pipe) close() { p.n.inner = append(p.n.inner, func() { p.n.lost(p.far, nil) }) }
