package dc09

import (
	"errors"
	"fmt"
	"net"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	wire "github.com/tocsin-arc/tocsin/internal/wire/dc09"
)

// scripted returns a panel whose receiver answers each frame with what script returns.
func scripted(t *testing.T, config Config, script func(attempt int, f wire.Frame) []wire.Frame) *Panel {
	socket, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { socket.Close() })
	go func() {
		buffer := make([]byte, wire.MaxFrame)
		for attempt := 1; ; attempt++ {
			n, from, err := socket.ReadFrom(buffer)
			if err != nil {
				return
			}
			piece, _, _ := wire.Next(buffer[:n], true)
			f, _ := wire.ParseFrame(piece.Body)
			for _, reply := range script(attempt, f) {
				_, _ = socket.WriteTo(reply.Append(nil, wire.HexCRC), from)
			}
		}
	}()
	config.Receiver, config.Account, config.UDP = socket.LocalAddr().String(), "1234", true
	p, err := New(config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { p.Close() })
	return p
}

func TestANakSetsTheClockAndTheSequenceWraps(t *testing.T) {
	theirs := time.Date(2040, 1, 1, 0, 0, 30, 0, time.UTC)
	seen := make(chan string, 3)
	p := scripted(t, Config{}, func(attempt int, f wire.Frame) []wire.Frame {
		c := wire.ParseContent(f.Content)
		if seen <- fmt.Sprint(f.Header, " ", string(c.Data), " ", c.Time.Year() == 2040); attempt == 1 {
			return []wire.Frame{wire.NakAt(theirs)}
		}
		return []wire.Frame{f.Reply(wire.Ack)}
	})
	p.sequence = wire.MaxSequence
	if err := errors.Join(p.Send(t.Context(), alarm.SIA, "NBA1"), p.Poll(t.Context())); err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{"0001L0#1234 #1234|NBA1 false", "0001L0#1234 #1234|NBA1 true", "0000L0#1234  true"} {
		if got := <-seen; got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestOnlyItsOwnAckCounts(t *testing.T) {
	other, _ := wire.NewKey([]byte("another 16 bytes"))
	p := scripted(t, Config{Key: make([]byte, 16), Timeout: 100 * time.Millisecond}, func(_ int, f wire.Frame) []wire.Frame {
		own, _ := wire.NewKey(make([]byte, 16))
		return []wire.Frame{f.Reply(wire.Ack), other.Ack(f, time.Now()), own.Ack(wire.Frame{Header: wire.Header(1, "1234")}, time.Now())}
	})
	if err := p.Poll(t.Context()); !errors.Is(err, ErrNoAnswer) {
		t.Errorf("got %v", err)
	}
}

func TestDuhAndBadInput(t *testing.T) {
	p := scripted(t, Config{}, func(_ int, f wire.Frame) []wire.Frame { return []wire.Frame{f.Reply(wire.Duh)} })
	if err := p.Poll(t.Context()); !errors.Is(err, ErrUnsupported) {
		t.Errorf("got %v", err)
	}
	for i, err := range []error{
		p.Send(t.Context(), alarm.VdS2465, ""), p.Send(t.Context(), alarm.SIA, "NBA1]"),
		p.Send(t.Context(), alarm.SIA, "NBA1", "text"), p.Send(t.Context(), alarm.SIA, fmt.Sprintf("A%5000s", "")),
	} {
		if err == nil || errors.Is(err, ErrUnsupported) {
			t.Errorf("payload %d was sent", i)
		}
	}
}
