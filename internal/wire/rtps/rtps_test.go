package rtps

import (
	"bytes"
	"encoding/hex"
	"math"
	"net/netip"
	"reflect"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

const header = "52545053 0100 0000 0a000001 00000101 "

var sender = netip.MustParseAddr("192.0.2.1")

func unhex(t testing.TB, text string) []byte {
	b, err := hex.DecodeString(strings.Join(strings.Fields(text), ""))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func TestReceiverRules(t *testing.T) {
	const (
		route = " 00000000 00000103 "
		good  = " 07000018" + route + "00000000 00000001 00000000 00000002 "
	)
	for _, c := range []struct {
		rule, message string
		parts         int
		problem       string
	}{
		{"7.5.6.3 short header", "52545053 0100 0000", 0, "not RTPS"},
		{"7.5.6.3 other marker", "52545058 0100 0000 0a000001 00000101" + good, 0, "not RTPS"},
		{"7.5.6.3 later major version", "52545053 0201 0000 0a000001 00000101" + good, 0, "RTPS 2.1"},
		{"7.5.6.3 later minor version", "52545053 0107 0000 0a000001 00000101" + good, 1, ""},
		{"7.4.2 a", header + good + "070000", 1, "within the header"},
		{"7.4.2 b", header + good + "01000019" + route, 1, "claims 25 octets of the 8"},
		{"7.4.2 c and e", header + "04000004 ffffffff 80010400 ffffffff" + good, 1, ""},
		{"7.4.2 d", header + "07fc0018" + route + "00000000 00000001 00000000 00000002" + good, 2, ""},
		{"7.4.2 e, longer than its fields", header + "0e00000c 00000001 00000002 ffffffff" + good, 2, ""},
		{"7.4.2 f", header + good + "0e000004 00000001" + good, 1, "invalid INFO_DST: it ends too soon"},
		{"7.3.4 zero is the rest", header + "03000000" + route + "00000000 00000001" + good, 1, ""},
		{"7.3.4 zero is nothing", header + "01000000 09020000" + good, 3, ""},
		{"7.5.1.2 number zero", header + "03000010" + route + "00000000 00000000", 0, "sequence number is 0"},
		{"7.5.1.4 unknown number", header + "03000010" + route + "ffffffff ffffffff", 1, ""},
		{"7.5.1.2 no sentinel", header + "03020018" + route + "00000000 00000001 00060004 00000001" + good, 0, "invalid ISSUE"},
		{"7.5.2.2 negative", header + "07000018" + route + "ffffffff ffffffff 00000000 00000002", 0, "from -1 to 2"},
		{"7.5.2.2 backwards", header + "07000018" + route + "00000000 00000003 00000000 00000002", 0, "from 3 to 2"},
		{"7.5.3.2 negative", header + "02000014" + route + "000001c1 ffffffff fffffffe", 0, "sequence number is -2"},
		{"7.5.3.2 long parameter", header + "0202001c" + route + "000001c1 00000000 00000001 00060040 00010000", 0, "invalid VAR"},
		{"7.5.4.2 first zero", header + "0800001c" + route + "00000000 00000000 00000000 00000002 00000000", 0, "starts at 0"},
		{"7.5.5.2 too many bits", header + "06000014" + route + "00000000 00000001 00000101", 0, "257 bits"},
		{"7.5.5.2 base zero", header + "06000014" + route + "00000000 00000000 00000000", 0, "bits from 0"},
		{"7.5.5.2 bits missing", header + "06000018" + route + "00000000 00000001 00000021 00000000", 0, "ends too soon"},
		{"7.5.8.2", header + "0d020008 c0000201 00001ce8", 0, "invalid INFO_REPLY"},
		{"7.5.9.2", header + "0c000008 c0000201 01000000", 0, "invalid INFO_SRC"},
		{"7.5.9.3 later major version", header + "0c000010 c0000201 02000000 00000001 00000101" + good, 1, "RTPS 2.0"},
		{"7.5.10.2", header + "09000004 00000001", 0, "invalid INFO_TS"},
	} {
		parts, err := Decode(unhex(t, c.message), sender)
		if len(parts) != c.parts || (err == nil) != (c.problem == "") || err != nil && !strings.Contains(err.Error(), c.problem) {
			t.Errorf("%s: %d parts and %v", c.rule, len(parts), err)
		}
	}
}

func TestInfoSubmessagesChangeTheReceiver(t *testing.T) {
	other, group := netip.MustParseAddr("192.0.2.9"), Locator{netip.MustParseAddr("225.0.1.2"), 7401}
	first, second := Header{Version: Version, Source: AppID{1, 2}}, Header{[2]byte{1, 1}, [2]byte{1, 1}, AppID{3, 4}}
	message, want := first.Encode(), Context{Header: first, Unicast: Locator{Address: sender}}
	for i, step := range []struct {
		Submessage
		effect func()
	}{
		{Pad{}, func() {}},
		{InfoTS{true, Time{5, 6}}, func() { want.InfoTS = InfoTS{true, Time{5, 6}} }},
		{InfoTS{}, func() { want.InfoTS = InfoTS{} }},
		{InfoReply{Locator{Port: 7}, group}, func() { want.Unicast.Port, want.Multicast = 7, group }},
		{InfoReply{Unicast: Locator{other, 8}}, func() { want.Unicast, want.Multicast = Locator{other, 8}, Locator{} }},
		{InfoReply{Locator{other, 8}, group}, func() { want.Multicast = group }},
		{InfoDst{AppID{Host: 9}}, func() { want.Destination.Host = 9 }},
		{InfoTS{Timed: true}, func() { want.InfoTS.Timed = true }},
		{InfoSrc{sender, second}, func() { want = Context{Header: second, Destination: AppID{Host: 9}, Unicast: Locator{Address: sender}} }},
	} {
		message = Append(message, Order(i%2), step.Submessage)
		step.effect()
		if parts, err := Decode(message, sender); err != nil || parts[i].Context != want {
			t.Fatalf("after %+v: %+v, %v", step.Submessage, parts, err)
		}
	}
	if !want.IsFor(AppID{9, 1}) || want.IsFor(AppID{8, 1}) || (Context{Destination: AppID{App: 2}}).IsFor(AppID{9, 1}) {
		t.Error("the destination is misjudged")
	}
}

func drawSubmessage(t *rapid.T) Submessage {
	u32, flag := func() uint32 { return rapid.Uint32().Draw(t, "u32") }, func() bool { return rapid.Bool().Draw(t, "flag") }
	number := func() Sequence { return Sequence(rapid.Int64Range(1, math.MaxInt64/2).Draw(t, "number")) }
	words := func() []byte { return bytes.Repeat(rapid.SliceOfN(rapid.Byte(), 0, 9).Draw(t, "bytes"), 4) }
	route, address := Route{ObjectID(u32()), ObjectID(u32())}, netip.AddrFrom4([4]byte{10, 0, 1, byte(u32())})
	bitmap := Bitmap{Base: number(), Len: rapid.IntRange(0, MaxBits).Draw(t, "bits")}
	bitmap.Set(bitmap.Base + Sequence(u32()%300))
	var list []Parameter
	if flag() {
		list = []Parameter{{uint16(u32()) | 2, words()}, {pidTopic, words()}}[:u32()%3]
	}
	return rapid.SampledFrom([]Submessage{
		Issue{route, number(), list, words()},
		Heartbeat{route, bitmap.Base, bitmap.Base + number(), flag()},
		Var{route, AppID{u32() % 2, u32()}, ObjectID(u32()), number(), flag(), list},
		Gap{route, number(), bitmap},
		Ack{route, bitmap, flag()},
		InfoDst{AppID{u32(), u32()}},
		InfoReply{Unicast: Locator{Port: u32()}},
		InfoReply{Locator{address, u32()}, Locator{address, u32()}},
		InfoSrc{address, Header{Version, [2]byte{1, 2}, AppID{u32(), u32()}}},
		InfoTS{},
		InfoTS{true, Time{int32(u32()), u32()}},
		Pad{len(words())},
	}).Draw(t, "submessage")
}

func TestSubmessagesSurviveEitherOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		sent, message := rapid.SliceOfN(rapid.Custom(drawSubmessage), 1, 6).Draw(t, "sent"), Header{Version: Version}.Encode()
		for _, s := range sent {
			message = Append(message, Order(rapid.IntRange(0, 1).Draw(t, "order")), s)
		}
		parts, err := Decode(message, sender)
		if err != nil || len(parts) != len(sent) {
			t.Fatalf("%d parts and %v", len(parts), err)
		}
		for i, p := range parts {
			if !reflect.DeepEqual(p.Submessage, sent[i]) {
				t.Fatalf("%#v became %#v", sent[i], p.Submessage)
			}
		}
	})
}

