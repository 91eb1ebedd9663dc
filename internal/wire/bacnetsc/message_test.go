package bacnetsc

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"reflect"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

// captured is what bacnet-stack sent, with its 16-bit payload fields little-endian.
var captured = map[string]string{
	"07000001 c2128110f620 e7a198348f48706080d87e401f02581d dc05 dc05":               "c2128110f620 e7a198348f48706080d87e401f02581d {56325 56325}",
	"00000001 06 01 00 0700 9700":                                                    "6: error class 7, node-duplicate-vmac",
	"010cf5b0 c2128110f620 ffffffffffff 0120ffff00ff 1000c4020000642201e09103220104": "function 1 from c2128110f620 to ffffffffffff, 21 octets",
	"0108feb0 c20905ba8fb6 0100 1000c4020000c82201e09103220104":                      "function 1 from c20905ba8fb6 to 000000000000, 17 octets",
	"0b000002": "function 11 from 000000000000 to 000000000000, 0 octets",
}

func octets(digits string) []byte {
	b, _ := hex.DecodeString(strings.ReplaceAll(digits, " ", ""))
	return b
}

// describe reads all that a message which has passed Check may be asked for.
func describe(m Message) string {
	switch m.Function {
	case ConnectRequest, ConnectAccept:
		return fmt.Sprintf("%v %x %v", m.Node().VMAC, m.Node().UUID, m.Node().Limits)
	case Result:
		nak, _ := m.NAK()
		return fmt.Sprintf("%d: %v", nak.Function, nak.Error)
	case Advertisement:
		return fmt.Sprint(m.Advert())
	case AddressResolutionACK:
		return fmt.Sprint(m.URIs())
	}
	return fmt.Sprintf("function %d from %v to %v, %d octets", m.Function, m.Origin, m.Destination, len(m.Payload))
}

func TestCapturedMessages(t *testing.T) {
	for digits, want := range captured {
		m, err := Parse(octets(digits))
		if err := errors.Join(err, m.Check()); err != nil {
			t.Fatalf("%s: %v", digits, err)
		}
		if got := describe(m); got != want {
			t.Errorf("%s is %q, want %q", digits, got, want)
		}
	}
}

func TestMessagesComeBack(t *testing.T) {
	address := rapid.SampledFrom([]VMAC{{}, {2, 5: 1}})
	options := rapid.SampledFrom([]Options{"", SecurePath, "\xc1\x3f\x00\x04\x02\x2b\x01\x99", "\x22\x00\x00"})
	rapid.Check(t, func(t *rapid.T) {
		m := Message{
			Function: rapid.SampledFrom([]Function{Result, EncapsulatedNPDU, Proprietary, 200}).Draw(t, "function"), ID: rapid.Uint16().Draw(t, "id"),
			Origin: address.Draw(t, "origin"), Destination: address.Draw(t, "destination"),
			DestinationOptions: options.Draw(t, "destination options"), DataOptions: options.Draw(t, "data options"),
			Payload: rapid.SliceOfN(rapid.Byte(), 1, 40).Draw(t, "payload"),
		}
		b := m.Encode()
		if got, err := Parse(b); err != nil || !reflect.DeepEqual(got, m) {
			t.Fatalf("%x comes back as %+v, %v", b, got, err)
		}
		for n := range len(b) - len(m.Payload) {
			if _, err := Parse(b[:n]); err == nil {
				t.Fatalf("%x, a truncated header, was taken", b[:n])
			}
		}
	})
}

func FuzzParse(f *testing.F) {
	for digits := range captured {
		f.Add(octets(digits))
	}
	f.Add(octets("04030001 a2000100 3f0003022b01 41 0101 0640 05d9"))
	f.Fuzz(func(t *testing.T, b []byte) {
		m, err := Parse(b)
		if err != nil {
			return
		}
		if !bytes.Equal(m.Encode(), b) {
			t.Fatalf("a hub would forward %x as %x", b, m.Encode())
		}
		if m.Check() == nil {
			describe(m)
		}
	})
}
