package transmitter

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
)

var (
	epoch    = time.Date(2026, 1, 1, 12, 0, 0, 0, time.UTC)
	ownID    = ts50136.DeviceID{0x10}
	theirID  = ts50136.DeviceID{0xA0}
	theirKey = func(n byte) []byte { return bytes.Repeat([]byte{n}, 32) }
	secret   = &Secret{Handle: 0x0A1B2C3D, Key: theirKey(1)}
	master   = &MasterSet{Handle: 0x11223344, Key: theirKey(2), Cipher: ts50136.AES256, Receiver: theirID}
)

// The keys that the stand-in receiver uses, by the byte that they repeat.
const (
	secretKey, masterKey, sessionKey, nextKey = 1, 2, 3, 4
)

// A seen is a datagram of the transmitter's, opened.
type seen struct {
	ts50136.Frame
	Datagram
	at    time.Duration
	key   byte
	hash  ts50136.Hash
	named bool // hashed with the Device ID
}

func (s seen) data() []byte { return s.Frame.Data }

// A world runs one transmitter on a simulated clock against a stand-in receiver.
// That keeps no state but its TX, and answers as the profile says unless told not to.
type world struct {
	t testing.TB
	*Transmitter
	w     *Workspace
	codec *ts50136.Codec
	now   time.Time

	// lose drops a request. edit changes a response.
	lose func(seen) bool
	edit func(request seen, response *ts50136.Frame)

	sent       []seen
	happenings []Happening
}

func category(name string) alarm.Category {
	c, _ := alarm.ParseCategory(name)
	return c
}

func newWorld(t testing.TB, options Options, paths ...PathConfig) *world {
	t.Helper()
	transmitter, err := New(&options, ownID, epoch, paths...)
	if err != nil {
		t.Fatal(err)
	}
	return &world{t: t, Transmitter: transmitter, w: NewSeededWorkspace(1), codec: ts50136.NewCodec(nil), now: epoch}
}

// connected returns a world in which each path has three receivers and a session.
func connected(t testing.TB, options Options) *world {
	t.Helper()
	paths := slices.Repeat([]PathConfig{{Receivers: 3, Master: master}}, len(options.Category.Paths()))
	w := newWorld(t, options, paths...)
	w.run(0)
	if w.count(Connected) != len(paths) {
		t.Fatalf("not connected: %+v", w.happenings)
	}
	w.forget()
	return w
}

func (w *world) forget() { w.sent, w.happenings = nil, nil }

func (w *world) run(d time.Duration) {
	w.t.Helper()
	end := w.now.Add(d)
	for w.settle(); !w.Deadline().After(end); w.settle() {
		w.now = later(w.now, w.Deadline())
		w.Advance(w.w, w.now)
		if !w.Deadline().After(w.now) {
			w.t.Fatal("the deadline did not move on")
		}
	}
	w.now = end
}

// settle answers until the transmitter has nothing more to send at this instant.
func (w *world) settle() {
	w.t.Helper()
	for rounds := 0; len(w.w.Datagrams) > 0 || len(w.w.Happenings) > 0; rounds++ {
		if rounds > 5000 {
			w.t.Fatal("the transmitter sends without pause")
		}
		first := len(w.sent)
		for _, d := range w.w.Datagrams {
			w.sent = append(w.sent, w.open(d))
		}
		w.happenings = append(w.happenings, w.w.Happenings...)
		w.w.Reset()
		for _, s := range w.sent[first:] {
			if !s.ID.IsResponse() && (w.lose == nil || !w.lose(s)) {
				w.answer(s)
			}
		}
	}
}

func (w *world) key(n byte) ts50136.Key {
	key, _ := ts50136.NewKey(ts50136.AES256, theirKey(n))
	return key
}

