package node

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/bridge/internal/bridgetest"
	"github.com/tocsin-arc/tocsin/internal/wire/rtps"
)

// shown returns what tshark must say of a submessage. It has later names for some.
func shown(s rtps.Submessage) []string {
	writer := func(r rtps.Route) string { return fmt.Sprintf("0x%08x", uint32(r.Writer)) }
	switch s := s.(type) {
	case rtps.Var:
		return []string{"submessageId: DATA", writer(s.Route), fmt.Sprint("writerSeqNumber: ", s.Sequence, " ")}
	case rtps.Issue:
		return []string{"submessageId: NOKEY_DATA", writer(s.Route), fmt.Sprint("writerSeqNumber: ", s.Sequence, " "), fmt.Sprintf("%x", s.Data[:4])}
	case rtps.Heartbeat:
		return []string{"submessageId: HEARTBEAT", writer(s.Route), fmt.Sprint("firstAvailableSeqNumber: ", s.First, " lastSeqNumber: ", s.Last)}
	case rtps.Ack:
		return []string{"submessageId: ACKNACK", writer(s.Route), fmt.Sprint("bitmapBase: ", s.Bitmap.Base, " numBits: ", s.Bitmap.Len)}
	case rtps.Gap:
		return []string{"submessageId: GAP", writer(s.Route), fmt.Sprint("gapStart: ", s.First), fmt.Sprint("bitmapBase: ", s.Bitmap.Base)}
	case rtps.InfoTS:
		return []string{"submessageId: INFO_TS", "Jan 15, 2027 08:00:"}
	case rtps.InfoDst:
		return []string{"submessageId: INFO_DST", fmt.Sprintf("0x%08x", s.Destination.Host), fmt.Sprintf("0x%08x", s.Destination.App)}
	case rtps.InfoReply:
		return []string{"submessageId: INFO_REPLY", "192.0.2.1", "225.0.1.2"} // it shows each address again as the port
	case rtps.InfoSrc:
		return []string{"submessageId: INFO_SRC", "192.0.2.1", "0x00000009", "0x00000101"}
	}
	return []string{"submessageId: PAD"}
}

func TestTsharkDecodesEverySubmessage(t *testing.T) {
	t.Parallel()
	var samples []bridgetest.Sample
	kinds := map[string]bool{}
	for seed := range uint64(2) {
		s := newSim(t, seed)
		pub := s.publisher(hub, Roll{})
		for n := range 3 {
			pub.state.Write(s.now, int64(n%2), payload(n))
		}
		pub.events.Write(s.now, 0, append(payload(1), make([]byte, MaxData-4)...))
		s.raise(pub, 2, 9)
		s.wait(4 * time.Second)
		sub := s.subscriber(host(2), true)
		s.subscriber(host(3), false)
		s.wait(time.Second)
		s.stop(sub)
		s.wait(5 * tick)
		s.stop(pub)

		// The encoder has these too, though no node sends them.
		out := outbox{order: s.order}
		out.put(envelope{from: pub.id},
			rtps.Pad{},
			rtps.InfoSrc{Address: hub.Addr(), Header: rtps.Header{Version: rtps.Version, Source: stranger(1)}},
			rtps.InfoReply{Unicast: rtps.Locator{Address: hub.Addr(), Port: 7411}, Multicast: rtps.Locator{Address: netip.MustParseAddr("225.0.1.2"), Port: 7401}},
			rtps.Var{
				Route: rtps.Route{Writer: rtps.WriterPublications}, Object: 0x103, Sequence: 1, Alive: true,
				Parameters: rtps.Service{Topic: eventsTopic, Reliable: true}.Publication(s.order),
			},
			rtps.Heartbeat{})
		extra := out.take()
		samples = append(samples,
			bridgetest.Sample{Message: extra[0].Data, Want: []string{"PID_TOPIC_NAME", "t/events", "PID_TYPE_NAME", "Event", "PID_RELIABILITY_OFFERED", "PID_SENTINEL"}},
			bridgetest.Sample{Message: s.sent[0].Data, Want: []string{"PID_PARTICIPANT_LEASE_DURATION", "30.0", "0x00001388", "0x00001388", "192.0.2.2", "PID_MANAGER_KEY"}})

		for _, p := range append(s.sent, extra...) {
			parts, err := rtps.Decode(p.Data, netip.Addr{})
			if err != nil || len(p.Data) > maxPacket {
				t.Fatalf("%v in %d bytes: %x", err, len(p.Data), p.Data)
			}
			sample := bridgetest.Sample{Message: p.Data, Want: []string{"Protocol version: 1.0"}}
			for _, part := range parts {
				sample.Want = append(sample.Want, shown(part.Submessage)...)
				kinds[fmt.Sprintf("%T %d", part.Submessage, part.Order)] = true
			}
			samples = append(samples, sample)
		}
	}
	if len(kinds) != 2*10 {
		t.Errorf("only these were sent: %v", kinds)
	}
	bridgetest.Dissect(t, samples, "Real-Time Publish-Subscribe Wire Protocol", "-u", "40000,7400")
}
