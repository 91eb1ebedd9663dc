package dc09

import (
	"bytes"
	"crypto/cipher"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

const body = `"SIA-DCS"0001R1L1#1111[#1111|Nri1/BA007]`

var noon = time.Date(2026, 3, 4, 12, 0, 5, 0, time.UTC)

func TestCRC(t *testing.T) {
	if got := CRC([]byte("123456789")); got != 0xBB3D {
		t.Errorf("got %04X", got)
	}
}

// split feeds a stream in chunks of the given size, and returns the bodies and errors.
func split(stream []byte, chunk int, final bool) (bodies []string, errs []error) {
	var buffer []byte
	take := func(final bool) {
		for {
			p, rest, ok := Next(buffer, final)
			if buffer = rest; !ok {
				return
			} else if p.Err != nil {
				errs = append(errs, p.Err)
			} else {
				bodies = append(bodies, string(p.Body))
			}
		}
	}
	for part := range slices.Chunk(stream, chunk) {
		buffer = append(buffer, part...)
		if take(false); len(buffer) > MaxFrame+2*maxPrefix {
			panic("the buffer grows without bound")
		}
	}
	take(final)
	return bodies, errs
}

func TestEveryFramingIsReadWithoutWaitingForMore(t *testing.T) {
	crc, withCR, n := CRC([]byte(body)), CRC([]byte(body+"\r")), len(body)
	for name, frame := range map[string]string{
		"standard":               fmt.Sprintf("\n%04X%04X%s\r", crc, n, body),
		"lower case":             fmt.Sprintf("\n%04x%04x%s\r", crc, n, body),
		"no line feed":           fmt.Sprintf("%04X%04X%s\r", crc, n, body),
		"no carriage return":     fmt.Sprintf("\n%04X%04X%s", crc, n, body),
		"CR LF on both sides":    fmt.Sprintf("\r\n%04X%04X%s\r\n\x00", crc, n, body),
		"both count the CR":      fmt.Sprintf("\n%04X%04X%s\r", withCR, n+1, body),
		"the length counts it":   fmt.Sprintf("\n%04X%04X%s\r", crc, n+1, body),
		"the CRC counts it":      fmt.Sprintf("\n%04X%04X%s\r", withCR, n, body),
		"a decimal length":       fmt.Sprintf("\n%04X%04d%s\r", crc, n, body),
		"no length":              fmt.Sprintf("\n%04X0000%s\r", crc, body),
		"binary":                 string(AppendFrame(nil, []byte(body), BinaryCRC)),
		"binary, low byte first": string(AppendFrame(nil, []byte(body), SwappedCRC)),
	} {
		for _, chunk := range []int{1, 7, 1000} {
			if bodies, errs := split([]byte(frame+frame), chunk, false); !slices.Equal(bodies, []string{body, body}) || errs != nil {
				t.Errorf("%s in chunks of %d: %q, %v", name, chunk, bodies, errs)
			}
		}
	}
}

func TestABinaryCRCMayHoldAnyByte(t *testing.T) {
	var stream []byte
	var want []string
	for sequence := range uint16(MaxSequence) {
		b := fmt.Appendf(nil, `"NULL"%s[]`, Header(sequence, "1111"))
		if crc := CRC(b); bytes.ContainsAny([]byte{byte(crc >> 8), byte(crc)}, "\r\n\"\x00 0") {
			stream, want = AppendFrame(stream, b, BinaryCRC), append(want, string(b))
		}
	}
	for _, chunk := range []int{1, 5, len(stream)} {
		if bodies, errs := split(stream, chunk, false); len(want) < 100 || !slices.Equal(bodies, want) || errs != nil {
			t.Errorf("in chunks of %d: %d of %d frames, %v", chunk, len(bodies), len(want), errs)
		}
	}
}

func TestDamageCostsOnlyItsOwnFrame(t *testing.T) {
	good := string(AppendFrame(nil, []byte(body), HexCRC))
	for damage, want := range map[string]error{
		strings.Replace(good, "BA", "FA", 1):             ErrCRC,
		good[:30]:                                        ErrCutOff,
		"\n12340FFF\"SIA-DCS\"\r":                        ErrCutOff,
		"\n12340002\"" + strings.Repeat("x", 3*MaxFrame): ErrCRC,
		"GET / HTTP/1.1\r\n\r\n":                         ErrNoFrame,
	} {
		for _, chunk := range []int{1, 100, 1 << 20} {
			if bodies, errs := split([]byte(damage+good), chunk, false); !slices.Equal(bodies, []string{body}) || len(errs) == 0 || !errors.Is(errs[0], want) {
				t.Errorf("%.40q in chunks of %d: %q, %.1v", damage, chunk, bodies, errs)
			}
		}
	}
}

func TestFramesSurviveAnyGarbageAndAnyChunks(t *testing.T) {
	garbage := rapid.OneOf(rapid.SliceOfN(rapid.Byte(), 0, 40), rapid.SliceOfN(rapid.SampledFrom([]byte("\n\r\"0F[]")), 0, 40))
	rapid.Check(t, func(t *rapid.T) {
		var stream []byte
		var want []string
		for i := range rapid.IntRange(1, 5).Draw(t, "frames") {
			b := fmt.Sprintf(`"SIA-DCS"%s[NBA1]%s`, Header(uint16(i), "1"), rapid.StringMatching(`([a-z\r\n]{0,9}[a-z])?`).Draw(t, "tail"))
			stream = AppendFrame(append(stream, garbage.Draw(t, "garbage")...), []byte(b), Style(rapid.IntRange(0, 2).Draw(t, "style")))
			want = append(want, b)
		}
		bodies, _ := split(stream, rapid.IntRange(1, 200).Draw(t, "chunk"), false)
		// Garbage can have a CRC that holds.
		if bodies = slices.DeleteFunc(bodies, func(b string) bool { return !strings.Contains(b, "SIA") }); !slices.Equal(bodies, want) {
			t.Fatalf("%q gave %q", stream, bodies)
		}
	})
}

func TestParseFrame(t *testing.T) {
	for text, want := range map[string]Frame{
		`"*ADM-CID"0042R12L#aB3[00`:       {ContactID, true, "0042R12L#aB3", 42, "aB3", []byte("00")},
		`"null"7#1[]`:                     {Null, false, "7#1", 7, "1", []byte("]")},
		`"NULL"0000L0#12`:                 {Null, false, "0000L0#12", 0, "12", []byte("]")},
		`"NULL"0000L0#12_01:02:03,1-1-26`: {Null, false, "0000L0#12", 0, "12", []byte("]_01:02:03,1-1-26")},
		`"NAK"0000R0L0A0[]`:               {Nak, false, "0000R0L0A0", 0, "", []byte("]")},
	} {
		if got, err := ParseFrame([]byte(text)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: %+v, %v", text, got, err)
		}
	}
	// Taking this for a frame without data would acknowledge an alarm unread.
	if f, err := ParseFrame([]byte(`"SIA-DCS"0001L0#1111|NFA1]`)); err == nil {
		t.Errorf("a frame without its opening bracket gave %+v", f)
	}
}

func TestParseContent(t *testing.T) {
	const stamp = "_12:00:05,03-04-2026"
	for text, want := range map[string]Content{
		"]":                                 {Data: []byte{}},
		"NBA1][Ia [b]][X1]" + stamp:         {Data: []byte("NBA1"), Extended: []Extension{{'I', "a [b]"}, {'X', "1"}}, Time: noon},
		"NBA1^a]^/FA2]" + stamp + "[Ia]":    {Data: []byte("NBA1^a]^/FA2"), Extended: []Extension{{'I', "a"}}, Time: noon},
		"NBA1|A[]" + stamp + "\x03\x03\x03": {Data: []byte("NBA1|A["), Time: noon},
		"NBA1" + stamp:                      {Data: []byte("NBA1"), Time: noon},
		"NBA1]12:0:5,3-4-26":                {Data: []byte("NBA1"), Time: noon},
		"NBA1]\xff07]_1":                    {Data: []byte("NBA1"), Tail: []byte("\xff07]_1")},
	} {
		if got := ParseContent([]byte(text)); !reflect.DeepEqual(got, want) {
			t.Errorf("%q: %q", text, fmt.Sprint(got))
		}
	}
}

func TestOpenTakesEveryWayOfPadding(t *testing.T) {
	key, _ := NewKey([]byte("0123456789ABCDEF"))
	for _, c := range []struct{ pad, plain, want string }{
		{"x", "|#1111|NBA1]", "#1111|NBA1"},
		{"\x00", "#1111|NBA1]", "#1111|NBA1"},
		{"\xfe", "|NBA1]", "NBA1"},
		{"]", "|#1111|NBA1]", "#1111|NBA1"},
		{"0", "]", ""},
		{"0", "|]", ""},
	} {
		plain := []byte(c.plain + "_12:00:05,03-04-2026")
		plain = append([]byte(strings.Repeat(c.pad, 16-len(plain)%16)), plain...)
		cipher.NewCBCEncrypter(key.block, zeroIV[:]).CryptBlocks(plain, plain)
		got, err := key.Open(Frame{Token: SIA, Account: "1111", Content: fmt.Appendf(nil, "%x]", plain)})
		if err != nil || string(got.Data) != c.want || !got.Time.Equal(noon) {
			t.Errorf("%q: %q at %v, %v", c.plain, got.Data, got.Time, err)
		}
	}
}

func TestSealedFramesOpenOnlyWithTheirKey(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		size := rapid.SampledFrom([]int{16, 24, 32}).Draw(t, "size")
		secret := rapid.SliceOfN(rapid.Byte(), size, size).Draw(t, "key")
		key, _ := NewKey(secret)
		other, _ := NewKey(append([]byte{^secret[0]}, secret[1:]...))
		want := Content{Data: []byte(rapid.StringMatching(`(#1111\|[A-Z0-9/| ]{0,60})?`).Draw(t, "data")), Time: noon}
		f := key.Seal(Frame{Token: SIA, Account: "1111"}, want, [16]byte(rapid.SliceOfN(rapid.Byte(), 16, 16).Draw(t, "noise")))
		if got, err := key.Open(f); err != nil || !reflect.DeepEqual(got, want) {
			t.Fatalf("got %+v, %v", got, err)
		}
		if _, err := other.Open(f); !errors.Is(err, ErrWrongKey) {
			t.Fatalf("another key gave %v", err)
		}
		if key.IsOwnAck(f, noon) || !key.IsOwnAck(key.Ack(f, noon), noon) {
			t.Fatal("a frame and its ACK were mixed up")
		}
	})
}

func FuzzStream(f *testing.F) {
	key, _ := NewKey(make([]byte, 16))
	f.Add(AppendFrame(nil, []byte(body+"[Ia]_12:00:05,03-04-2026"), BinaryCRC), uint8(3))
	f.Add(key.Ack(Frame{Header: "0001L0#1"}, noon).Append(nil, HexCRC), uint8(0))
	f.Fuzz(func(t *testing.T, stream []byte, chunk uint8) {
		bodies, _ := split(stream, 1+int(chunk), true)
		// The fuzzer would rarely get past the CRC.
		for _, b := range append(bodies, string(stream)) {
			frame, err := ParseFrame([]byte(b))
			if err != nil {
				continue
			}
			ParseContent(frame.Content).Split()
			_, _ = key.Open(frame)
			Recognise(stream)
			unpad(stream, frame.Token)
			p, _, _ := Next(frame.Reply(Ack).Append(nil, HexCRC), true)
			if reply, err := ParseFrame(p.Body); err != nil || reply.Header != frame.Header {
				t.Fatalf("the reply to %q is %q", b, p.Bytes)
			}
		}
	})
}
