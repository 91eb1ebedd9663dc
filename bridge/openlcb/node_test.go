package openlcb

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	wire "github.com/tocsin-arc/tocsin/internal/wire/openlcb"
)

func checks(alias string) string {
	return fmt.Sprintf("17020%s 16121%[1]s 15000%[1]s 14012%[1]s", alias)
}

func TestTheNodeReservesAnAliasThenInitializesThenAdvertises(t *testing.T) {
	b := newBus(t, defaults, 1)
	b.join(b.now)
	b.say("10702ABC 19490ABC 19828ABC:0113")
	b.wait(200 * time.Millisecond)
	b.expect(checks("113"))
	b.wait(time.Second)
	const start = "10700113 10701113:US 19100113:US 19170113:US 10702113:US 19545113:US0000 19544113:US0001 19545113:US0002"
	if got := b.take(); !strings.HasPrefix(got, start) || strings.Count(got, " 1954") != 2*26 || strings.Contains(got, "195B4") {
		t.Errorf("the node sent %s", got)
	}
}

func TestAliasConflicts(t *testing.T) {
	b := started(t, 0)
	b.say("17999113")
	b.expect("10700113")
	b.say("10701113:030000000001")
	b.expect("10703113:US " + checks("62D"))
	b.say("1799962D")
	b.wait(conflictPause)
	b.expect(checks("4E5"))
	b.wait(time.Second)
	b.expect("107004E5 107014E5:US 107024E5:US")
	b.say("19488ABC:0113 19488ABC:04E5")
	b.expect("191704E5:US")
}

func TestANetworkThatEchoesIsReported(t *testing.T) {
	b := newBus(t, defaults, 0)
	b.join(b.now)
	for range conflictLimit {
		b.say(b.take())
		b.wait(conflictPause)
	}
	if !errors.Is(b.problem(), errNoAlias) {
		t.Errorf("the problem is %v", b.problem())
	}
	if b.wait(time.Second); b.problem() != nil {
		t.Errorf("the problem is still %v", b.problem())
	}
}

func TestRequestsAndTheirAnswers(t *testing.T) {
	const (
		first   = " 19828ABC:1113010203040506"
		middle  = " 19828ABC:3113010203040506"
		last    = " 19828ABC:2113"
		support = "19668113:0ABC041000000000"
	)
	for name, c := range map[string][2]string{
		"alias enquiry":                {"10702ABC 00702ABC:US 10702ABC:030000000001 10702ABC:US00", "10701113:US 10701113:US"},
		"verify all":                   {"19490ABC", "19170113:US"},
		"verify by ID":                 {"19490ABC:US 19490ABC:030000000001 19490ABC:02", "19170113:US"},
		"verify by address":            {"19488ABC:0113030000000001 19488ABC:0114US", "19170113:US"},
		"protocol support":             {"19828ABC:0113", support},
		"information":                  {"19DE8ABC:0113", "19A08113:1ABC044D004E0048 19A08113:3ABC005300024861 19A08113:2ABC6C6C0000"},
		"unknown addressed":            {"19EDCABC:0113", "19068113:0ABC10430EDC"},
		"unknown global":               {"19ED0ABC 10710ABC 19594ABC:US0000 19490000", ""},
		"datagram":                     {"1B113ABC:2043 1C113ABC:00 1D113ABC:00 1A114ABC:20", "19068113:0ABC10431C48"},
		"errors get no answer":         {"19068ABC:0113 190A8ABC:011310 190A8ABC:2113 19668ABC:011304", ""},
		"three frames":                 {first + middle + last, support},
		"overlapping senders":          {first + " 19828DEF:1113010203040506" + last + " 19828DEF:2113", support + " 19668113:0DEF041000000000"},
		"overlapping types":            {first + " 19488ABC:0113" + last, "19170113:US " + support},
		"no first frame":               {middle + middle + last, "190A8113:0ABC20410828"},
		"no last frame":                {first + middle, "190A8113:0ABC20110828"},
		"two first frames":             {first + first + last, "190A8113:0ABC20420828 " + support},
		"too long":                     {first + strings.Repeat(middle, 50) + last, "190A8113:0ABC10800828"},
		"terminated by its sender":     {first + " 190A8ABC:011320000828", ""},
		"its sender gave up its alias": {first + " 10703ABC:030000000001", ""},
	} {
		t.Run(name, func(t *testing.T) {
			b := started(t, 0)
			b.say(c[0])
			b.wait(time.Minute)
			b.expect(c[1])
		})
	}
}

