package bacnet

import (
	"encoding/binary"
	"errors"
)

// The longest NPDU and APDU of the links that Tocsin has.
const (
	MaxNPDU = 1497
	MaxAPDU = 1476
)

// A NetworkMessage is the type of a message to the network layer itself (6.2.4).
type NetworkMessage uint8

// The network messages that concern a device that is no router.
const (
	WhoIsRouterToNetwork   NetworkMessage = 0x00
	IAmRouterToNetwork     NetworkMessage = 0x01
	RejectMessageToNetwork NetworkMessage = 0x03
	WhatIsNetworkNumber    NetworkMessage = 0x12
	NetworkNumberIs        NetworkMessage = 0x13
)

// The version and the bits of the control octet (6.2.2).
const (
	npduVersion    = 1
	isNetwork      = 0x80
	hasDestination = 0x20
	hasSource      = 0x08
	expectsReply   = 0x04
	priorityBits   = 0x03
)

// An NPDU is a message of the network layer (6.2).
type NPDU struct {
	// Destination and Source are present unless their network is 0.
	Destination, Source Address
	ExpectsReply        bool
	// Priority rises from 0, normal, to 3, life safety.
	Priority uint8
	// IsNetwork says that Data belongs to Message, and is no APDU. That of a
	// proprietary message begins with the vendor's number.
	IsNetwork bool
	Message   NetworkMessage
	Data      []byte
}

// Append appends the NPDU, with a full hop count, to b.
func (n NPDU) Append(b []byte) []byte {
	control := n.Priority&priorityBits | bit(n.IsNetwork, isNetwork) | bit(n.ExpectsReply, expectsReply) |
		bit(n.Destination.Network != 0, hasDestination) | bit(n.Source.Network != 0, hasSource)
	b = append(b, npduVersion, control)
	for _, a := range []Address{n.Destination, n.Source} {
		if a.Network != 0 {
			b = append(append(binary.BigEndian.AppendUint16(b, a.Network), byte(len(a.MAC))), a.MAC...)
		}
	}
	if n.Destination.Network != 0 {
		b = append(b, 255)
	}
	if n.IsNetwork {
		b = append(b, byte(n.Message))
	}
	return append(b, n.Data...)
}

func bit(set bool, mask byte) byte {
	if set {
		return mask
	}
	return 0
}

var errNPDU = errors.New("malformed NPDU")

// ParseNPDU decodes b, with which the result shares memory.
func ParseNPDU(b []byte) (NPDU, error) {
	if len(b) < 2 || len(b) > MaxNPDU || b[0] != npduVersion {
		return NPDU{}, errNPDU
	}
	control, b := b[1], b[2:]
	n := NPDU{ExpectsReply: control&expectsReply != 0, Priority: control & priorityBits, IsNetwork: control&isNetwork != 0}
	var ok bool
	if control&hasDestination != 0 {
		if n.Destination, b, ok = cutAddress(b); !ok {
			return NPDU{}, errNPDU
		}
	}
	if control&hasSource != 0 {
		if n.Source, b, ok = cutAddress(b); !ok || n.Source.Broadcast() {
			return NPDU{}, errNPDU
		}
	}
	if control&hasDestination != 0 && len(b) > 0 {
		b = b[1:] // The hop count is for routers.
	}
	if len(b) == 0 {
		return NPDU{}, errNPDU
	}
	if n.IsNetwork {
		n.Message, b = NetworkMessage(b[0]), b[1:]
	}
	n.Data = b
	return n, nil
}

func cutAddress(b []byte) (a Address, rest []byte, ok bool) {
	if len(b) < 3 || b[2] > MaxMAC || len(b) < 3+int(b[2]) {
		return a, nil, false
	}
	end := 3 + int(b[2])
	a = Address{binary.BigEndian.Uint16(b), MAC(b[3:end])}
	return a, b[end:], a.Network != 0
}
