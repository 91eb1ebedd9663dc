package node

import (
	"encoding/hex"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/tocsin-arc/tocsin/internal/udp"
	"github.com/tocsin-arc/tocsin/internal/wire/rtps"
)

func TestRecordedORTESubscriberIsServedAsItNeeds(t *testing.T) {
	file, err := os.ReadFile("../../../../internal/wire/rtps/testdata/orte.txt")
	if err != nil {
		t.Fatal(err)
	}
	s := newSim(t, 1)
	pub := s.station(hub)
	pub.events = pub.PublishEvents(rtps.Topic{Name: "tocsin/events", Type: "TocsinEvent"})
	pub.state = pub.PublishState(rtps.Topic{Name: "tocsin/state", Type: "TocsinSiteState"}, 0)
	s.start(pub, Roll{})
	// Number 2 is replaced by 3.
	for n, site := range []int64{1, 2, 2} {
		pub.state.Write(s.now, site, payload(n))
	}
	// userData returns what has gone to the port for it since the last call.
	userData := func() (list []string) {
		s.step()
		for _, p := range s.sent {
			parts, _ := rtps.Decode(p.Data, netip.Addr{})
			for _, part := range parts {
				switch part.Submessage.(type) {
				case rtps.Issue, rtps.Heartbeat, rtps.Gap:
					if words := shown(part.Submessage); p.Remote.String() == "192.0.2.2:38501" {
						list = append(list, words[2])
					}
				}
			}
		}
		s.sent = nil
		return list
	}
	expect := func(when string, want ...string) {
		t.Helper()
		if got := userData(); !slices.Equal(got, want) {
			t.Errorf("%s: got %q, want %q", when, got, want)
		}
	}
	play := func(name string) {
		_, rest, _ := strings.Cut(string(file), "\n"+name+" ")
		data, _ := hex.DecodeString(strings.Fields(rest)[0])
		pub.Receive(s.now, udp.Packet{Data: data, Remote: host(2)})
	}
	acknowledge := func(base rtps.Sequence) {
		s.inject(pub, host(2), pub.peers[0].id, rtps.Ack{Route: rtps.Route{Reader: 0x204, Writer: pub.state.writer.id}, Bitmap: rtps.Bitmap{Base: base}, Final: true})
	}
	const fromOne, fromThree = "firstAvailableSeqNumber: 1 lastSeqNumber: 3", "firstAvailableSeqNumber: 3 lastSeqNumber: 3"

	play("registration")
	play("subscriptions")
	expect("before it knows the publications")
	play("publications-acked")
	expect("up to the gap", fromOne, "writerSeqNumber: 1 ", fromOne)
	acknowledge(2)
	expect("past the gap", "gapStart: 2", fromThree, "writerSeqNumber: 3 ", fromThree)
	acknowledge(4)
	expect("when it has all")
	acknowledge(1)
	s.wait(firstRetry)
	expect("when it has forgotten all", fromOne, "writerSeqNumber: 1 ", fromOne)
}
