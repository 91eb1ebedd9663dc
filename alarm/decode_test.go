package alarm

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"pgregory.net/rapid"
)

// brief shows an event as: code, condition with + or -, area/zone/user, point, text.
func brief(e Event) string {
	s := fmt.Sprintf("%s %s%s %s/%s/%s", e.Code, map[bool]string{false: "+", true: "-"}[e.Restore], e.Condition, e.Area, e.Zone, e.User)
	if e.Point != "" {
		s += " <" + e.Point + ">"
	}
	if e.Text != "" && !e.isUndecoded() {
		s += " " + e.Text
	}
	if e.isUndecoded() {
		s += " ?"
	}
	return s
}

const unread = " +trouble // ?"

var decodings = []struct {
	format  Format
	payload string
	want    []string
}{
	{SIA, "#1234|NBA01|Atext", []string{"BA +intrusion /01/ <burglary zone 1> text"}},
	{SIA, "#1|Nri1/BA01/BA02/ri2/FA03", []string{
		"BA +intrusion 1/01/ <burglary area 1 zone 1>", "BA +intrusion 1/02/ <burglary area 1 zone 2>", "FA +fire 2/03/ <fire area 2 zone 3>",
	}},
	{SIA, "#1|Nti12:00:05id7ri01CL", []string{"CL +armed 01//7 <armed area 1>"}},
	{SIA, "#1|Nri1/OP12", []string{"OP -armed 1//12 <armed area 1>"}},
	{SIA, "#1|NCG3", []string{"CG +armed 3// <armed area 3>"}},
	{SIA, "#1|Nri0/NL501", []string{"NL +armed 0// <armed>"}},
	{SIA, "#1|NFA4/ri2", []string{"FA +fire 2/4/ <fire area 2 zone 4>"}},
	{SIA, "#1|NBA01FA02PA03", []string{"BA +intrusion /01/ <burglary zone 1>", "FA +fire /02/ <fire zone 2>", "PA +panic /03/ <panic zone 3>"}},
	{SIA, "#1|NTA1F", []string{"TA +tamper /1F/ <tamper zone 1F>"}},
	{SIA, "#1|Nri1^Shop^FA2^K\xfcche 1/2^|Asmoke|NORTH", []string{"FA +fire 1/2/ <fire area 1 zone 2> Küche 1/2, smoke|NORTH"}},
	{SIA, `#1|NKA2*"Boiler"NM/ZA3*2DC`, []string{"KA +fire /2/ <heat zone 2> Boiler", "ZA +technical /3/ <freeze zone 3>"}},
	{SIA, "#1234Nri1/HA9", []string{"HA +panic 1/9/ <holdup area 1 zone 9>"}},
	{SIA, "#1234NFA1|Asmoke", []string{"FA +fire /1/ <fire zone 1> smoke"}},
	{SIA, "#12MA1", []string{"MA +medical /1/ <medical zone 1>"}},
	{SIA, "#MA01|NRP", []string{"RP + //"}},
	{SIA, "#7SH1|NBA1", []string{"BA +intrusion /1/ <burglary zone 1>"}},
	{SIA, "#NTA1|NRP", []string{"RP + //"}},
	{SIA, "#1|OP7", []string{"OP -armed //7 <armed>"}},
	{SIA, "#1|AT", []string{"AT +mains // <mains>"}},
	{SIA, "#1|OMA1", []string{"MA +medical /1/ <medical zone 1>"}},
	{SIA, "#1|NRP|L0030", []string{"RP + //"}},
	{SIA, "#1|NYW", []string{"YW +trouble //"}},
	{SIA, "#1|NQQ001", []string{"QQ +trouble /001/ ?"}},
	{SIA, "#1|N??/FA2/9", []string{"FA +fire /2/ <fire zone 2>", unread}},
	{SIA, "#1|AHELP ME", []string{" +trouble // HELP ME"}},
	{SIA, "#1|N", []string{unread}},

	{ContactID, "123418113101015", []string{"131 +intrusion 01/015/ <burglary area 1 zone 15>"}},
	{ContactID, "1234181131010158", []string{"131 +intrusion 01/015/ <burglary area 1 zone 15>"}},
	{ContactID, "1234598311000003", []string{"110 -fire 00/003/ <fire zone 3>"}},
	{ContactID, "12345618130100000", []string{"301 +mains 00/000/ <mains>"}},
	{ContactID, "#1111|3401 01 012", []string{"401 +armed 01//012 <armed area 1>"}},
	{ContactID, "#1111|1401 01 003", []string{"401 -armed 01//003 <armed area 1>"}},
	{ContactID, "#1111|6401 01 003", []string{"401 + 01//003"}},
	{ContactID, "#1111|6110 01 003", []string{"110 +fire 01/003/ <fire area 1 zone 3>"}},
	{ContactID, "#1111|E130 1 1007^Hall^", []string{"130 +intrusion 1/1007/ <burglary area 1 zone 1007> Hall"}},
	{ContactID, "#1111|112101004", []string{"121 +panic 01//004 <holdup area 1 zone 4>"}},
	{ContactID, "#1111|3570 01 004", []string{"570 - 01/004/"}},
	{ContactID, "#1111|1999 01 004", []string{"999 +trouble 01/004/ ?"}},
	{ContactID, "#1111|1119 01 004", []string{"119 +fire 01/004/ ?"}},
	{ContactID, "1234181110010030", []string{"110 +fire 01/003/ <fire area 1 zone 3>", unread}},
	{ContactID, "1234183110010030", []string{"110 -fire 01/003/", unread}},
	{ContactID, "12341811100", []string{"110 +fire //", unread}},
	{ContactID, "#1111|2110 01 003", []string{"110 +fire 01/003/ <fire area 1 zone 3>", unread}},
	{ContactID, "hello", []string{unread}},

	{FastFormat, "1234551555557", []string{"1 +intrusion /3/ <burglary zone 3>"}},
	{FastFormat, "123456 6534 5555 7", []string{"6 +fire /1/ <fire zone 1>", "3 -intrusion /3/ <burglary zone 3>", "4 +armed /4/ <armed area 4>"}},
	{FastFormat, "1234 55555555 55555555 55555551 8", []string{"1 +technical /24/ <general zone 24>", "S8 +battery //"}},
	{FastFormat, "1234555555559", []string{"S9 + //"}},
	{FastFormat, "1234555555557", []string{"S7 + //"}},
	{FastFormat, "1234744444444", []string{"S4 +armed //7 <armed>"}},
	{FastFormat, "1234155555553", []string{"1 + /1/"}},
	{FastFormat, "1234155555556", []string{"1 +mains /1/ <mains zone 1>"}},
	{FastFormat, "12341X5555557", []string{"1 +fire /1/ <fire zone 1>", unread}},
	{FastFormat, "123431555555X", []string{"3 -fire /1/", "1 +panic /2/ <panic zone 2>", unread}},
	{FastFormat, "1234155555551", []string{"S1 +panic // <holdup>"}},
	{FastFormat, "1234", []string{unread}},

	{VdS2465, "\x02\x56\x21\x43\x05\x02\x01\x07\x00\x01\x12\x04\x54B\xfcro", []string{"12 +fire 1/7/ <fire area 1 zone 7> Büro"}},
	{VdS2465, "\x05\x04\x21\x07\x03\x01\xa2\x00\x00\x00", []string{"A2 -intrusion 1/7/ <burglary area 1 zone 7.3 of device 2>"}},
	{VdS2465, "\x05\x02\x02\x09\x00\x01\xe1", []string{"E1 -armed 2/9/ <armed area 2>"}},
	{VdS2465, "\x05\x02\x00\x01\x00\x01\x00", []string{"00 +technical 0/1/ <general zone 1>"}},
	{VdS2465, "\x05\x02\x00\x01\x00\x02\x00", []string{"00 + 0/1/"}},
	{VdS2465, "\x00\x40", []string{"test + //"}},
	{VdS2465, "\x05\x02\x00\x01\x00\x01\x7e", []string{"7E +trouble 0/1/ ?"}},
	{VdS2465, "\x05\x02\x00\x01\x00\x01\x21\x09\x02\x00", []string{"21 +panic 0/1/ <holdup zone 1>", unread}},

	{Transparent, "\x01\x02", []string{" + //"}},
	{"morse", "SOS", []string{unread}},
}

