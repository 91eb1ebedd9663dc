// Package openlcb encodes OpenLCB (LCC) messages as CAN frames, and those as the
// GridConnect text that carries them over TCP. Its values are those of the adopted
// Frame Transfer, Message Network, Event Transport and Simple Node Information
// standards, which differ from the working note of 2014.
package openlcb

import (
	"encoding/binary"
	"fmt"
	"strconv"
	"strings"
)

// A NodeID has 48 bits.
type NodeID uint64

const nodeIDSize = 6

// ParseNodeID reads six dotted hexadecimal bytes.
func ParseNodeID(text string) (NodeID, error) {
	var id NodeID
	parts := strings.SplitN(text, ".", nodeIDSize+1)
	for _, part := range parts {
		b, err := strconv.ParseUint(part, 16, 8)
		if err != nil || len(parts) != nodeIDSize {
			return 0, fmt.Errorf("%.40q is not six hexadecimal bytes with dots between them", text)
		}
		id = id<<8 | NodeID(b)
	}
	return id, nil
}

// NodeIDOf returns the node ID that data begins with, or 0, which no node has.
func NodeIDOf(data []byte) NodeID {
	if len(data) < nodeIDSize {
		return 0
	}
	return NodeID(binary.BigEndian.Uint16(data))<<32 | NodeID(binary.BigEndian.Uint32(data[2:]))
}

// Bytes returns the ID as a frame carries it.
func (id NodeID) Bytes() []byte { return EventID(id).Bytes()[eventIDSize-nodeIDSize:] }

func (id NodeID) String() string { return dotted(id.Bytes()) }

// Event returns one of the 65,536 event IDs that come with a node ID.
func (id NodeID) Event(suffix uint16) EventID { return EventID(id)<<16 | EventID(suffix) }

// An EventID names something that producers report and consumers act on.
type EventID uint64

const eventIDSize = 8

// DuplicateNodeID is reported by a node that has seen another with its ID.
const DuplicateNodeID EventID = 0x0101_0000_0000_0201

// EventIDOf returns the event ID that data begins with, or 0, which names no event.
func EventIDOf(data []byte) EventID {
	if len(data) < eventIDSize {
		return 0
	}
	return EventID(binary.BigEndian.Uint64(data))
}

// Bytes returns the ID as a frame carries it.
func (e EventID) Bytes() []byte { return binary.BigEndian.AppendUint64(nil, uint64(e)) }

func (e EventID) String() string { return dotted(e.Bytes()) }

// Split undoes NodeID.Event.
func (e EventID) Split() (owner NodeID, suffix uint16) { return NodeID(e >> 16), uint16(e) }

func dotted(b []byte) string { return strings.ReplaceAll(fmt.Sprintf("% X", b), " ", ".") }

// An Alias stands for a node ID on one CAN segment. It has 12 bits and is never 0.
type Alias uint16

const aliasMask = 0xFFF

func (a Alias) String() string { return fmt.Sprintf("%03X", uint16(a)) }

// Aliases is the generator that the Frame Transfer technical note suggests. It
// starts as the node's ID.
type Aliases NodeID

// Next returns the next alias to try.
func (g *Aliases) Next() Alias {
	for {
		x := *g
		*g = (513*x + 0x1B0CA37A4BA9) & (1<<48 - 1)
		if alias := Alias((x ^ x>>12 ^ x>>24 ^ x>>36) & aliasMask); alias != 0 {
			return alias
		}
	}
}