func TestLastIssueMayOutgrowItsLengthField(t *testing.T) {
	parts, err := Decode(Append(unhex(t, header), BigEndian, Issue{Sequence: 1, Data: make([]byte, 70_000)}), sender)
	if err != nil || len(parts) != 1 || len(parts[0].Submessage.(Issue).Data) != 70_000 {
		t.Errorf("%d parts and %v", len(parts), err)
	}
}

func TestBitsCountFromTheTop(t *testing.T) {
	ack := Ack{Bitmap: Bitmap{Base: 1<<32 + 2, Len: 33}}
	for _, offset := range []Sequence{-1, 0, 2, 32, 33} {
		ack.Bitmap.Set(ack.Bitmap.Base + offset)
	}
	if got := Append(nil, LittleEndian, ack); !bytes.Equal(got, unhex(t, "06011c00 00000000 00000000 01000000 02000000 21000000 000000a0 00000080")) {
		t.Errorf("got %x", got)
	}
}

func TestCDR(t *testing.T) {
	for order, want := range map[Order]string{
		BigEndian:    "07 00 0102 01 000000 01020304 00000000 0102030405060708 00000006 48656c6c6f00",
		LittleEndian: "07 00 0201 01 000000 04030201 00000000 0807060504030201 06000000 48656c6c6f00",
	} {
		e := Encoder{Order: order}
		e.Octet(7)
		e.UShort(0x0102)
		e.Boolean(true)
		e.ULong(0x01020304)
		e.ULongLong(0x0102030405060708)
		e.Text("Hello")
		if !bytes.Equal(e.Bytes, unhex(t, want)) {
			t.Errorf("order %d gives %x", order, e.Bytes)
		}
		for size := range len(e.Bytes) + 1 {
			d := NewDecoder(order, e.Bytes[:size])
			right := d.Octet() == 7 && d.UShort() == 0x0102 && d.Boolean() && d.ULong() == 0x01020304 && d.ULongLong() == 0x0102030405060708 &&
				d.Text() == "Hello"
			if whole := size == len(e.Bytes); right != whole || (d.Err() == nil) != whole {
				t.Errorf("order %d, %d octets: %v, %v", order, size, right, d.Err())
			}
		}
	}
	for _, bad := range []string{"00000000", "00000002 41424344", "00000003 00004100 0000", "ffffffff 00"} {
		if d := NewDecoder(BigEndian, unhex(t, bad)); d.Text() != "" || d.Err() == nil {
			t.Errorf("%s passes for a string", bad)
		}
	}
	if d := NewDecoder(BigEndian, []byte{2}); d.Boolean() || d.Err() == nil {
		t.Error("2 passes for a boolean")
	}
}

func TestAttributesSurviveEitherOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		order, span := Order(rapid.IntRange(0, 1).Draw(t, "order")), time.Duration(rapid.Int64Range(0, 1e15).Draw(t, "span"))
		a := Application{Span(span), []netip.Addr{sender}, rapid.Uint32().Draw(t, "port"), 2, []uint32{3, 4}}
		if got, err := ApplicationOf(order, a.Parameters(order)); err != nil || !reflect.DeepEqual(got, a) || got.Expiration.Duration() != span {
			t.Fatalf("%+v became %+v, %v", a, got, err)
		}
		s := Service{Topic{rapid.StringMatching(`[ -~]*`).Draw(t, "name"), "Type", 5}, rapid.Bool().Draw(t, "reliable")}
		for _, list := range [][]Parameter{s.Publication(order), s.Subscription(order)} {
			if got, err := ServiceOf(order, list); err != nil || got != s {
				t.Fatalf("%+v became %+v, %v", s, got, err)
			}
		}
	})
}

func FuzzDecode(f *testing.F) {
	for _, message := range captured(f) {
		f.Add(message)
	}
	f.Fuzz(func(t *testing.T, datagram []byte) {
		parts, _ := Decode(datagram, sender)
		for _, p := range parts {
			once := Append(Header{}.Encode(), p.Order, p.Submessage)
			again, _ := Decode(once, sender)
			if len(again) != 1 || !bytes.Equal(Append(Header{}.Encode(), p.Order, again[0].Submessage), once) {
				t.Fatalf("%+v became %+v", p.Submessage, again)
			}
			if v, ok := p.Submessage.(Var); ok {
				_, _ = ServiceOf(p.Order, v.Parameters)
				if a, _ := ApplicationOf(p.Order, v.Parameters); len(a.Addresses) > maxAddresses || len(a.Keys) > maxAddresses {
					t.Fatalf("got %+v", a)
				}
			}
		}
		NewDecoder(LittleEndian, datagram).Text()
	})
}
