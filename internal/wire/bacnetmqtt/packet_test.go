package bacnetmqtt

import (
	"bytes"
	"errors"
	"reflect"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

const online = "\x84\x02\x00\x0a\x01\x02\x03\x04\x05\x06"

func TestParse(t *testing.T) {
	if p, err := Original.Parse([]byte(online)); err != nil || p.Function != Online || Original.Topic("net", p.Source) != "net/010203040506" {
		t.Errorf("Online is %+v, %v", p, err)
	}
	for packet, want := range map[string]error{
		online + "\x00":                          errMalformed,
		online[:9]:                               errMalformed,
		"\x81" + online[1:]:                      errMalformed,
		online[:4] + "\x80\x00\x00\x00\x00\x00":  errMalformed,
		"\x84\x05" + online[2:]:                  ErrUnsupported,
		"\x84\x09" + online[2:]:                  ErrUnsupported,
		"\x84\x02\x00\x0b" + online[4:] + "\x00": ErrUnsupported,
	} {
		if _, err := Original.Parse([]byte(packet)); !errors.Is(err, want) {
			t.Errorf("%x: got %v, want %v", packet, err, want)
		}
	}
}

func TestPacketsAndTopicsComeBack(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		style := rapid.SampledFrom([]Style{Original, AllOnes, Short}).Draw(t, "style")
		source := rapid.SliceOfN(rapid.Byte(), style.AddressLength(), style.AddressLength()).Filter(func(b []byte) bool { return style.Node(string(b)) })
		p := Packet{OriginalUnicast, string(source.Draw(t, "source")), rapid.SliceOfN(rapid.Byte(), 1, 300).Draw(t, "NPDU")}
		if got, err := style.Parse(p.Encode()); err != nil || !reflect.DeepEqual(got, p) {
			t.Fatalf("it comes back as %+v, %v", got, err)
		}
		if got, err := style.ParseAddress(strings.TrimPrefix(style.Topic("b", p.Source), "b/")); err != nil || got != p.Source {
			t.Fatalf("its address comes back as %x, %v", got, err)
		}
	})
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(online))
	f.Fuzz(func(t *testing.T, b []byte) {
		for _, style := range []Style{Original, Short} {
			if p, err := style.Parse(b); err == nil && !bytes.Equal(p.Encode(), b) {
				t.Fatalf("%x comes back as %x", b, p.Encode())
			}
		}
	})
}