func TestABusyNodeSaysToTryAgain(t *testing.T) {
	b := started(t, 0)
	for source := range maxUnfinished + 1 {
		b.say(fmt.Sprintf("19828%03X:1113010203040506", 0x200+source))
	}
	b.expect("190A8113:024020200828")
	b.say(strings.Repeat("19DE8ABC:0113 ", 2*informationPerSecond))
	b.take()
	b.say("19DE8ABC:0113")
	b.expect("19068113:0ABC20200DE8")
}

func TestATwinIsReportedOnceAndForgottenOnlyWhenItNoLongerAnswers(t *testing.T) {
	b := started(t, 1)
	b.say("19170ABC:US 19101ABC:US")
	b.expect("195B4113:0101000000000201")
	b.wait(time.Hour)
	b.seekTwin(b.now)
	b.say("10701ABC:US")
	if b.wait(time.Hour); b.twin.alias != 0xABC {
		t.Errorf("the twin is %+v", b.twin)
	}
	b.seekTwin(b.now)
	if b.wait(answerLimit); b.twin != (twin{known: true}) {
		t.Errorf("the twin is still %+v", b.twin)
	}
}

func TestATwinsAliasDefinitionDoesNotSilenceTheLamps(t *testing.T) {
	b := started(t, 1)
	b.say("10701ABC:US 19100ABC:US")
	b.expect("")
	if b.twin.alias != 0xABC {
		t.Errorf("the twin is %+v", b.twin)
	}
	b.signal(0, "armed", false, stateOf(1<<9, 0))
	b.expectReports("0012 FFD2")
}

func TestASilentNetworkIsNoticedAndToldAgainWhenItIsBack(t *testing.T) {
	b := newBus(t, defaults, 1)
	b.join(b.now)
	b.wait(59 * time.Second)
	b.take()
	b.wait(time.Second)
	b.expect("19490113 19170113:US")
	b.say("19170ABC:030000000001")
	if b.wait(62 * time.Second); b.problem() != nil {
		t.Errorf("the problem is %v", b.problem())
	}
	b.signal(0, "fire", false, stateOf(fire, 0))
	b.wait(time.Second)
	b.leave()
	b.join(b.now)
	if b.wait(time.Second); !errors.Is(b.problem(), errSilent) {
		t.Errorf("the problem is %v", b.problem())
	}
	b.take()
	b.say("19170ABC:030000000001")
	if b.wait(time.Second); b.problem() != nil {
		t.Errorf("the problem is still %v", b.problem())
	}
	b.expectReports("0000 FFC0")
}

func FuzzNode(f *testing.F) {
	f.Add(":X19828ABCN1113010203040506; :X195B4ABCN020121000012FFEC; :X10701113N020121000012; :X19914ABCN0201210000120040;", uint8(100))
	f.Fuzz(func(t *testing.T, frames string, pause uint8) {
		b := started(t, 2)
		b.signal(1, "fire", false, stateOf(fire, fire))
		for text := range strings.FieldsSeq(frames) {
			if frame, err := wire.ParseFrame([]byte(text)); err == nil {
				b.receive(frame, b.now)
				b.wait(time.Duration(pause) * time.Millisecond)
			}
		}
		b.wait(time.Minute)
		for _, frame := range b.out {
			if frame.Source() == 0 || len(frame.Data) > 8 {
				t.Errorf("the node sent %s", frame.Append(nil))
			}
		}
		b.take()
		b.say(fmt.Sprintf("19490%v", b.alias%0xFFF+1))
		b.expect(fmt.Sprintf("19170%v:US", b.alias))
	})
}
