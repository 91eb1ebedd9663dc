package openlcb

// A Frame is a CAN frame.
type Frame struct {
	Header uint32
	// Data has up to 8 bytes.
	Data []byte
	// Foreign marks a standard or a remote frame. Those share the bus, and mean
	// nothing to OpenLCB.
	Foreign bool
}

const (
	maxData = 8

	// reservedBit is sent as 1 and ignored on receipt.
	reservedBit = 1 << 28
	messageBit  = 1 << 27
	fieldShift  = 12
	formatShift = 24
)

// Source is the alias of the frame's sender.
func (f Frame) Source() Alias { return Alias(f.Header & aliasMask) }

// field is the MTI of a message, the destination of a datagram, or the kind of a control frame.
func (f Frame) field() uint16 { return uint16(f.Header >> fieldShift & 0xFFF) }

func (f Frame) format() uint32 { return f.Header >> formatShift & 7 }

// A Control is a kind of frame with which nodes manage their aliases.
type Control uint16

// The control frames (Frame Transfer, 6.1).
const (
	ReserveID       Control = 0x700
	AliasDefinition Control = 0x701
	AliasEnquiry    Control = 0x702
	AliasReset      Control = 0x703
	// CheckID stands for all seven in the sequence, of which OpenLCB sends four.
	CheckID Control = 0x7000
)

// Control returns the kind of a control frame, and 0 for a message.
func (f Frame) Control() Control {
	switch {
	case f.Foreign || f.Header&messageBit != 0:
		return 0
	case f.format() != 0:
		return CheckID
	}
	return Control(f.field())
}

// Frame returns a control frame other than CheckID.
func (c Control) Frame(source Alias, data []byte) Frame {
	return Frame{Header: reservedBit | uint32(c)<<fieldShift | uint32(source), Data: data}
}

// CheckFrames ask whether an alias is free. Each carries 12 bits of the node ID.
func CheckFrames(id NodeID, alias Alias) []Frame {
	frames := make([]Frame, 4)
	for i := range frames {
		slice := uint32(id >> (36 - 12*i) & 0xFFF)
		frames[i].Header = reservedBit | uint32(7-i)<<formatShift | slice<<fieldShift | uint32(alias)
	}
	return frames
}
