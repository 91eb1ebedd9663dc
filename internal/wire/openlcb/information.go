package openlcb

import (
	"encoding/binary"
	"strings"
)

// Protocols are the flags of a ProtocolSupportReply.
type Protocols uint32

// The protocols that we speak.
const (
	EventExchange         Protocols = 0x04_00_00
	SimpleNodeInformation Protocols = 0x00_10_00
)

// Bytes returns six, of which the last three are optional now, but were not for older nodes.
func (p Protocols) Bytes() []byte { return binary.BigEndian.AppendUint64(nil, uint64(p)<<40)[:6] }

// Information is what a node says of itself in a NodeInformationReply.
type Information struct {
	Maker, Model, Hardware, Software string
	Name, Description                string
}

// Bytes cuts each text down to its limit, between two characters.
func (i Information) Bytes() []byte {
	// Each section begins with the number of its texts.
	b := []byte{4}
	b = appendText(b, i.Maker, 41)
	b = appendText(b, i.Model, 41)
	b = appendText(b, i.Hardware, 21)
	b = appendText(b, i.Software, 21)
	b = append(b, 2)
	b = appendText(b, i.Name, 63)
	return appendText(b, i.Description, 64)
}

// appendText counts the NUL that ends the text in its size.
func appendText(b []byte, text string, size int) []byte {
	text = strings.ReplaceAll(text, "\x00", "")
	return append(append(b, strings.ToValidUTF8(text[:min(len(text), size-1)], "")...), 0)
}