func (w *world) open(d Datagram) seen {
	w.t.Helper()
	d.Data = bytes.Clone(d.Data)
	for key := byte(secretKey); key <= nextKey; key++ {
		f, err := w.codec.Decrypt(w.key(key), d.Data)
		f.Data = bytes.Clone(f.Data)
		for _, hash := range defaultHashes {
			if named := w.codec.Verify(hash, &ownID); err == nil && (named || w.codec.Verify(hash, &noID)) {
				return seen{f, d, w.now.Sub(epoch), key, hash, named}
			}
		}
	}
	w.t.Fatalf("cannot open %x", d.Data)
	return seen{}
}

func (w *world) answer(s seen) {
	f := ts50136.Frame{Header: ts50136.Header{Handle: s.Handle, TX: s.RX, RX: s.TX + 1, ID: s.ID.Response()}, Data: []byte{byte(ts50136.Ack)}}
	hash, sender := s.hash, &theirID
	if s.key == secretKey && s.ID != ts50136.MsgCipher && s.ID != ts50136.MsgKey {
		sender = &noID
	}
	switch request := s.data(); s.ID {
	case ts50136.MsgVersion:
		f.TX, f.Data = 65_530, append(f.Data, ts50136.Version)
	case ts50136.MsgHandle:
		f.Data = ts50136.AppendHandle(f.Data, master.Handle)
	case ts50136.MsgDeviceID:
		f.Data = append(append(f.Data, request[0]), theirID[:]...)
	case ts50136.MsgCipher:
		f.Data = append(f.Data, request[:2]...)
	case ts50136.MsgKey:
		f.Data = append(append(f.Data, request[0]), theirKey(min(s.key+1, nextKey))...)
	case ts50136.MsgHash:
		hash, f.Data = ts50136.Hash(request[0]), append(f.Data, request[0])
	case ts50136.MsgSupervision:
		f.Data = append(f.Data, request...)
	}
	if w.edit != nil {
		w.edit(s, &f)
	}
	w.Receive(w.w, w.now, s.Path, s.Receiver, w.seal(s.key, hash, sender, f))
}

func (w *world) seal(key byte, hash ts50136.Hash, sender *ts50136.DeviceID, f ts50136.Frame) []byte {
	datagram, err := w.codec.Seal(nil, w.key(key), hash, sender, &f)
	if err != nil {
		w.t.Fatal(err)
	}
	return datagram
}

// command returns a fresh request of the receiver's own on the primary path.
func (w *world) command(key byte, id ts50136.MessageID, data []byte) []byte {
	p := &w.paths[Primary]
	return w.seal(key, p.hash, &theirID, ts50136.Frame{Header: ts50136.Header{Handle: p.handle, TX: p.rx, RX: p.tx, ID: id}, Data: data})
}

func (w *world) deliver(datagram []byte) {
	w.Receive(w.w, w.now, Primary, 0, datagram)
	w.settle()
}

func (w *world) raise(text string) *Event {
	w.t.Helper()
	e, err := w.Send(w.w, w.now, ts50136.Event{Payloads: []ts50136.Payload{{Protocol: ts50136.SIA, Data: []byte(text)}}})
	if err != nil {
		w.t.Fatal(err)
	}
	return e
}

func (w *world) of(id ts50136.MessageID) []seen {
	return slices.DeleteFunc(slices.Clone(w.sent), func(s seen) bool { return s.ID != id })
}

func (w *world) all(kind Kind) []Happening {
	return slices.DeleteFunc(slices.Clone(w.happenings), func(h Happening) bool { return h.Kind != kind })
}

func (w *world) count(kind Kind) int { return len(w.all(kind)) }

func (w *world) ids() (ids []ts50136.MessageID) {
	for _, s := range w.sent {
		ids = append(ids, s.ID)
	}
	return ids
}

func everything(seen) bool { return true }

func result(id ts50136.MessageID, r ts50136.Result, times int) func(seen, *ts50136.Frame) {
	return func(s seen, f *ts50136.Frame) {
		if s.ID == id && times > 0 {
			times--
			f.Data = []byte{byte(r)}
		}
	}
}

func equal[T comparable](t testing.TB, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func eventIn(t testing.TB, s seen) ts50136.Event {
	t.Helper()
	e, err := ts50136.ParseEvent(s.data())
	if err != nil {
		t.Fatal(err)
	}
	return e
}
