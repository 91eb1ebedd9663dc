package surgard

import (
	"bufio"
	"encoding/json"
	"errors"
	"net"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/bridge"
	"github.com/tocsin-arc/tocsin/bridge/internal/bridgetest"
	wire "github.com/tocsin-arc/tocsin/internal/wire/surgard"
)

const heartbeat = "1011           @    "

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func build(address, settings string) (*output, *bridgetest.Host) {
	host := new(bridgetest.Host)
	return must(newOutput(bridge.Config{Connect: address, Settings: json.RawMessage(settings)}, host)).(*output), host
}

func signal(format alarm.Format, account, payload string) alarm.Event {
	e := alarm.Decode(format, []byte(payload), nil)[0]
	e.ID, e.Account = 1, account
	return e
}

func TestLines(t *testing.T) {
	burglary := signal(alarm.ContactID, "1111", "111118113001007")
	long, test, repeat := burglary, burglary, burglary
	long.Account, test.Test, repeat.RepeatOf = "123456", true, 1
	fault := alarm.Event{Kind: alarm.Supervision, Account: "1111", Code: alarm.CodePathFault, Condition: alarm.PathFault, Path: alarm.Alternative}
	for _, tc := range []struct {
		settings string
		event    alarm.Event
		want     string
	}{
		{`{}`, burglary, "5011 181111E13001007"},
		{`{}`, signal(alarm.ContactID, "1111", "111118313001007"), "5011 181111R13001007"},
		{`{}`, signal(alarm.SIA, "1111", "#1111|Nri1/BA007"), "S011[#1111|Nri1/BA007]"},
		{`{"line_digits":3,"line":12}`, burglary, "501012 181111E13001007"},
		{`{"format":"contact-id"}`, signal(alarm.SIA, "1111", "#1111|Nri1/FA3"), "5011 181111E11001003"},
		{`{}`, long, "S011[#123456|Nri01/BA007]"},
		{`{"accounts":["123456=3456"]}`, long, "5011 183456E13001007"},
		{`{}`, fault, "S011[#1111|NNT2]"},
		// With a wrong check digit an alarm still goes, but a restore would end one that holds here.
		{`{}`, signal(alarm.ContactID, "1111", "1111181130010071"), "5011 181111E13001007"},
		{`{}`, signal(alarm.ContactID, "1111", "1111183130010071"), ""},
		{`{}`, test, ""},
		{`{}`, repeat, ""},
		{`{}`, alarm.Event{Kind: alarm.Handling, Condition: alarm.Fire}, ""},
	} {
		o, _ := build("127.0.0.1:1", tc.settings)
		if got := strings.TrimSuffix(string(o.line(tc.event)), "\x14"); got != tc.want {
			t.Errorf("%s: got %q, want %q", tc.settings, got, tc.want)
		}
	}
}

func TestNoTextMakesAnotherLineOrEvent(t *testing.T) {
	o, _ := build("127.0.0.1:1", `{"text":true}`)
	text := rapid.StringOf(rapid.RuneFrom([]rune("\x14\x06[]|^/ FA1é")))
	rapid.Check(t, func(t *rapid.T) {
		e := signal(alarm.SIA, text.Draw(t, "account"), "#1|NBA1")
		e.Text, e.Zone = text.Draw(t, "text"), text.Draw(t, "zone")
		line := string(o.line(e))
		for _, mark := range "\x14[]|" {
			if strings.Count(line, string(mark)) != 1 || strings.Contains(line, "/") {
				t.Fatalf("%q", line)
			}
		}
	})
}

// An automation is the other end of a link.
type automation struct {
	t *testing.T
	net.Conn
	lines *bufio.Reader
}

func attach(t *testing.T, conn net.Conn) automation {
	t.Cleanup(func() { conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(time.Minute))
	return automation{t, conn, bufio.NewReader(conn)}
}

func (a automation) take(want string, answer ...byte) {
	a.t.Helper()
	if line, err := a.lines.ReadString(wire.End); err != nil || line != want+"\x14" {
		a.t.Fatalf("got %q (%v), want %q", line, err, want)
	}
	must(a.Write(answer))
}

func deliver(t *testing.T, o *output) <-chan error {
	done := make(chan error, 1)
	go func() { done <- o.Deliver(t.Context(), signal(alarm.SIA, "1111", "#1111|NFA1")) }()
	return done
}

const fire = "S011[#1111|NFA1]"

func dialled(t *testing.T, settings string) (*output, net.Listener) {
	t.Parallel()
	l := must(net.Listen("tcp", "127.0.0.1:0"))
	t.Cleanup(func() { l.Close() })
	o, host := build(l.Addr().String(), settings)
	bridgetest.Serve(t, host, o.Run)
	return o, l
}

func TestALineIsRepeatedUntilAcknowledgedEvenOnAnotherConnection(t *testing.T) {
	o, l := dialled(t, `{"answer_seconds":60}`)
	done := deliver(t, o)
	a := attach(t, must(l.Accept()))
	a.take(heartbeat, wire.ACK)
	a.take(fire, wire.NAK)
	a.take(fire)
	a.Close()
	if err := <-done; err == nil || errors.Is(err, bridge.ErrRefused) {
		t.Fatalf("an unanswered line gave %v", err)
	}
	done = deliver(t, o)
	a = attach(t, must(l.Accept()))
	a.take(heartbeat, wire.ACK)
	a.take(fire, '\r', wire.ACK)
	if err := <-done; err != nil {
		t.Fatal(err)
	}
}

func TestSilenceBringsThreeRepeatsAndThenANewConnection(t *testing.T) {
	_, l := dialled(t, `{"answer_seconds":1}`)
	a := attach(t, must(l.Accept()))
	for range tries {
		a.take(heartbeat)
	}
	attach(t, must(l.Accept())).take(heartbeat)
}

func TestALineThatIsAlwaysRefusedIsGivenUp(t *testing.T) {
	o, l := dialled(t, `{"answer_seconds":60,"heartbeat_seconds":3600}`)
	a := attach(t, must(l.Accept()))
	a.take(heartbeat, wire.ACK)
	for round := 1; round <= refusalRounds; round++ {
		done := deliver(t, o)
		for range tries {
			a.take(fire, wire.NAK)
		}
		a.take(heartbeat, wire.ACK)
		if err := <-done; err == nil || errors.Is(err, bridge.ErrRefused) != (round == refusalRounds) {
			t.Fatalf("round %d: %v", round, err)
		}
	}
}

func TestListeningWithHeartbeats(t *testing.T) {
	t.Parallel()
	l := must(net.Listen("tcp", "127.0.0.1:0"))
	o, host := build("127.0.0.1:1", `{"answer_seconds":60,"heartbeat_seconds":1,"line_digits":3}`)
	go func() { _ = o.serve(t.Context(), l) }()
	a := attach(t, must(net.Dial("tcp", l.Addr().String())))
	for range 2 {
		a.take("101000           @    ", wire.ACK)
	}
	if err := host.Link(); err != nil {
		t.Errorf("the link is down: %v", err)
	}
	a.Close()
	bridgetest.Eventually(t, "the link is down", func() bool { return host.Link() != nil })
}
