package openlcb

import (
	"bufio"
	"bytes"
	"io"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf8"

	"pgregory.net/rapid"
)

func text(frames ...Frame) string {
	var b []byte
	for _, f := range frames {
		b = f.Append(b)
	}
	return strings.ReplaceAll(string(b), "\n", "")
}

func tokens(r io.Reader) (all []string) {
	s := bufio.NewScanner(r)
	s.Buffer(nil, maxText)
	for s.Split(Split); s.Scan(); {
		all = append(all, s.Text())
	}
	if s.Err() != nil {
		return []string{s.Err().Error()}
	}
	return all
}

func TestStartIsAsCapturedFromOpenMRN(t *testing.T) {
	id, err := ParseNodeID("05.01.01.01.14.09")
	frames := append(CheckFrames(id, 0x255), ReserveID.Frame(0x255, nil), AliasDefinition.Frame(0x255, id.Bytes()))
	frames = append(frames, Message{MTI: InitializationComplete, Source: 0x255, Data: id.Bytes()}.Frames()...)
	const want = ":X17050255N;:X16101255N;:X15011255N;:X14409255N;:X10700255N;:X10701255N050101011409;:X19100255N050101011409;"
	if got := text(frames...); got != want || err != nil {
		t.Errorf("got %s, %v", got, err)
	}
}

func TestAliasesFollowTheTechnicalNoteAndSkipZero(t *testing.T) {
	for _, g := range []Aliases{0x1B0CA37A4BA9, 0} {
		if got := []Alias{g.Next(), g.Next(), g.Next(), g.Next()}; !slices.Equal(got, []Alias{0x11E, 0x521, 0x42E, 0x464}) {
			t.Errorf("got %v", got)
		}
	}
}

func TestFramesAreUnderstood(t *testing.T) {
	for frame, want := range map[string]Message{
		":X19490ABCN;":                 {MTI: VerifyNodeGlobal, Source: 0xABC},
		":X09490abcN;":                 {MTI: VerifyNodeGlobal, Source: 0xABC},
		":X19828ABCND123010203040506;": {MTI: ProtocolSupportInquiry, Source: 0xABC, Destination: 0x123, Part: First, Data: []byte{1, 2, 3, 4, 5, 6}},
		":X1D123ABCN20;":               {MTI: Datagram, Source: 0xABC, Destination: 0x123, Part: Last, Data: []byte{0x20}},
		":X19828ABCN01;":               {},
		":X18490ABCN;":                 {},
		":X1F123ABCN04;":               {},
		":X19490ABCR;":                 {},
		":S07FFN01;":                   {},
	} {
		f, err := ParseFrame([]byte(frame))
		if got, ok := f.Message(); err != nil || f.Control() != 0 || ok != (want.MTI != 0) || !reflect.DeepEqual(got, want) {
			t.Errorf("%s is %+v, %v", frame, got, err)
		}
	}
	for frame, want := range map[string]Control{":X11700ABCN;": CheckID, ":X00702ABCN;": AliasEnquiry, ":X10703ABCN;": AliasReset} {
		if f, err := ParseFrame([]byte(frame)); err != nil || f.Control() != want {
			t.Errorf("%s is %X, %v", frame, f.Control(), err)
		}
	}
}

func TestBadTextIsRefusedWithItsCause(t *testing.T) {
	for frame, cause := range map[string]string{
		":;": "neither", ":Y1N;": "neither", ":X1;": "no N", ":XN;": "header", ":X20000000N;": "header", ":X+1N;": "header",
		":X1N0;": "data", ":X1NZZ;": "data", ":X1N010203040506070809;": "data",
	} {
		if _, err := ParseFrame([]byte(frame)); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%s: %v", frame, err)
		}
	}
	for _, id := range []string{"", "1.2.3.4.5", "1.2.3.4.5.6.7", "1.2.3.4.5.100", "1.2.3.4..6", "010203040506"} {
		if _, err := ParseNodeID(id); err == nil {
			t.Errorf("%q is a node ID", id)
		}
	}
}

func TestMessagesSurviveFramesGarbageAndChunks(t *testing.T) {
	garbage := rapid.StringMatching(`[:XN0F\r\n ]{0,70}|;`)
	rapid.Check(t, func(t *rapid.T) {
		alias := rapid.Map(rapid.Uint16Range(1, aliasMask), func(n uint16) Alias { return Alias(n) })
		sent, most := Message{MTI: MTI(rapid.Uint16Max(0xFFF).Draw(t, "mti")), Source: alias.Draw(t, "source")}, maxData
		if sent.MTI.Addressed() {
			sent.Destination, most = alias.Draw(t, "destination"), 256
		}
		sent.Data = rapid.SliceOfN(rapid.Byte(), 0, most).Draw(t, "data")
		var stream, data []byte
		for _, f := range sent.Frames() {
			stream = f.Append(append(stream, garbage.Draw(t, "garbage")...))
		}
		all := tokens(iotest.OneByteReader(bytes.NewReader(stream)))
		if whole := tokens(bytes.NewReader(stream)); !slices.Equal(all, whole) || len(all) == 0 {
			t.Fatalf("%q, but at once %q", all, whole)
		}
		for i, token := range all {
			f, err := ParseFrame([]byte(token))
			m, _ := f.Message()
			first, last := m.Part == Only || m.Part == First, m.Part == Only || m.Part == Last
			if err != nil || m.MTI != sent.MTI || m.Source != sent.Source || m.Destination != sent.Destination ||
				first != (i == 0) || last != (i == len(all)-1) || !last && len(f.Data) != maxData {
				t.Fatalf("frame %d is %+v, %v", i, m, err)
			}
			data = append(data, m.Data...)
		}
		if !bytes.Equal(data, sent.Data) {
			t.Fatalf("got %X", data)
		}
	})
}

func TestInformationKeepsToItsLimits(t *testing.T) {
	if got := string(Information{"a", "b", "c", "d", "e\x00", "f"}.Bytes()); got != "\x04a\x00b\x00c\x00d\x00\x02e\x00f\x00" {
		t.Errorf("got %q", got)
	}
	long := strings.Repeat("é", 99)
	// Only the description's limit falls inside a character.
	if got := (Information{long, long, long, long, long, long}).Bytes(); len(got) != 252 || !utf8.Valid(got) {
		t.Errorf("got %d bytes: %q", len(got), got)
	}
}

func FuzzGridConnect(f *testing.F) {
	f.Add([]byte(":X19828ABCN1123010203040506;\r\n:S07FFN;:X1A123ABCR8;05.01.01.01.14.09"))
	f.Fuzz(func(t *testing.T, stream []byte) {
		for _, token := range append(tokens(bytes.NewReader(stream)), string(stream)) {
			frame, err := ParseFrame([]byte(token))
			if err != nil || frame.Foreign {
				continue
			}
			if again, err := ParseFrame([]byte(text(frame))); err != nil || !reflect.DeepEqual(again, frame) {
				t.Errorf("%q came back as %+v, %v", token, again, err)
			}
			if _, ok := frame.Message(); ok && frame.Control() != 0 {
				t.Errorf("%q is both a message and a control frame", token)
			}
		}
		if id, err := ParseNodeID(string(stream)); err == nil {
			if again, _ := ParseNodeID(id.String()); again != id || NodeIDOf(id.Bytes()) != id {
				t.Errorf("%q came back as %v", stream, again)
			}
		}
	})
}
