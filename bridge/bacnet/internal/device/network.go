package device

import (
	"encoding/binary"

	"github.com/tocsin-arc/tocsin/bridge/bacnet/internal/datalink"
	"github.com/tocsin-arc/tocsin/internal/wire/bacnet"
)

// network is the network layer of a device that is no router (6.5).
type network struct {
	// number is that of the local network, or 0 until a router has told it.
	number  uint16
	routers map[uint16]bacnet.MAC
}

// unknownMessage is a reason of Reject-Message-To-Network (6.4.4).
const unknownMessage = 3

var everywhere = bacnet.Address{Network: bacnet.GlobalNetwork}

func (d *Device) receiveNPDU(f datalink.Frame, n bacnet.NPDU) {
	if n.Destination.Network != 0 && n.Destination.Network != bacnet.GlobalNetwork {
		return // It is for a router.
	}
	from := bacnet.Address{MAC: f.From}
	if n.Source.Network != 0 {
		from = n.Source
		d.network.routers[from.Network] = f.From
	}
	broadcast := f.Broadcast || n.Destination.Network != 0
	if n.IsNetwork {
		d.receiveNetworkMessage(f.From, from, broadcast, n)
		return
	}
	a, err := bacnet.ParseAPDU(n.Data)
	r := request{exchange{from, a.Invoke}, a, n.Priority}
	switch {
	case err != nil:
	case a.Type == bacnet.UnconfirmedRequest:
		if d.admit(f.From) {
			d.executeUnconfirmed(r, broadcast)
		}
	case broadcast:
		// Nothing else may be broadcast (5.4.5.1).
	case a.Type == bacnet.ConfirmedRequest:
		if d.admit(f.From) {
			d.serve(r)
		}
	case (a.Type == bacnet.SegmentACK || a.Type == bacnet.AbortPDU) && !a.FromServer:
		d.continueTransfer(r)
	default:
		d.conclude(r.exchange, a)
	}
}

func (d *Device) receiveNetworkMessage(via bacnet.MAC, from bacnet.Address, broadcast bool, n bacnet.NPDU) {
	switch {
	case n.Message == bacnet.IAmRouterToNetwork:
		for b := n.Data; len(b) >= 2; b = b[2:] {
			d.network.routers[binary.BigEndian.Uint16(b)] = via
		}
	case n.Message == bacnet.RejectMessageToNetwork && len(n.Data) == 3:
		delete(d.network.routers, binary.BigEndian.Uint16(n.Data[1:]))
	case n.Message == bacnet.NetworkNumberIs && len(n.Data) == 3:
		// It holds only for the network on which it was first sent (6.4.20).
		if number := binary.BigEndian.Uint16(n.Data); from.Network == 0 && n.Destination.Network == 0 && number != bacnet.GlobalNetwork {
			d.network.number = number
		}
	case n.Message == bacnet.WhatIsNetworkNumber && !broadcast:
		if d.network.number != 0 && from.Network == 0 && d.admit(via) {
			const learned = 0
			data := append(binary.BigEndian.AppendUint16(nil, d.network.number), learned)
			d.sendNPDU(bacnet.Address{}, bacnet.NPDU{IsNetwork: true, Message: bacnet.NetworkNumberIs, Data: data})
		}
	case n.Message > bacnet.NetworkNumberIs && !broadcast && d.admit(via):
		d.sendNPDU(from, bacnet.NPDU{IsNetwork: true, Message: bacnet.RejectMessageToNetwork, Data: []byte{unknownMessage, 0, 0}})
	}
}

// local spells an address on this network the way that its frames do.
func (d *Device) local(a bacnet.Address) bacnet.Address {
	if a.Network == d.network.number {
		a.Network = 0
	}
	return a
}

// nextHop returns the empty MAC for a network whose router is unknown, since a
// router also takes what is broadcast for its network (6.5.3).
func (d *Device) nextHop(to bacnet.Address) bacnet.MAC {
	switch to.Network {
	case 0:
		return to.MAC
	case bacnet.GlobalNetwork:
		return ""
	}
	return d.network.routers[to.Network]
}

// sendNPDU reports whether the link took the message, as do send and tell.
func (d *Device) sendNPDU(to bacnet.Address, n bacnet.NPDU) bool {
	hop := d.nextHop(to)
	if to.Network != 0 {
		n.Destination = to
	}
	if hop == "" && !to.Broadcast() {
		question := bacnet.NPDU{IsNetwork: true, Message: bacnet.WhoIsRouterToNetwork, Data: binary.BigEndian.AppendUint16(nil, to.Network)}
		d.port.Send("", question.Append(nil))
	}
	return d.port.Send(hop, n.Append(nil))
}

func (d *Device) send(to bacnet.Address, priority uint8, a bacnet.APDU) bool {
	expectsReply := a.Type == bacnet.ConfirmedRequest || a.Segmented
	return d.sendNPDU(to, bacnet.NPDU{ExpectsReply: expectsReply, Priority: priority, Data: a.Append(nil)})
}

func (d *Device) tell(to bacnet.Address, priority uint8, service bacnet.Service, data []byte) bool {
	return d.send(to, priority, bacnet.APDU{Type: bacnet.UnconfirmedRequest, Service: service, Data: data})
}

// forget gives up what was under way with or through a node that has left.
func (d *Device) forget(node bacnet.MAC) {
	for _, c := range d.calls() {
		if d.nextHop(c.peer) == node {
			d.abandon(c)
		}
	}
	for x := range d.server.transfers {
		if d.nextHop(x.peer) == node {
			delete(d.server.transfers, x)
		}
	}
	for number, router := range d.network.routers {
		if router == node {
			delete(d.network.routers, number)
		}
	}
}
