package ts50136

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"net/netip"
	"os"
	"reflect"
	"testing"
	"time"
)

type hexBytes []byte

func (h *hexBytes) UnmarshalText(text []byte) (err error) {
	*h, err = hex.AppendDecode([]byte{}, text)
	return err
}

type frameVector struct {
	Name                        string
	Handle, Key, Data, Datagram hexBytes
	Sender                      hexBytes `json:"sender_device_id"`
	Hash                        Hash     `json:"hash_id"`
	TX, RX                      uint16
	ID                          MessageID `json:"message_id"`
	Command                     *struct {
		ID   MessageID `json:"message_id"`
		Data hexBytes
	}
}

// The vectors were computed with OpenSSL and CryptX.
type vectors struct {
	Secrets []struct {
		Value hexBytes
		Text  string
	}
	Frames []frameVector
}

func loadVectors(t testing.TB) vectors {
	t.Helper()
	text, err := os.ReadFile("testdata/vectors.json")
	if err != nil {
		t.Fatal(err)
	}
	var v vectors
	if err := json.Unmarshal(text, &v); err != nil || len(v.Frames) == 0 || len(v.Secrets) == 0 {
		t.Fatalf("no vectors: %v", err)
	}
	return v
}

func keyOf(t testing.TB, secret []byte) Key {
	t.Helper()
	key, err := NewKey(Cipher(len(secret)/16), secret)
	if err != nil {
		t.Fatal(err)
	}
	return key
}

func TestFrameVectors(t *testing.T) {
	for _, v := range loadVectors(t).Frames {
		t.Run(v.Name, func(t *testing.T) {
			want := Frame{
				Header: Header{Handle: binary.BigEndian.Uint32(v.Handle), TX: v.TX, RX: v.RX, Version: Version, ID: v.ID},
				Data:   v.Data,
			}
			if v.Command != nil {
				want.HasCommand, want.Command = true, Message{v.Command.ID, v.Command.Data}
			}
			c := NewCodec(bytes.NewReader(bytes.Repeat([]byte{0xa5}, SizeStep)))
			key, sender := keyOf(t, v.Key), DeviceID(v.Sender)

			if got, err := c.Seal(nil, key, v.Hash, &sender, &want); err != nil || !bytes.Equal(got, v.Datagram) {
				t.Errorf("Seal = %x, %v\nwant   %x", got, err, []byte(v.Datagram))
			}
			if got, err := c.Open(key, v.Hash, &sender, v.Datagram); err != nil || !reflect.DeepEqual(got, want) {
				t.Errorf("Open = %+v, %v, want %+v", got, err, want)
			}
			if got, ok := c.Peek(key, v.Datagram); !ok || got != want.Header {
				t.Errorf("Peek = %+v, %v, want %+v", got, ok, want.Header)
			}
		})
	}
}

func TestEventVectors(t *testing.T) {
	events := map[string]Event{
		"Contact ID event at 2026-01-01T12:00:00.5Z": {
			Payloads: []Payload{{ContactID, []byte("123418113001007")}},
			Occurred: time.Date(2026, 1, 1, 12, 0, 0, 5e8, time.UTC),
		},
		"SIA event at 2036-02-07T06:28:32Z with links, 260 bytes": {
			Payloads: []Payload{{SIA, []byte("#1234|Nri1/FA003|AKitchen")}},
			Occurred: time.Date(2036, 2, 7, 6, 28, 32, 0, time.UTC),
			Links: []Field{
				AddressLink(netip.MustParseAddr("192.0.2.1")), PortLink(443),
				{FieldURL, []byte("https://example.com/clips/1")}, {FieldFile, []byte("1.jpg")},
			},
		},
	}
	for _, v := range loadVectors(t).Frames {
		if v.ID != MsgEvent {
			continue
		}
		want := events[v.Name]
		if got, err := ParseEvent(v.Data); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: ParseEvent = %+v, %v", v.Name, got, err)
		}
		if got := want.Append(nil); !bytes.Equal(got, v.Data) {
			t.Errorf("%s: Append = %x", v.Name, got)
		}
	}
}

func TestSecretVectors(t *testing.T) {
	for _, v := range loadVectors(t).Secrets {
		if got := formatPart(v.Value); got != v.Text {
			t.Errorf("formatPart = %s, want %s", got, v.Text)
		}
		if got, err := parsePart(v.Text, len(v.Value)); err != nil || !bytes.Equal(got, v.Value) {
			t.Errorf("parsePart(%s) = %x, %v", v.Text, got, err)
		}
	}
}
