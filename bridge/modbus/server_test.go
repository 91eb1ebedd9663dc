package modbus

import (
	"crypto/tls"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"pgregory.net/rapid"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/bridge"
	"github.com/tocsin-arc/tocsin/bridge/internal/bridgetest"
	"github.com/tocsin-arc/tocsin/internal/pki"
	wire "github.com/tocsin-arc/tocsin/internal/wire/modbus"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func bytesOf(text string) []byte { return must(hex.DecodeString(strings.ReplaceAll(text, " ", ""))) }

var burning = alarm.SiteState{Active: alarm.Fire.Bit() | alarm.Unacknowledged.Bit(), Awaiting: alarm.Fire.Bit()}

// shown returns a server with a quiet site in slot 0, a fire in slot 1 from event
// 0x10002, and an armed site in the second unit.
func shown(settings string) (*server, *bridgetest.Host) {
	host := new(bridgetest.Host)
	s := must(newServer(bridge.Config{Listen: "127.0.0.1:0", Settings: json.RawMessage(settings)}, host, "1.0")).(*server)
	s.Show([]bridge.Site{{ID: 10}, {ID: 11, Slot: 1}, {ID: 12, Slot: 4096, State: alarm.SiteState{Active: alarm.Armed.Bit()}}})
	s.image.enter(alarm.Event{ID: 0x10002, Kind: alarm.Signal, SiteID: 11, Condition: alarm.Fire, Zone: "007", State: burning, Received: time.Unix(0x30004, 0)}, false)
	s.image.enter(alarm.Event{ID: 0x10003, Kind: alarm.Signal, SiteID: 10, Condition: alarm.Panic, Test: true}, false)
	return s, host
}

// exchange takes and gives the unit id and the PDU.
func exchange(t *testing.T, s *server, request, want string) {
	t.Helper()
	b := bytesOf(request)
	if got := s.answer(t.Context(), wire.Frame{Unit: b[0], PDU: b[1:]}, "master"); string(got) != string(bytesOf(want)) {
		t.Errorf("%s: got % x, want %s", request, got, want)
	}
}

func TestReadsAndExceptions(t *testing.T) {
	s, host := shown(`{}`)
	for request, want := range map[string]string{
		"01 01 0010 000d": "01 02 01 10",
		"01 02 000f 000e": "02 02 02 20",
		"01 03 0000 0002": "03 04 0000 1001",
		"01 04 0001 0001": "04 02 1001",
		"01 04 1001 0003": "04 06 0002 0001 0002",
		"02 04 0000 0001": "04 02 0200",
		"00 04 0001 0001": "04 02 1001",
		"ff 04 0001 0001": "04 02 1001",
		// The count is in registers, and the alarm in test mode is not there.
		"01 18 1004": "18 0008 0003 0002 0001 0000",
		"01 14 0e 06 0001 0000 000a 06 0002 0001 0001": "14 1a 15 06 0002 0001 0000 0001 1001 0007 0000 0000 0003 0004 03 06 1001",
		"01 2b 0e 04 02": "2b 0e 04 82 00 00 01 02 03 312e30",
		"01 2b 0e 04 00": "2b 0e 04 82 00 00 01 00 06 546f6373696e",

		"03 04 0000 0001": "84 0b", "01 07": "87 01", "01 2b 0d 00 00": "ab 01",
		"01 04 0000 0000": "84 03", "01 04 0000 007e": "84 03", "01 02 0000 07d1": "82 03", "01 03 00": "83 03",
		"01 04 1023 0002": "84 02", "01 02 ffff 0002": "82 02", "01 18 0000": "98 02",
		"01 14 07 06 0003 0000 0001": "94 02", "01 14 07 05 0001 0000 0001": "94 02",
		"01 2b 0e 05 00": "ab 03", "01 2b 0e 04 03": "ab 02",
		// It is read-only by default.
		"01 05 0010 ff00": "85 01", "01 06 0001 0001": "86 01", "00 06 0001 0001": "",
	} {
		exchange(t, s, request, want)
	}
	if acks := host.Acknowledgements(); len(acks) > 0 {
		t.Errorf("acknowledged %v", acks)
	}
	s, _ = shown(`{"unit_zero":"broadcast","first_unit":7}`)
	exchange(t, s, "00 04 0001 0001", "")
	exchange(t, s, "07 04 0001 0001", "04 02 1001")
	s, _ = shown(`{"unit_zero":"answer"}`)
	exchange(t, s, "00 06 0001 0001", "86 01")
}

func TestSitesWithoutAUnitIDAreReported(t *testing.T) {
	s, host := shown(`{"first_unit":247}`)
	if err := host.Link(); !strings.Contains(fmt.Sprint(err), "slots from 4096") {
		t.Errorf("the link's state is %v", err)
	}
	exchange(t, s, "f7 04 0001 0001", "04 02 1001")
}

func TestAShortAlarmIsInTheFIFOAfterARestart(t *testing.T) {
	s, _ := shown(`{}`)
	// The site is quiet at the cursor, whatever the recalled events say of it.
	s.Recall([]alarm.Event{
		{ID: 0x10004, Kind: alarm.Signal, SiteID: 10, Condition: alarm.Fire, State: burning},
		{ID: 0x10005, Kind: alarm.Signal, SiteID: 10, Condition: alarm.Fire, Restore: true, State: alarm.SiteState{Active: alarm.Unacknowledged.Bit()}},
	})
	exchange(t, s, "01 18 1004", "18 0014 0009 0002 0001 0000 0004 0000 0000 0005 0000 0100")
	exchange(t, s, "01 04 0000 0001", "04 02 0000")
}

func TestAnIdleMasterIsDropped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, _ := shown(`{"idle_seconds":7}`)
		ours, theirs := net.Pipe()
		defer theirs.Close()
		began := time.Now()
		if err := s.converse(t.Context(), ours); !errors.Is(err, os.ErrDeadlineExceeded) || time.Since(began) != 7*time.Second {
			t.Errorf("it ended after %v with %v", time.Since(began), err)
		}
	})
}