func TestDecode(t *testing.T) {
	for _, c := range decodings {
		var got []string
		for _, e := range Decode(c.format, []byte(c.payload), nil) {
			got = append(got, brief(e))
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%s %q:\n got %q\nwant %q", c.format, c.payload, got, c.want)
		}
	}
}

func TestTheAccountInsideIsKept(t *testing.T) {
	for format, payload := range map[Format]string{
		SIA: "#0123|NBA1", ContactID: "012318113001001", FastFormat: "0123155555557", VdS2465: "\x02\x56\x10\x32\x00\x40",
	} {
		if e := Decode(format, []byte(payload), nil)[0]; !slices.Contains(e.Details, Detail{DetailAccount, "0123"}) {
			t.Errorf("%s: details are %v", format, e.Details)
		}
	}
}

// holdsAfter applies payloads as the store does, and returns the conditions left.
func holdsAfter(format Format, payloads ...string) string {
	var holds []Hold
	for _, payload := range payloads {
		for _, e := range Decode(format, []byte(payload), nil) {
			ended := e.Ends(holds)
			holds = slices.DeleteFunc(holds, func(h Hold) bool { return slices.Contains(ended, h) })
			if h := (Hold{e.Condition, e.Point}); !e.Restore && e.Point != "" && !slices.Contains(holds, h) {
				holds = append(holds, h)
			}
		}
	}
	var names []string
	for _, h := range holds {
		names = append(names, string(h.Condition))
	}
	return strings.Join(names, " ")
}

