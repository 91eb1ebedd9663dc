package device

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/bridge/bacnet/internal/bacnettest"
	"github.com/tocsin-arc/tocsin/bridge/bacnet/internal/datalink"
	"github.com/tocsin-arc/tocsin/internal/wire/bacnetsc"
)

// Each request that bacnet-stack sent must still get the answer that it understood.
func TestCapturesWithBACnetStack(t *testing.T) {
	for file, requests := range map[string]int{"our-hub.txt": 16, "its-hub.txt": 6} {
		text, err := os.ReadFile("testdata/" + file)
		if err != nil {
			t.Fatal(err)
		}
		r := newRig(t, 20)
		r.onset(1, alarm.Intrusion)
		compared := 0
		for line := range strings.Lines(string(text)) {
			if line[0] == '#' {
				continue
			}
			m, err := bacnetsc.Parse(bacnettest.Hex(line[1:]))
			switch err := errors.Join(err, m.Check()); {
			case err != nil:
				t.Errorf("%s: %v", line, err)
			case m.Function != bacnetsc.EncapsulatedNPDU:
			case line[0] == '>':
				r.Receive(datalink.Frame{From: desk, Broadcast: m.Destination == bacnetsc.Broadcast, NPDU: m.Payload}, r.now)
			case len(r.sent) > 0:
				equal(t, "the answer", fmt.Sprintf("%x", r.take()[0].raw), fmt.Sprintf("%x", m.Payload))
				compared++
			}
		}
		equal(t, "the number of answers in "+file, compared, requests)
	}
}