func TestWritesAcknowledge(t *testing.T) {
	for _, tc := range []struct {
		request, want string
		acknowledges  bool
	}{
		{"01 05 0010 ff00", "05 0010 ff00", true},
		{"01 06 0001 0001", "06 0001 0001", true},
		{"01 0f 000f 0002 01 02", "0f 000f 0002", true},
		{"01 10 0000 0002 04 0001 0001", "10 0000 0002", true},
		{"01 15 09 06 0002 0001 0001 0001", "15 09 06 0002 0001 0001 0001", true},
		{"01 16 0001 fffe 0001", "16 0001 fffe 0001", true},
		{"01 17 0000 0002 0001 0001 02 0001", "17 04 0000 1001", true},
		{"00 06 0001 0001", "", true},
		{"01 05 0010 0000", "05 0010 0000", false},
		{"01 06 0001 0002", "06 0001 0002", false},
		{"01 05 0010 ffff", "85 03", false},
		{"01 10 0001 0001 03 0001", "90 03", false},
		{"01 06 1000 0001", "86 02", false},
		{"01 17 2000 0001 0001 0001 02 0001", "97 02", false},
	} {
		s, host := shown(`{"acknowledge":true}`)
		exchange(t, s, tc.request, tc.want)
		acks := host.Acknowledgements()
		if did := len(acks) == 1 && acks[0] == (bridgetest.Acknowledgement{SiteID: 11, Conditions: alarm.Fire.Bit(), By: "master"}); did != tc.acknowledges || !did && len(acks) > 0 {
			t.Errorf("%s acknowledged %v", tc.request, acks)
		}
	}
	s, host := shown(`{"acknowledge":true}`)
	host.AcknowledgeError = errors.New("the database is down")
	exchange(t, s, "01 06 0001 0001", "86 04")
}

func TestAliveCounter(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, _ := shown(`{}`)
		time.Sleep(5 * time.Second)
		exchange(t, s, "01 04 1000 0001", "04 02 0005")
	})
}

// A pipe hands each write to one read, so it shows how bytes were grouped.
func TestFramesAreCutByTheirLengthAndAnsweredInOneWrite(t *testing.T) {
	requests := bytesOf("0001 0000 0006 ff 04 0001 0001  0002 0005 0002 01 07  0003 0000 0006 02 03 0000 0001")
	for _, size := range []int{1, 7, len(requests)} {
		s, _ := shown(`{}`)
		master, conn := net.Pipe()
		go func() { _ = s.converse(t.Context(), conn) }()
		go func() {
			for rest := requests; len(rest) > 0; rest = rest[min(size, len(rest)):] {
				_, _ = master.Write(rest[:min(size, len(rest))])
			}
		}()
		for _, want := range []string{"0001 0000 0005 ff 04 02 1001", "0003 0000 0005 02 03 02 0200"} {
			got := make([]byte, wire.MaxFrame)
			if got = got[:must(master.Read(got))]; string(got) != string(bytesOf(want)) {
				t.Errorf("in pieces of %d: got % x, want %s", size, got, want)
			}
		}
		master.Close()
	}
}