func TestWhatStillHolds(t *testing.T) {
	for _, c := range []struct {
		format         Format
		payloads, want string
	}{
		{SIA, "NBA01,NBR001", ""},
		{SIA, "NBA1,NBA2,NBR1", "intrusion"},
		{SIA, "NBA1,NBV1,NBR1", ""},
		{SIA, "Nri1/BA7,Nri1/BV,Nri1/BR7", ""},
		{SIA, "Nri1/BA1,Nri2/BA1,Nri1/BR1", "intrusion"},
		{SIA, "Nri1/BA1,NBR1", ""},
		{SIA, "NFT1,NFJ1", ""},
		{SIA, "NFT1,NFR1", ""},
		{SIA, "NFT1,NFH1", "trouble"},
		{SIA, "NFT1,NFA1,NFR1", "trouble"},
		{SIA, "NFT1,NFA1,NFJ1", "fire"},
		{SIA, "NFT1,NFS1,NFJ1", "trouble"},
		{SIA, "NFT1,NBT1,NBJ1", "trouble"},
		{SIA, "NFA1,NKA1,NKR1", "fire"},
		{SIA, "NFA,NFR5", "fire"},
		{SIA, "Nri1/CL7,Nri1/OP9", ""},
		{SIA, "Nri1/CL7,Nri2/CL7,Nri1/OP7", "armed"},
		{SIA, "Nri1/CL7,NCG2,NOP7", ""},
		{SIA, "Nri1/CL7,Nri1/BA1,Nri1/BR1", "armed"},
		{SIA, "NBA1,NOP1,NBC1", "intrusion"},
		{SIA, "NYT,NXT1,NYR0", "battery"},
		{SIA, "NYW,NJA,NCI", ""},
		{ContactID, "1130 01 007,3130 01 007", ""},
		{ContactID, "1131 01 007,1139 01 007,3130 01 007", ""},
		{ContactID, "1110 01 007,6110 01 007,3110 01 007", ""},
		{ContactID, "1373 01 007,3110 01 007", "trouble"},
		{ContactID, "1380 01 007,1381 01 007,3380 01 007", "trouble"},
		{ContactID, "3441 01 007,1401 01 002", ""},
		{FastFormat, "1234151555557,1234653555557", "fire"},
		{FastFormat, "1234555455557,1234555255557", ""},
		{VdS2465, "\x05\x02\x01\x01\x00\x01\x61,\x05\x02\x01\x02\x00\x01\xe1", ""},
		{VdS2465, "\x05\x02\x11\x01\x00\x01\x10,\x05\x02\x21\x01\x00\x01\x90", "fire"},
	} {
		if got := holdsAfter(c.format, strings.Split(c.payloads, ",")...); got != c.want {
			t.Errorf("after %q: %q holds, want %q", c.payloads, got, c.want)
		}
	}
}

