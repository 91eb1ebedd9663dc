package transmitter

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
)

var sp6 = Options{Category: category("SP6")}

func TestCommissioningAndSetUpFollowTheProfile(t *testing.T) {
	options := sp6
	options.Hashes = []ts50136.Hash{ts50136.RIPEMD256}
	w := newWorld(t, options, PathConfig{Secret: secret})
	w.run(0)

	var got []string
	for i, s := range w.sent {
		got = append(got, fmt.Sprintf("%08X key %d, %v, named %t: %v %.3x", s.Handle, s.key, s.hash, s.named, s.ID, s.data()))
		if s.ID == ts50136.MsgVersion {
			equal(t, "the first RX", s.RX, 0)
		} else {
			equal(t, "TX", s.TX, w.sent[i-1].TX+1)
		}
	}
	want := []string{
		"0A1B2C3D key 1, SHA-256, named false: version 01",
		"0A1B2C3D key 1, SHA-256, named false: handle ",
		"11223344 key 1, SHA-256, named false: Device ID 001000",
		"11223344 key 1, SHA-256, named true: Device ID 030000",
		"11223344 key 1, SHA-256, named true: cipher 010201",
		"11223344 key 1, SHA-256, named true: key 020000",
		"11223344 key 2, SHA-256, named true: version 01",
		"11223344 key 2, SHA-256, named true: cipher 000201",
		"11223344 key 2, SHA-256, named true: key 000000",
		"11223344 key 3, SHA-256, named true: hash 01",
		"11223344 key 3, RIPEMD-256, named true: supervision 000000",
	}
	equal(t, "the requests", strings.Join(got, "\n"), strings.Join(want, "\n"))
	if h := w.happenings[0]; h.Kind != Commissioned || !reflect.DeepEqual(h.Master, master) || w.count(Connected) != 1 {
		t.Errorf("what happened: %+v", w.happenings)
	}
}

func TestEachLostStepIsRepeated(t *testing.T) {
	for lost := range 11 {
		w := newWorld(t, sp6, PathConfig{Secret: secret})
		turn := -1
		w.lose = func(seen) bool { turn++; return turn == lost }
		w.run(1100 * time.Millisecond)
		if !slices.Equal(w.sent[lost].Datagram.Data, w.sent[lost+1].Datagram.Data) || w.count(Connected) != 1 {
			t.Errorf("losing request %d led to %v", lost, w.ids())
		}
		if got := w.Status(Primary).RoundTrip; 2*got > minTimeout {
			t.Errorf("losing request %d made the round trip %v", lost, got)
		}
	}
}

func TestForgottenHandshakeStartsAgainQuickly(t *testing.T) {
	for _, id := range []ts50136.MessageID{ts50136.MsgHandle, ts50136.MsgKey, ts50136.MsgHash, ts50136.MsgSupervision} {
		w := newWorld(t, sp6, PathConfig{Secret: secret})
		var restarted, forgotten bool
		w.lose = func(s seen) bool {
			forgotten = forgotten && s.ID != ts50136.MsgVersion || s.ID == id && !restarted
			restarted = restarted || forgotten
			return forgotten
		}
		if w.run(5 * time.Second); w.count(Connected) != 1 {
			t.Errorf("a restart at the %v request led to %v", id, w.ids())
		}
	}
}

func TestMasterSetThatNeverWorksGoesBackToTheSecret(t *testing.T) {
	w := newWorld(t, sp6, PathConfig{Secret: secret, Master: master})
	w.lose = func(s seen) bool { return s.key == masterKey && w.count(Commissioned) == 0 }
	w.run(time.Minute)
	equal(t, "the first key tried", w.sent[0].key, masterKey)
	equal(t, "sessions", w.count(Connected), 1)

	// The set-up has used the secret up.
	w.forget()
	w.lose = everything
	w.run(10 * time.Minute)
	equal(t, "the secret was tried again", slices.ContainsFunc(w.sent, func(s seen) bool { return s.key == secretKey }), false)
}

func TestRefusalsAreReportedAndPaced(t *testing.T) {
	for text, edit := range map[string]func(seen, *ts50136.Frame){
		"cipher request with: negative acknowledge": result(ts50136.MsgCipher, ts50136.Nak, 1000),
		"the key does not suit the cipher": func(s seen, f *ts50136.Frame) {
			if s.ID == ts50136.MsgKey {
				f.Data = f.Data[:18]
			}
		},
		"chose none, which was not offered": func(s seen, f *ts50136.Frame) {
			if s.ID == ts50136.MsgCipher {
				f.Data[2] = byte(ts50136.NoCipher)
			}
		},
	} {
		w := newWorld(t, sp6, PathConfig{Master: master})
		w.edit = edit
		w.run(time.Minute)
		if all := w.all(Rejected); len(all) < 20 || len(all) > 40 || !strings.Contains(all[0].Text, text) || w.count(Connected) > 0 {
			t.Errorf("%s: %d refusals, first %+v", text, len(all), all[0])
		}
	}
}

// Whatever an authentic receiver says, the transmitter neither panics nor spins,
// and it delivers its events once the receiver makes sense again.
func TestTransmitterSurvivesAnyResponse(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		w := newWorld(t, Options{Category: category("DP4")}, PathConfig{Receivers: 2, Master: master}, PathConfig{Secret: secret})
		data := rapid.SliceOfN(rapid.SampledFrom([]byte{0, 1, 2, 0x10, 0x20, 0x21}), 0, 6)
		w.lose = func(seen) bool { return rapid.IntRange(0, 9).Draw(rt, "fate") == 9 }
		w.edit = func(_ seen, f *ts50136.Frame) {
			switch rapid.IntRange(0, 19).Draw(rt, "fate") {
			case 18:
				f.Data = data.Draw(rt, "data")
			case 19:
				f.HasCommand = true
				f.Command = ts50136.Message{ID: rapid.SampledFrom([]ts50136.MessageID{0x11, 0x43, 0x45, 0x47, 0x60, 0x70, 0x55, 0x91}).Draw(rt, "id"), Data: data.Draw(rt, "data")}
			}
		}
		for range 5 {
			w.raise("#1234|NBA1")
			w.run(10 * time.Second)
		}
		w.lose, w.edit = nil, nil
		w.run(3 * time.Minute)
		if w.count(Delivered)+w.count(Refused) != 5 || w.Status(Primary).Down {
			rt.Fatalf("what happened: %+v", w.happenings)
		}
	})
}

func FuzzResponse(f *testing.F) {
	f.Add(uint8(5), []byte{0, 2, 1}, uint8(0x43), []byte{1})
	f.Add(uint8(11), []byte{0}, uint8(0x45), []byte{0, 0, 0, 1, 1})
	f.Fuzz(func(t *testing.T, turn uint8, data []byte, id uint8, command []byte) {
		// Sixteen bytes or more could be a key that the stand-in does not know.
		if len(data) > 16 || len(command) > 16 {
			return
		}
		w := newWorld(t, sp6, PathConfig{Secret: secret})
		w.edit = func(_ seen, f *ts50136.Frame) {
			if len(w.sent) == int(turn) {
				f.Data, f.HasCommand, f.Command = data, true, ts50136.Message{ID: ts50136.MessageID(id), Data: command}
			}
		}
		w.run(time.Minute)
		equal(t, "connected", w.Status(Primary).Connected, true)
	})
}
