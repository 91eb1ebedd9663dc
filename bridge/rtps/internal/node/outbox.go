package node

import (
	"net/netip"

	"github.com/tocsin-arc/tocsin/internal/udp"
	"github.com/tocsin-arc/tocsin/internal/wire/rtps"
)

const (
	// maxPacket leaves room for a tunnel's headers in an Ethernet frame.
	maxPacket = 1440
	// maxRound is what is left beside the header, an INFO_DST, a GAP and two heartbeats.
	maxRound = maxPacket - rtps.HeaderSize - 12 - 3*32
	// MaxData is the most that an issue can hold, after its INFO_TS and its own fields.
	MaxData = maxRound - 12 - 20
)

// An envelope is what the submessages of one datagram have in common.
type envelope struct {
	from, to rtps.AppID
	local    netip.Addr
	remote   netip.AddrPort
}

// An outbox packs submessages into datagrams.
type outbox struct {
	order   rtps.Order
	packets []udp.Packet
	// open is the envelope of the last packet.
	open envelope
}

// put keeps the submessages together.
func (o *outbox) put(e envelope, submessages ...rtps.Submessage) {
	body := encode(o.order, submessages)
	if len(o.packets) == 0 || e != o.open || len(o.last().Data)+len(body) > maxPacket {
		data := rtps.Header{Version: rtps.Version, Source: e.from}.Encode()
		if e.to != (rtps.AppID{}) {
			data = rtps.Append(data, o.order, rtps.InfoDst{Destination: e.to})
		}
		o.packets, o.open = append(o.packets, udp.Packet{Data: data, Local: e.local, Remote: e.remote}), e
	}
	o.last().Data = append(o.last().Data, body...)
}

func (o *outbox) last() *udp.Packet { return &o.packets[len(o.packets)-1] }

func encode(order rtps.Order, submessages []rtps.Submessage) (body []byte) {
	for _, s := range submessages {
		body = rtps.Append(body, order, s)
	}
	return body
}

func (o *outbox) take() []udp.Packet {
	packets := o.packets
	o.packets = nil
	return packets
}
