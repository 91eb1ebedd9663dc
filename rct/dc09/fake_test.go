package dc09

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/record"
	wire "github.com/tocsin-arc/tocsin/internal/wire/dc09"
)

const secret = "0123456789ABCDEF"

// accounts are those of every fake. An account's path is its place, from 1.
var accounts = []struct {
	number   string
	settings record.DC09
}{
	{"1111", record.DC09{}},
	{"A", record.DC09{TestIsPoll: true}},
	{"2222", record.DC09{Key: []byte(secret)}},
	{"3333", record.DC09{Key: []byte(secret), AllowOtherAccount: true}},
	{"4444", record.DC09{Key: []byte(secret + secret)}},
}

// A fake is a Receiver that commits at once, unless it is told to hold or fail.
type fake struct {
	mu            sync.Mutex
	messages      []*record.Message
	heard         int
	failing, hold bool
	held          []func(bool)
}

func (f *fake) Account(number string) (int64, record.DC09, bool) {
	for i, a := range accounts {
		if strings.EqualFold(a.number, number) {
			return int64(i + 1), a.settings, true
		}
	}
	return 0, record.DC09{}, false
}

func (f *fake) Heard(int64, netip.AddrPort) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	if !f.failing {
		f.heard++
	}
	return !f.failing
}

func (f *fake) Deliver(_ int64, _ netip.AddrPort, m *record.Message, done func(bool)) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if !f.failing {
		f.messages = append(f.messages, m)
	}
	if f.hold {
		f.held = append(f.held, done)
	} else {
		done(!f.failing)
	}
}

// commit ends the holding.
func (f *fake) commit() {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, done := range f.held {
		done(true)
	}
	f.held, f.hold = nil, false
}

func (f *fake) events() (events []alarm.Event) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, m := range f.messages {
		events = append(events, m.Events...)
	}
	return events
}

func (f *fake) codes() (codes []string) {
	for _, e := range f.events() {
		codes = append(codes, e.Code)
	}
	return codes
}

var quiet = slog.New(slog.DiscardHandler)

// A bench is a server without sockets.
type bench struct {
	*Server
	*fake
	t *testing.T
}

func newBench(t *testing.T, config Config) *bench {
	f := new(fake)
	if config.Logger == nil {
		config.Logger = quiet
	}
	return &bench{newServer(config, f), f, t}
}

// send hands over one frame and returns the reply's body.
func (b *bench) send(frame string) (body string) {
	p, _, _ := wire.Next([]byte(frame), true)
	b.input.handle(p, origin{address: netip.MustParseAddrPort("192.0.2.1:9")}, time.Now(), func(reply []byte) {
		p, _, _ := wire.Next(reply, true)
		body = string(p.Body)
	})
	return body
}

func (b *bench) reasons() (reasons []record.RefusalReason) {
	for _, r := range b.Refusals() {
		reasons = append(reasons, r.Reason)
	}
	slices.Sort(reasons)
	return reasons
}

// A line is a panel's end of a connection.
type line struct {
	net.Conn
	t       *testing.T
	replies *bufio.Reader
}

// connect is for a synctest bubble. Nothing is buffered in either direction.
func (b *bench) connect() *line {
	near, far := net.Pipe()
	go b.admit(far).serve()
	b.t.Cleanup(func() { near.Close() })
	return &line{near, b.t, bufio.NewReader(near)}
}

func (l *line) write(frames ...string) {
	l.t.Helper()
	if _, err := io.WriteString(l, strings.Join(frames, "")); err != nil {
		l.t.Fatal(err)
	}
}

func (l *line) expect(want string) {
	l.t.Helper()
	_ = l.SetReadDeadline(time.Now().Add(time.Minute))
	got := make([]byte, len(want))
	if _, err := io.ReadFull(l.replies, got); err != nil || string(got) != want {
		l.t.Fatalf("got %q, %v; want %q", got, err, want)
	}
}

// state waits a moment, and returns "silent", "closed" or "answered".
func (l *line) state() string {
	_ = l.SetReadDeadline(time.Now().Add(time.Second))
	switch _, err := l.replies.Peek(1); err {
	case nil:
		return "answered"
	case io.EOF:
		return "closed"
	default:
		return "silent"
	}
}

func (l *line) poll(account string) {
	l.t.Helper()
	l.write(framed(`"NULL"0000L0#%s[]`, account))
	l.expect(framed(`"ACK"0000L0#%s[]`, account))
}

// listen runs a server on loopback until the test ends or stop is called.
func listen(t *testing.T, f *fake) (s *Server, stop func()) {
	s, err := Listen(Config{Address: "127.0.0.1:0", Logger: quiet}, f)
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() {
		if err := s.Run(ctx); err != nil {
			t.Error(err)
		}
	})
	t.Cleanup(running.Wait)
	return s, cancel
}

func dial(t *testing.T, network string, s *Server) *line {
	c, err := net.Dial(network, s.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { c.Close() })
	return &line{c, t, bufio.NewReader(c)}
}

func framed(format string, args ...any) string {
	return string(wire.AppendFrame(nil, fmt.Appendf(nil, format, args...), wire.HexCRC))
}

// sealed returns an encrypted frame whose clock is off by skew.
func sealed(key []byte, token wire.Token, sequence uint16, account, data string, skew time.Duration) wire.Frame {
	k, _ := wire.NewKey(key)
	f := wire.Frame{Token: token, Header: wire.Header(sequence, account)}
	return k.Seal(f, wire.Content{Data: []byte(data), Time: time.Now().Add(skew)}, [16]byte{})
}

func text(f wire.Frame) string { return string(f.Append(nil, wire.HexCRC)) }

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %+v, want %+v", what, got, want)
	}
}
