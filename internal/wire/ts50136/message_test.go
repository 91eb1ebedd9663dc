package ts50136

import (
	"bytes"
	"encoding/hex"
	"reflect"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func fromHex(t testing.TB, text string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

type appender interface{ Append([]byte) []byte }

func layout[M appender](t *testing.T, parse func([]byte) (M, error), m M, text string) {
	t.Helper()
	data := fromHex(t, text)
	if got := m.Append(nil); !bytes.Equal(got, data) {
		t.Errorf("%+v is %x, not %s", m, got, text)
	}
	if got, err := parse(data); err != nil || !reflect.DeepEqual(got, m) {
		t.Errorf("%s is %+v, %v", text, got, err)
	}
	if _, err := parse(nil); err == nil {
		t.Errorf("no data made a %T", m)
	}
}

func TestMessageLayouts(t *testing.T) {
	zeros := strings.Repeat("00", 15)
	layout(t, ParseIdentity, Identity{ID: DeviceID{7}}, "00 07"+zeros)
	layout(t, ParseIdentity, Identity{Asking: true, OfRCT: true}, "03 00"+zeros)
	layout(t, ParseIdentity, Identity{OfRCT: true}, "02 00"+zeros)
	layout(t, ParseCipherSelection, CipherSelection{Master: true, Ciphers: []Cipher{AES256, AES128}}, "01 0201")
	layout(t, ParseKeyExchange, KeyExchange{Push: true, Key: []byte{9, 9}}, "01 0909")
	layout(t, ParseKeyExchange, KeyExchange{Master: true, Key: []byte{}}, "02")
	layout(t, ParseSupervision, Supervision{Interval: 90 * time.Second, Pull: true}, "0000005a 01")
	layout(t, ParseSupervision, Supervision{Interval: (1<<32 - 1) * time.Second}, "ffffffff 00")
	if _, err := ParseSupervision(fromHex(t, "0000005a 02")); err == nil {
		t.Error("a third mode of supervision was accepted")
	}
}

func TestTimeAcrossTheWrapOf2036(t *testing.T) {
	for text, stamp := range map[string]string{
		"1970-01-01T00:00:00Z":    "83aa7e80 00000000",
		"2036-02-07T06:28:15.5Z":  "ffffffff 80000000",
		"2036-02-07T06:28:16Z":    "00000000 00000001",
		"2036-02-07T06:28:17.25Z": "00000001 40000000",
		"2104-02-26T09:42:23Z":    "7fffffff 00000000",
		"0001-01-01T00:00:00Z":    "00000000 00000000",
	} {
		want, _ := time.Parse(time.RFC3339, text)
		if got := AppendTime(nil, want); !bytes.Equal(got, fromHex(t, stamp)) {
			t.Errorf("%s is %x, not %s", text, got, stamp)
		}
		if got, err := ParseTime(fromHex(t, stamp)); err != nil || !got.Equal(want) {
			t.Errorf("%s is %v, %v", stamp, got, err)
		}
	}
}

func anyTime(t *rapid.T) time.Time {
	return time.Unix(rapid.Int64Range(0, 4_200_000_000).Draw(t, "seconds"), rapid.Int64Range(0, 1e9-1).Draw(t, "nanoseconds")).UTC()
}

func TestEventReadsBack(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := Event{Occurred: anyTime(t), Sent: anyTime(t)}
		for range rapid.IntRange(1, 3).Draw(t, "payloads") {
			want.Payloads = append(want.Payloads, Payload{Protocol(rapid.Byte().Draw(t, "protocol")), bytesOf(t, "payload", 0, 300)})
		}
		want.Links = []Field{{FieldAddress, bytesOf(t, "address", 16, 16)}, {FieldURL, bytesOf(t, "URL", 0, 50)}}
		want.Unknown = []Field{{FieldID(rapid.IntRange(3, 0x7F).Draw(t, "field")), bytesOf(t, "unknown", 0, 9)}}
		if got, err := ParseEvent(want.Append(nil)); err != nil || !reflect.DeepEqual(got, want) {
			t.Fatalf("got %+v, %v", got, err)
		}
	})
}

func TestMalformedEventKeepsWhatCanBeRead(t *testing.T) {
	const alarm = "00 0002 0141"
	for _, tc := range []struct {
		name, data        string
		payloads, unknown int
		fails             bool
	}{
		{"no field", "", 0, 0, true},
		{"empty event field", "00 0000", 0, 1, true},
		{"field cut short", alarm + "01 0008 00", 1, 0, true},
		{"stray byte", alarm + "00", 1, 0, true},
		{"short time", "01 0001 ff" + alarm, 1, 1, false},
		{"time given twice", alarm + strings.Repeat("01 0008 ed00e04080000000", 2), 1, 1, false},
		{"impossible address and port", alarm + "80 0001 01 81 0000", 1, 2, false},
	} {
		e, err := ParseEvent(fromHex(t, tc.data))
		if len(e.Payloads) != tc.payloads || len(e.Unknown) != tc.unknown || (err != nil) != tc.fails {
			t.Errorf("%s: got %+v, %v", tc.name, e, err)
		}
	}
}

func TestCertificateNames(t *testing.T) {
	for text, want := range map[string]string{
		"Example.COM:Ab 1:2": "example.com:Ab 1:2",
		"example.com":        "", "example.com:": "", ":1": "", "exa mple.com:1": "", "example.com:1 ": "", "example.com:1\x00": "", "example.com:1\n": "",
	} {
		if name, err := ParseName(text); (err == nil) != (want != "") || err == nil && name.String() != want {
			t.Errorf("%q is %q, %v", text, name, err)
		}
	}
}

func stable[M appender](t *testing.T, parse func([]byte) (M, error), data []byte) {
	if m, err := parse(data); err == nil {
		if again, err := parse(m.Append(nil)); err != nil || !reflect.DeepEqual(again, m) {
			t.Fatalf("%+v came back as %+v, %v", m, again, err)
		}
	}
}

func FuzzMessages(f *testing.F) {
	for _, v := range loadVectors(f).Frames {
		f.Add([]byte(v.Data))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		stable(t, ParseIdentity, data)
		stable(t, ParseCipherSelection, data)
		stable(t, ParseKeyExchange, data)
		stable(t, ParseSupervision, data)
		if name, err := ParseName(string(data)); err == nil && !strings.EqualFold(name.String(), string(data)) {
			t.Fatalf("the name became %v", name)
		}
		e, err := ParseEvent(data)
		for _, field := range append(e.Links, e.Unknown...) {
			_ = field.Text()
		}
		if again, _ := ParseEvent(e.Append(nil)); err == nil && !reflect.DeepEqual(again.Payloads, e.Payloads) {
			t.Fatalf("%+v came back as %+v", e, again)
		}
	})
}
