package sc

import (
	"encoding/hex"
	"slices"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/bridge/bacnet/internal/bacnettest"
	"github.com/tocsin-arc/tocsin/internal/wire/bacnet"
	"github.com/tocsin-arc/tocsin/internal/wire/bacnetsc"
)

func TestTsharkDecodesEveryFunction(t *testing.T) {
	t.Parallel()
	s := newSim(t)
	hub := s.add("hub", 1, Config{Listen: "127.0.0.1:4443", DirectListen: "127.0.0.1:4443", DirectURIs: []string{"wss://hub", "wss://192.0.2.1:4443"}})
	a := s.add("a", 0xA, Config{Primary: "wss://gone", Failover: "wss://hub", DirectInitiate: true})
	const whoIs = "\x01\x00\x10\x08"
	s.wait(time.Second)
	s.say(a, hub.self.VMAC, whoIs)
	s.knock(hub, false).says("06000001" + identity(0xA, 0xB))
	p := s.join(hub, false, 0xB)
	p.says("05040002 020000000001").says("05040003 02000000000a").says("0c040004 02000000000a 022b 01")
	s.say(a, bacnetsc.Broadcast, whoIs)
	s.wait(31 * time.Second)

	// The Network Port's properties, as the answer to a ReadPropertyMultiple.
	port := func(st *station) []byte {
		e := bacnet.Encoder{Bytes: bacnettest.Hex("0100 30010e 0c0e000001 1e")}
		for _, p := range (&Link{config: st.config, node: st.node}).Properties() {
			e.Enumerated(2, uint32(p.ID))
			e.Open(4)
			if p.Read != nil {
				p.Read(&e)
			}
			for _, text := range p.Texts {
				e.Text(bacnet.App, text)
			}
			e.Close(4)
		}
		e.Close(1)
		return (&bacnetsc.Message{Function: bacnetsc.EncapsulatedNPDU, Payload: e.Bytes}).Encode()
	}
	samples := []bacnettest.Sample{
		{Message: port(hub), Want: []string{
			"secure-connect", "connected-to-primary", "sc-hub-function-connection-status", "ip-address: c0000207", "peer-vmac: 02000000000a",
			"sc-direct-connect-accept-uris: UTF-8 'wss://hub'", "sc-failed-connection-request", "node-duplicate-vmac",
		}},
		{Message: port(a), Want: []string{
			"sc-heartbeat-timeout: (Unsigned) 30", "connected-to-failover", "failed-to-connect", "tcp-connection-refused",
			"sc-direct-connect-connection-status", "'wss://hub'", "port: (Unsigned) 4443",
		}},
	}
	s.do(a, a.stop)

	wants := [...][]string{
		bacnetsc.Result:                    {"BVLC-Result", "Connect-Request", "NAK", "communication", "node-duplicate-vmac"},
		bacnetsc.EncapsulatedNPDU:          {"Encapsulated-NPDU", "020000000001", "Secure Path", "who-Is"},
		bacnetsc.AddressResolution:         {"Address-Resolution (0x02)", "020000000001"},
		bacnetsc.AddressResolutionACK:      {"Address-Resolution-ACK", hex.EncodeToString([]byte("wss://hub wss://192.0.2.1:4443"))},
		bacnetsc.Advertisement:             {"Advertisement (0x04)", "primary hub", "supports accepting", "5705", "1497"},
		bacnetsc.AdvertisementSolicitation: {"Advertisement-Solicitation", "02000000000b"},
		bacnetsc.ConnectRequest:            {"Connect-Request", "02000000000a", "61000000", "5705", "1497"},
		bacnetsc.ConnectAccept:             {"Connect-Accept", "020000000001", "68756200", "5705", "1497"},
		bacnetsc.DisconnectRequest:         {"Disconnect-Request"},
		bacnetsc.DisconnectACK:             {"Disconnect-ACK"},
		bacnetsc.HeartbeatRequest:          {"Heartbeat-Request"},
		bacnetsc.HeartbeatACK:              {"Heartbeat-ACK"},
		bacnetsc.Proprietary:               {"Proprietary-Message", "0x022b"},
	}
	// The first of each function must say what is wanted, and none may be malformed.
	for _, message := range s.wire {
		samples = append(samples, bacnettest.Sample{Message: message, Want: wants[message[0]]})
		wants[message[0]] = nil
	}
	if missing := slices.IndexFunc(wants[:], func(want []string) bool { return want != nil }); missing >= 0 {
		t.Errorf("function %d was never sent", missing)
	}
	bacnettest.Dissect(t, samples)
}