func TestChannelMap(t *testing.T) {
	m := ChannelMap{1: Tamper, 2: "", 9: Armed}
	if err := m.Validate(); err != nil {
		t.Error(err)
	}
	var got []string
	for _, e := range Decode(FastFormat, []byte("1234 11155555 15555555 7"), m) {
		got = append(got, string(e.Condition))
	}
	if want := []string{"tamper", "", "intrusion", "armed"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
	for _, bad := range []ChannelMap{{0: Fire}, {25: Fire}, {1: "smoke"}, {1: PathFault}} {
		if bad.Validate() == nil {
			t.Errorf("%v is valid", bad)
		}
	}
}

func TestAFloodOfEventsHidesNoAlarm(t *testing.T) {
	events := Decode(SIA, []byte("N"+strings.Repeat("RP/BA1/", 500)+"FA9/MA2"), nil)
	var raised ConditionSet
	for _, e := range events {
		raised |= e.Condition.Bit()
	}
	if len(events) != maxEvents+4 || !slices.Equal(raised.List(), []Condition{Fire, Medical, Intrusion, Trouble}) {
		t.Errorf("%d events raise %v", len(events), raised.List())
	}
}

var formats = []Format{SIA, ContactID, FastFormat, VdS2465, Transparent, UnknownFormat}

func checkDecoding(t interface{ Fatalf(string, ...any) }, format Format, data []byte) {
	events := Decode(format, data, nil)
	if len(events) == 0 || len(events) > maxEvents+len(conditions) {
		t.Fatalf("%d events", len(events))
	}
	for _, e := range events {
		text := fmt.Sprint(e.Code, e.Area, e.Zone, e.User, e.Point, e.Description, e.Text, e.Details)
		siaCode, _ := e.SIACode()
		_, contactID, _ := e.ContactIDCode()
		switch {
		case !utf8.ValidString(text) || strings.ContainsAny(text, "\x00\r\n"):
			t.Fatalf("unclean text %q", text)
		case e.Kind != Signal || e.Format != format || e.Description == "" || !bytes.Equal(e.Raw, data):
			t.Fatalf("incomplete event %+v", e)
		case e.isUndecoded() && (!e.Condition.Alarming() || e.Restore || e.Point != ""):
			t.Fatalf("no operator would see %+v", e)
		case len(siaCode) != 2 || len(contactID) != 3:
			t.Fatalf("%+v translates to %q and %q", e, siaCode, contactID)
		}
	}
}

func TestDamagedPayloadsStillGiveEvents(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		for _, c := range decodings {
			data := []byte(c.payload)
			at := rapid.IntRange(0, len(data)).Draw(t, "at")
			data = slices.Replace(data, at, rapid.IntRange(at, len(data)).Draw(t, "to"), rapid.SliceOfN(rapid.Byte(), 0, 3).Draw(t, "with")...)
			if slices.Contains(formats, c.format) {
				checkDecoding(t, c.format, data)
			}
		}
	})
}

func FuzzDecode(f *testing.F) {
	for _, c := range decodings {
		f.Add([]byte(c.payload))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, format := range formats {
			checkDecoding(t, format, data)
		}
	})
}
