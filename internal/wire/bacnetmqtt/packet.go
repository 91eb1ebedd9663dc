// Package bacnetmqtt encodes and decodes the packets and topics of BACnet/MQTT, the
// virtual link that BACpypes proposed. No standard defines it.
package bacnetmqtt

import (
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"strconv"
	"strings"
)

const (
	linkType = 0x84
	header   = 4
)

// A Function is the kind of a packet.
type Function uint8

// The functions. The last two came later and were never given an effect.
const (
	Result Function = iota
	Poll
	Online
	Offline
	LostConnection
	OriginalUnicast
	OriginalBroadcast
	JoinGroup
	LeaveGroup
)

// A Packet is the payload of one MQTT message, whose topic is its destination.
type Packet struct {
	Function Function
	// Source is the octets of the sender's address.
	Source string
	// Data is an NPDU, a result's two octets, or empty.
	Data []byte
}

// Encode returns the packet's octets.
func (p Packet) Encode() []byte {
	b := binary.BigEndian.AppendUint16([]byte{linkType, byte(p.Function)}, uint16(header+len(p.Source)+len(p.Data)))
	return append(append(b, p.Source...), p.Data...)
}

// Refusal returns the data of a Result that refuses a function. The proposal defines
// no codes, so this follows BACnet/IP, where it is the function times sixteen.
func Refusal(f Function) []byte { return binary.BigEndian.AppendUint16(nil, uint16(f)<<4) }

// A Style is one of the ways that BACpypes has written addresses and topics.
type Style string

// The styles, oldest first.
const (
	// Original has six octets in hex, and broadcasts to 800000000000.
	Original Style = "original"
	// AllOnes has six octets in hex, and broadcasts to ffffffffffff.
	AllOnes Style = "all-ones"
	// Short has three octets in decimal, and broadcasts to @all.
	Short Style = "short"
)

// AddressLength returns the number of octets in an address.
func (s Style) AddressLength() int {
	if s == Short {
		return 3
	}
	return 6
}

// Node reports whether a node may have the address: it is no style's broadcast.
func (s Style) Node(address string) bool {
	return len(address) == s.AddressLength() && strings.Count(address, "\xff") < len(address) && address != "\x80\x00\x00\x00\x00\x00"
}

// Topic returns the topic of a node, or that of the broadcast if address is empty.
func (s Style) Topic(network, address string) string {
	var last string
	switch {
	case address != "" && s == Short:
		n := 0
		for _, octet := range []byte(address) {
			n = n<<8 | int(octet)
		}
		last = strconv.Itoa(n)
	case address != "":
		last = hex.EncodeToString([]byte(address))
	case s == Short:
		last = "@all"
	case s == AllOnes:
		last = "ffffffffffff"
	default:
		last = "800000000000"
	}
	return network + "/" + last
}

// ParseAddress reads a node's address as its topic spells it.
func (s Style) ParseAddress(text string) (string, error) {
	if s == Short {
		n, err := strconv.ParseUint(text, 10, 24)
		address := string([]byte{byte(n >> 16), byte(n >> 8), byte(n)})
		if err != nil || !s.Node(address) {
			return "", fmt.Errorf("the address %.20q is not a number from 0 to 16777214", text)
		}
		return address, nil
	}
	octets, err := hex.DecodeString(text)
	if err != nil || !s.Node(string(octets)) {
		return "", fmt.Errorf("the address %.20q is not 12 hex digits, or is that of the broadcast", text)
	}
	return string(octets), nil
}

// ErrUnsupported is returned, with the packet, for a function that is unknown or
// has the wrong amount of data. Its sender can be told so.
var ErrUnsupported = errors.New("unknown function, or data that does not suit it")

var errMalformed = errors.New("not a BACnet/MQTT packet of this address style")

// Parse decodes b, with which the packet's data shares memory.
func (s Style) Parse(b []byte) (Packet, error) {
	end := header + s.AddressLength()
	if len(b) < end || b[0] != linkType || int(binary.BigEndian.Uint16(b[2:])) != len(b) || !s.Node(string(b[header:end])) {
		return Packet{}, errMalformed
	}
	p := Packet{Function(b[1]), string(b[header:end]), b[end:]}
	var suits bool
	switch p.Function {
	case Result:
		suits = len(p.Data) == 2
	case OriginalUnicast, OriginalBroadcast:
		suits = len(p.Data) > 0
	default:
		suits = len(p.Data) == 0 && p.Function <= LeaveGroup
	}
	if !suits {
		return p, ErrUnsupported
	}
	return p, nil
}