func TestWhoMayConnect(t *testing.T) {
	listen := func(settings string) string {
		s, _ := shown(settings)
		l := must(net.Listen("tcp", "127.0.0.1:0"))
		go func() { _ = s.serve(t.Context(), l) }()
		return l.Addr().String()
	}
	served := func(address string, config *tls.Config) bool {
		conn := must(net.Dial("tcp", address))
		if config != nil {
			conn = tls.Client(conn, config)
		}
		t.Cleanup(func() { conn.Close() })
		_ = conn.SetDeadline(time.Now().Add(time.Minute))
		_, _ = conn.Write(bytesOf("0001 0000 0006 01 04 0001 0001"))
		_, err := io.ReadFull(conn, make([]byte, 11))
		if errors.Is(err, os.ErrDeadlineExceeded) {
			t.Fatal(err)
		}
		return err == nil
	}
	if !served(listen(`{"allow":["127.0.0.0/8"]}`), nil) || served(listen(`{"allow":["192.0.2.1"]}`), nil) {
		t.Error("the list of allowed addresses is not kept to")
	}
	if one := listen(`{"max_connections_per_address":1}`); !served(one, nil) || served(one, nil) {
		t.Error("the limit for one address is not kept to")
	}
	if one := listen(`{"max_connections":1}`); !served(one, nil) || served(one, nil) {
		t.Error("the limit of connections is not kept to")
	}

	ca, other := must(pki.NewCA("Ours", time.Hour)), must(pki.NewCA("Other", time.Hour))
	issue := func(ca pki.Identity) pki.Identity {
		return must(ca.Issue(pki.Request{Name: "peer", Hosts: []string{"127.0.0.1"}, Validity: time.Hour}))
	}
	certificate, key, err := issue(ca).PEM()
	if err != nil {
		t.Fatal(err)
	}
	authority := pki.EncodeCertificate(ca.TLS().Certificate[0])
	secured := listen(fmt.Sprintf(`{"tls_certificate":%q,"tls_key":%q,"tls_ca":%q}`, certificate, key, authority))
	as := func(own ...tls.Certificate) *tls.Config {
		return &tls.Config{ServerName: "127.0.0.1", RootCAs: pki.Pool(must(pki.ParseCertificates(authority))...), Certificates: own}
	}
	if !served(secured, as(issue(ca).TLS())) || served(secured, as(issue(other).TLS())) || served(secured, as()) || served(secured, nil) {
		t.Error("mutual TLS is not kept to")
	}
}

// checkAnswer holds that any request gets an answer to its function that fits a frame.
func checkAnswer(t interface{ Fatalf(string, ...any) }, answer, pdu []byte) {
	if len(answer) < 2 || len(answer) > wire.MaxPDU || answer[0]|0x80 != pdu[0]|0x80 {
		t.Fatalf("% x got % x", pdu, answer)
	}
}

func FuzzRequest(f *testing.F) {
	for _, seed := range []string{"04 0000 007d", "0f 000f 0002 01 02", "14 07 06 0001 0000 007c", "17 0000 0002 0001 0001 02 0001", "2b 0e 02 00"} {
		f.Add(append(bytesOf(fmt.Sprintf("0001 0000 %04x 01", 1+len(bytesOf(seed)))), bytesOf(seed)...))
	}
	f.Fuzz(func(t *testing.T, stream []byte) {
		if _, b, _ := wire.Split(stream, false); b != nil {
			s, _ := shown(`{"acknowledge":true}`)
			pdu := wire.FrameOf(b).PDU
			checkAnswer(t, s.answer(t.Context(), wire.Frame{Unit: 1, PDU: pdu}, ""), pdu)
		}
	})
}

func TestEveryRequestIsAnswered(t *testing.T) {
	s, _ := shown(`{}`)
	octet := rapid.OneOf(rapid.SampledFrom([]byte{0, 0, 1, 2, 6, 7, 14}), rapid.Byte())
	rapid.Check(t, func(rt *rapid.T) {
		pdu := append([]byte{rapid.ByteRange(0, 44).Draw(rt, "function")}, rapid.SliceOfN(octet, 0, 12).Draw(rt, "data")...)
		checkAnswer(rt, s.answer(t.Context(), wire.Frame{Unit: 1, PDU: pdu}, ""), pdu)
	})
}
