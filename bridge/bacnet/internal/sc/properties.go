package sc

import (
	"bytes"
	"cmp"
	"errors"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/tocsin-arc/tocsin/bridge/bacnet/internal/datalink"
	"github.com/tocsin-arc/tocsin/internal/wire/bacnet"
	"github.com/tocsin-arc/tocsin/internal/wire/bacnetsc"
)

const networkTypeSecureConnect = 11

// Properties implements datalink.Port.
func (l *Link) Properties() []datalink.Property {
	c := &l.config
	seconds := func(d time.Duration) uint32 { return uint32(d / time.Second) }
	live := func(id bacnet.Property, encode func(*node, *bacnet.Encoder)) datalink.Property {
		return datalink.Property{ID: id, Read: func(e *bacnet.Encoder) { l.with(func(n *node) { encode(n, e) }) }}
	}
	unsigned, text, boolean := (*bacnet.Encoder).Unsigned, (*bacnet.Encoder).Text, (*bacnet.Encoder).Boolean
	return []datalink.Property{
		datalink.Constant(bacnet.NetworkType, (*bacnet.Encoder).Enumerated, networkTypeSecureConnect),
		datalink.Constant(bacnet.MaxBVLCLengthAccepted, unsigned, uint32(ownLimits.Message)),
		datalink.Constant(bacnet.MaxNPDULengthAccepted, unsigned, uint32(ownLimits.NPDU)),
		datalink.Constant(bacnet.SCPrimaryHubURI, text, c.Primary),
		datalink.Constant(bacnet.SCFailoverHubURI, text, c.Failover),
		datalink.Constant(bacnet.SCMinimumReconnectTime, unsigned, seconds(c.MinReconnect)),
		datalink.Constant(bacnet.SCMaximumReconnectTime, unsigned, seconds(c.MaxReconnect)),
		datalink.Constant(bacnet.SCConnectWaitTimeout, unsigned, seconds(c.ConnectWait)),
		datalink.Constant(bacnet.SCDisconnectWaitTimeout, unsigned, seconds(c.DisconnectWait)),
		datalink.Constant(bacnet.SCHeartbeatTimeout, unsigned, seconds(c.Heartbeat)),
		live(bacnet.SCHubConnectorState, func(n *node, e *bacnet.Encoder) { e.Enumerated(bacnet.App, uint32(n.connector.state())) }),
		live(bacnet.SCPrimaryHubConnectionStatus, func(n *node, e *bacnet.Encoder) { n.encodeTarget(e, n.connector.primary) }),
		live(bacnet.SCFailoverHubConnectionStatus, func(n *node, e *bacnet.Encoder) { n.encodeTarget(e, n.connector.failover) }),
		datalink.Constant(bacnet.SCHubFunctionEnable, boolean, c.Listen != ""),
		{ID: bacnet.SCHubFunctionAcceptURIs, Texts: URIsOf(c.Listen)},
		datalink.Constant(bacnet.SCHubFunctionBinding, text, c.Listen),
		live(bacnet.SCHubFunctionConnectionStatus, func(n *node, e *bacnet.Encoder) { n.encodeTable(e, n.hub) }),
		datalink.Constant(bacnet.SCDirectConnectInitiateEnable, boolean, c.DirectInitiate),
		datalink.Constant(bacnet.SCDirectConnectAcceptEnable, boolean, c.DirectListen != ""),
		{ID: bacnet.SCDirectConnectAcceptURIs, Texts: c.DirectURIs},
		datalink.Constant(bacnet.SCDirectConnectBinding, text, c.DirectListen),
		live(bacnet.SCDirectConnectConnectionStatus, func(n *node, e *bacnet.Encoder) { n.encodeTable(e, n.direct) }),
		live(bacnet.SCFailedConnectionRequests, (*node).encodeRefusals),
	}
}

// The values of BACnetSCConnectionState.
const (
	notConnected = iota
	isConnected
	disconnectedWithErrors
	failedToConnect
)

// encodeTarget appends a BACnetSCHubConnection.
func (n *node) encodeTarget(e *bacnet.Encoder, t *target) {
	t = cmp.Or(t, &target{})
	state := uint32(notConnected)
	switch {
	case t.up():
		state = isConnected
	case t.cause != nil && t.unreachable:
		state = failedToConnect
	case t.cause != nil:
		state = disconnectedWithErrors
	}
	e.Enumerated(0, state)
	n.encodeTime(e, 1, t.connected)
	n.encodeTime(e, 2, t.disconnected)
	if state >= disconnectedWithErrors {
		encodeFailure(e, 3, t.cause)
	}
}

// encodeTable appends a list of BACnetSCHubFunctionConnection, or of
// BACnetSCDirectConnection, which is the same after a URI.
func (n *node) encodeTable(e *bacnet.Encoder, peers table) {
	for _, vmac := range slices.SortedFunc(maps.Keys(peers), func(a, b bacnetsc.VMAC) int { return bytes.Compare(a[:], b[:]) }) {
		c := peers[vmac]
		var first bacnet.Tag
		if c.direct {
			e.Text(0, c.uri)
			first = 1
		}
		e.Enumerated(first, isConnected)
		n.encodeTime(e, first+1, c.since)
		n.encodeTime(e, first+2, time.Time{})
		encodeHostNPort(e, first+3, c.address)
		e.Octets(first+4, vmac[:])
		e.Octets(first+5, c.peer.UUID[:])
	}
}

// encodeRefusals appends a list of BACnetSCFailedConnectionRequest.
func (n *node) encodeRefusals(e *bacnet.Encoder) {
	for _, r := range n.refusals.latest {
		n.encodeTime(e, 0, r.at)
		encodeHostNPort(e, 1, r.address)
		if r.peer.VMAC.Present() {
			e.Octets(2, r.peer.VMAC[:])
			e.Octets(3, r.peer.UUID[:])
		}
		encodeFailure(e, 4, r.cause)
	}
}

func (n *node) encodeTime(e *bacnet.Encoder, tag bacnet.Tag, t time.Time) {
	e.DateTime(tag, bacnet.DateTimeOf(t.In(n.config.Zone)))
}

// encodeFailure appends an Error under tag, and its details under the next.
func encodeFailure(e *bacnet.Encoder, tag bacnet.Tag, cause error) {
	f, _ := errors.AsType[failure](cause)
	e.Open(tag)
	e.Error(bacnet.Error{Class: bacnet.ClassCommunication, Code: f.code})
	e.Close(tag)
	e.Text(tag+1, f.detail)
}

func encodeHostNPort(e *bacnet.Encoder, tag bacnet.Tag, address string) {
	const none, ip = 0, 1
	far, err := netip.ParseAddrPort(address)
	e.Open(tag)
	e.Open(0)
	if err != nil {
		e.Octets(none, nil)
	} else {
		e.Octets(ip, far.Addr().Unmap().AsSlice())
	}
	e.Close(0)
	e.Unsigned(1, uint32(far.Port()))
	e.Close(tag)
}
