package rct

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/internal/udp"
	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
)

// FuzzAuthenticFrames sends whatever a transmitter that has the keys might, at
// every stage. An event in a session must be stored, whatever it holds.
func FuzzAuthenticFrames(f *testing.F) {
	for stage := range uint8(3) {
		for _, id := range []byte{0x11, 0x30, 0x40, 0x41, 0x42, 0x43, 0x44, 0x45, 0x48, 0x61, 0x70, 0xC3} {
			f.Add(stage, id, []byte{})
			f.Add(stage, id, []byte{0, 0, 2, 1, 0})
		}
	}
	f.Fuzz(func(t *testing.T, stage, id uint8, data []byte) {
		s := newScene(t)
		s.play("transmitter SP6")
		s.play([][]string{{"send version => ack"}, {"commission", "use master", "send version => ack"}, {"connect"}}[stage%3]...)
		m := ts50136.Message{ID: ts50136.MessageID(id), Data: data[:min(len(data), ts50136.MaxData)]}
		answer := s.transmit(step{}, s.make(step{}, m))
		if (answer == "") != m.ID.IsResponse() || answer == "unreadable" {
			t.Errorf("%v got %q", m.ID, answer)
		}
		isMessage := stage%3 == 2 && (m.ID == ts50136.MsgEvent || m.ID == ts50136.MsgTransparent)
		if logged := len(s.store.log) > 0; logged != isMessage || isMessage && !strings.HasPrefix(answer, "ack") {
			t.Errorf("%v got %q, and the log has %v", m.ID, answer, s.store.codes(0))
		}
	})
}

// FuzzJunk sends anything at all under a live handle.
func FuzzJunk(f *testing.F) {
	f.Add([]byte{})
	f.Add(make([]byte, 128))
	f.Add(slices.Repeat([]byte{0xFF}, 4096))
	f.Fuzz(func(t *testing.T, junk []byte) {
		s := newScene(t)
		s.play("transmitter SP6", "connect", "commits mark")
		if answer := s.transmit(step{}, append(ts50136.AppendHandle(nil, s.puppet.handle), junk...)); answer != "" {
			t.Errorf("got %q", answer)
		}
		s.play("send poll => ack", "commits => 0")
	})
}

func TestDropsAreLoggedSparingly(t *testing.T) {
	s := newScene(t)
	s.play("transmitter SP6", "send poll aside size=3 after=100ms times=250", "dropped wrong_size => 250")
	if lines := strings.Count(s.logged.String(), "reason=wrong_size"); lines != 3 {
		t.Errorf("%d lines in 25 s:\n%s", lines, &s.logged)
	}
}

func TestEventKeepsItsTimesAndLinks(t *testing.T) {
	s := newScene(t)
	s.play("transmitter SP6", "connect", "wait 5s", "send event FA03 at=2s field=800004c000020182000161 => ack")
	e := s.store.log[0]
	if e.Received.Sub(e.Occurred) != 3*time.Second || e.Zone != "03" || string(e.Raw) != "#1234|NFA03" {
		t.Errorf("stored %+v", e)
	}
	var details []string
	for _, d := range e.Details {
		details = append(details, d.Name+"="+d.Value)
	}
	for _, want := range []string{"link address=192.0.2.1", "link=a"} {
		if !slices.Contains(details, want) {
			t.Errorf("details %v lack %s", details, want)
		}
	}
}

// BenchmarkPoll measures the engine alone: opening a poll and sealing its response.
func BenchmarkPoll(b *testing.B) {
	s := newScene(b)
	s.play("transmitter SP6", "connect", "send poll => ack")
	n, p := s.nodes["a"], s.puppet
	l := n.paths[1].link
	poll := udp.Packet{Data: s.make(step{}, ts50136.Message{ID: ts50136.MsgPoll}), Remote: premises}
	sent := l.sent
	b.ReportAllocs()
	for b.Loop() {
		l.lastTX, l.nextTX, l.sent = p.tx-1, p.rx, sent
		n.receive(poll)
		n.out.reset()
	}
	if n.stats.Polls != uint64(b.N)+1 {
		b.Fatalf("%d polls of %d were fresh", n.stats.Polls-1, b.N)
	}
}
