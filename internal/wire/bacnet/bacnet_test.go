package bacnet

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func octets(t testing.TB, digits string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(digits, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func TestEncodingAtItsEdges(t *testing.T) {
	for want, encode := range map[string]func(*Encoder){
		"21 00 21 ff 22 0100 24 ffffffff": func(e *Encoder) {
			for _, v := range []uint32{0, 255, 256, 1<<32 - 1} {
				e.Unsigned(App, v)
			}
		},
		"31 7f 32 0080 31 80 32 ff7f": func(e *Encoder) {
			for _, v := range []int32{127, 128, -128, -129} {
				e.Signed(App, v)
			}
		},
		"11 10 29 01":                  func(e *Encoder) { e.Boolean(App, true); e.Boolean(App, false); e.Boolean(2, true) },
		"e9 01 f9 0f 01 fe21":          func(e *Encoder) { e.Enumerated(14, 1); e.Enumerated(15, 1); e.Open(33) },
		"44 42c80000":                  func(e *Encoder) { e.Real(App, 100) },
		"74 00616263 75 05 0061626364": func(e *Encoder) { e.Text(App, "abc"); e.Text(App, "abcd") },
		"83 07 8080":                   func(e *Encoder) { e.Bits(App, 9, []int{0, 8}) },
		"65 fd" + strings.Repeat("00", 253) + "65 fe 00fe" + strings.Repeat("00", 254): func(e *Encoder) {
			e.Octets(App, make([]byte, 253))
			e.Octets(App, make([]byte, 254))
		},
	} {
		var e Encoder
		if encode(&e); !bytes.Equal(e.Bytes, octets(t, want)) {
			t.Errorf("got %x, want %s", e.Bytes, want)
		}
	}
}

func TestTextInEachCharacterSet(t *testing.T) {
	for encoded, want := range map[string]string{"73 00 c3a9": "é", "73 04 00e9": "é", "72 05 e9": "é", "72 00 e9": "\uFFFD", "73 02 2422": "\uFFFD"} {
		d := NewDecoder(octets(t, encoded))
		if got := d.Text(App); got != want || d.End() != nil {
			t.Errorf("%s is %q, %v, want %q", encoded, got, d.End(), want)
		}
	}
}

func TestValuesComeBack(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		tag := rapid.SampledFrom([]Tag{App, 0, 14, 15, 254}).Draw(t, "tag")
		number, text, truth := rapid.Uint32().Draw(t, "number"), rapid.StringN(0, 300, -1).Draw(t, "text"), rapid.Bool().Draw(t, "truth")
		object := ObjectID{ObjectType(number >> 22), number & AnyInstance}
		destination := Always(Recipient{Address: Address{uint16(number), MAC(text[:min(len(text), MaxMAC)])}}, number, truth)
		var inner, e Encoder
		inner.Unsigned(tag, number)
		inner.Text(tag, text)
		inner.Boolean(tag, truth)
		inner.ObjectID(tag, object)
		inner.Destination(destination)
		e.Open(3)
		e.Bytes = append(e.Bytes, inner.Bytes...)
		e.Close(3)

		d := NewDecoder(NewDecoder(e.Bytes).Enclosed(3))
		if d.Unsigned(tag) != number || d.Text(tag) != text || d.Boolean(tag) != truth || d.ObjectID(tag) != object || d.Destination() != destination || d.End() != nil {
			t.Fatalf("%x does not come back: %v", e.Bytes, d.End())
		}
		d = NewDecoder(e.Bytes[:rapid.IntRange(0, len(e.Bytes)-1).Draw(t, "cut")])
		if d.Enclosed(3); d.End() == nil {
			t.Fatal("a truncated value was taken")
		}
	})
}

func TestDateTime(t *testing.T) {
	sunday := time.Date(2026, time.December, 20, 23, 59, 58, 990e6, time.UTC)
	got := DateTimeOf(sunday)
	if want := (DateTime{Date{126, 12, 20, 7}, Time{23, 59, 58, 99}}); got != want {
		t.Errorf("got %v, want %v", got, want)
	}
	if back, ok := got.In(time.UTC); !ok || !back.Equal(sunday) {
		t.Errorf("it comes back as %v", back)
	}
	for _, d := range []DateTime{Never, {}, {Date: Date{126, 2, 30, 1}}} {
		if _, ok := d.In(time.UTC); ok {
			t.Errorf("%v is taken for an instant", d)
		}
	}
}

func TestErrorCodeNames(t *testing.T) {
	got := fmt.Sprint(BVLCFunctionUnknown, NodeDuplicateVMAC, HTTPError, WebSocketError, TLSServerCertificateRevoked, IPAddressNotReachable, ErrorCode(200))
	if want := "bvlc-function-unknown node-duplicate-vmac http-error websocket-error tls-server-certificate-revoked ip-address-not-reachable error code 200"; got != want {
		t.Errorf("got %s", got)
	}
}

// parseAll fails the test unless what parses also encodes to the same meaning, and
// every request that does not parse has a reason to reject it.
func parseAll(t interface{ Fatalf(string, ...any) }, b []byte) {
	if n, err := ParseNPDU(b); err == nil {
		if again, err := ParseNPDU(n.Append(nil)); err != nil || !reflect.DeepEqual(again, n) {
			t.Fatalf("%+v comes back as %+v, %v", n, again, err)
		}
	}
	if a, err := ParseAPDU(b); err == nil {
		if again, err := ParseAPDU(a.Append(nil)); err != nil || !reflect.DeepEqual(again, a) {
			t.Fatalf("%+v comes back as %+v, %v", a, again, err)
		}
	}
	for i, err := range []error{
		second(ParseWhoIs(b)), second(ParseWhoHas(b)), second(ParseIAm(b)), second(ParseTimeSynchronization(b)),
		third(ParseReadProperty(b)), second(ParseReadPropertyMultiple(b)), second(ParseWriteProperty(b)),
		second(ParseWritePropertyMultiple(b)), second(ParseSubscribeCOV(b)), second(ParseAcknowledgeAlarm(b)),
		third(ParseGetEventInformation(b)), second(ParseLifeSafetyOperation(b)),
		second(ParseDeviceCommunicationControl(b)), third(ParseReinitializeDevice(b)),
	} {
		if _, rejects := errors.AsType[Reject](err); err != nil && !rejects {
			t.Fatalf("parser %d: %v", i, err)
		}
	}
}

func second[A any](_ A, err error) error { return err }

func third[A, B any](_ A, _ B, err error) error { return err }

var seeds = []string{
	"012e ffff00 0005010a fe 1008", "0180 00 0005", "0e75 01 00 10 0c", "42 01 05 10", "0c05400065 1955 2901",
	"0c03c00001 1e 0966 2e 0e 2101 0f 2f 3910 1f", "0901 1c05400065 2905 3e 2e a47e030201 b40a141e00 2f 3f 4a 0078 5e 1901 5f",
}

func TestDamagedMessages(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		b := octets(t, rapid.SampledFrom(seeds).Draw(rt, "seed"))
		b[rapid.IntRange(0, len(b)-1).Draw(rt, "at")] = rapid.Byte().Draw(rt, "octet")
		for n := range len(b) + 1 {
			parseAll(rt, b[:n])
		}
	})
}

func FuzzParse(f *testing.F) {
	for _, seed := range seeds {
		f.Add(octets(f, seed))
	}
	f.Fuzz(func(t *testing.T, b []byte) { parseAll(t, b) })
}
