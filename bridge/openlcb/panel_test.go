package openlcb

import (
	"reflect"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/tocsin-arc/tocsin/alarm"
	wire "github.com/tocsin-arc/tocsin/internal/wire/openlcb"
)

func TestEachChangeIsReportedForItsSiteAndForAnySite(t *testing.T) {
	b := started(t, 2)
	b.signal(1, alarm.Fire, false, stateOf(fire, fire))
	b.expect("195B4113:US0040 195B4113:US0058 195B4113:USFFC0 195B4113:USFFD8")
	b.say("19914ABC:US0040 19914ABC:US0041 19914ABC:US0000 19914ABC:US0080 19914ABC:US001A 19914ABC:0201210000130040")
	b.expect("19544113:US0040 19545113:US0041 19545113:US0000")

	// A second zone, and then another site.
	b.signal(1, alarm.Fire, false, stateOf(fire, fire))
	b.expectReports("0040 0058 FFC0 FFD8")
	b.signal(0, alarm.Fire, false, stateOf(fire, fire))
	b.expectReports("0000 0018 FFC0 FFD8")
	b.signal(1, alarm.Fire, true, stateOf(0, 0))
	b.expectReports("0041 0059")
	b.signal(0, alarm.Fire, true, stateOf(0, fire))
	b.expectReports("0001 FFC1")

	// An alarm that never restores sets no condition.
	b.signal(0, alarm.Panic, false, stateOf(0, fire|alarm.Panic.Bit()))
	b.expectReports("0002 0003 0018 FFC2 FFC3 FFD8")
}

func TestTestsRepeatsAndHandlingRaiseNothing(t *testing.T) {
	b := started(t, 1)
	for _, e := range []alarm.Event{{Test: true, SiteID: 100}, {RepeatOf: 1, SiteID: 100}, {Kind: alarm.Handling, SiteID: 100}, {Kind: alarm.System}} {
		e.Condition = alarm.Fire
		b.panel.enter(e)
	}
	b.wait(time.Minute)
	b.expect("")
}

func TestWhatHappenedDuringAnOutageIsReportedAfterIt(t *testing.T) {
	b := started(t, 1)
	b.leave()
	b.signal(0, alarm.Intrusion, false, stateOf(intrusion, 0))
	b.signal(0, alarm.Intrusion, true, stateOf(0, 0))
	b.signal(0, alarm.Fire, false, stateOf(fire, 0))
	b.join(b.now)
	b.wait(time.Second)
	b.expectReports("0000 0006 0007 FFC0 FFC6 FFC7")
	b.say("19100ABC:030000000001")
	b.wait(time.Second)
	b.expectReports("0000 0007 FFC0 FFC7")
	b.refresh, b.refreshed = time.Minute, b.now
	b.wait(90 * time.Second)
	b.expectReports("0000 0007 FFC0 FFC7")
}

func TestAnAlarmOvertakesALongIdentificationWhichKeepsItsPace(t *testing.T) {
	b := started(t, anySite)
	b.say("19970ABC")
	b.wait(10 * time.Second)
	if sent := len(b.out); sent < 5000 || sent > 5100 {
		t.Errorf("%d frames in 10 s", sent)
	}
	b.signal(1022, alarm.Fire, false, stateOf(fire, 0))
	b.wait(100 * time.Millisecond)
	if !strings.Contains(b.take(), "195B4113:USFF80") {
		t.Error("the alarm is waiting")
	}
	b.wait(time.Hour)
	b.take()
	b.say("19968ABC:0113")
	if b.wait(time.Hour); len(b.out) != 1024*38 {
		t.Errorf("%d events were identified", len(b.out))
	}
}

func TestConsumedEventsAcknowledgeWhatIsWaiting(t *testing.T) {
	b := started(t, 3)
	b.signal(0, alarm.Fire, false, stateOf(fire, fire|intrusion))
	b.signal(2, alarm.Fire, false, stateOf(fire, fire))
	b.take()
	b.say("198F4ABC:US0020 198F4ABC:US0060 198F4ABC:US0029 198F4ABC:US0000 10701ABC:030000000001")
	b.expect("194C5113:US0020 194C4113:US0060")
	for frames, want := range map[string][]siteAlarms{
		"195B4ABC:US0023":             {{0, 100, intrusion}},
		"19F16ABC:US0023 19F14ABC:01": {{0, 100, intrusion}},
		"195B4ABC:US002C":             {{0, 100, fire | intrusion}},
		"195B4ABC:USFFE0":             {{0, 100, fire}, {2, 102, fire}},
		"195B4ABC:US0060 195B4ABC:US0021 195B4ABC:US0000 195B4ABC:US00E0 195B4ABC:US003F 195B4ABC:US00": nil,
	} {
		b.presses = nil
		b.say(frames)
		if want == nil && b.presses != nil || want != nil && !reflect.DeepEqual(b.presses, []press{{want, "OpenLCB node 03.00.00.00.00.01", b.now}}) {
			t.Errorf("%s: %+v", frames, b.presses)
		}
	}
	b.presses, b.panel.consumes = nil, false
	b.say("195B4ABC:US0020 198F4ABC:US0020")
	if b.expect(""); b.presses != nil {
		t.Errorf("with the setting off: %+v", b.presses)
	}
}

func TestLampsThatFollowOnlyReportsEndUpRight(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		const sites = 3
		b := started(t, sites)
		var states [sites]alarm.ConditionSet
		lamps, advertised := map[uint16]bool{}, map[wire.EventID]bool{}
		b.leave()
		listen := func() {
			for _, f := range b.out {
				m, _ := f.Message()
				switch e := wire.EventIDOf(m.Data); m.MTI {
				case wire.InitializationComplete:
					clear(advertised)
				case wire.ProducerValid, wire.ProducerInvalid:
					advertised[e] = true
				case wire.EventReport:
					if lamps[uint16(e)&^1] = e&1 == 0; !advertised[e] {
						t.Fatalf("%v was not advertised", e)
					}
				}
			}
			b.out = nil
		}
		t.Repeat(map[string]func(*rapid.T){
			"change": func(t *rapid.T) {
				slot, c := rapid.IntRange(0, sites-1).Draw(t, "slot"), rapid.SampledFrom(conditions[:4]).Draw(t, "condition")
				states[slot] ^= c.Bit()
				b.signal(slot, c, !states[slot].Has(c), stateOf(states[slot], 0))
			},
			"wait":     func(t *rapid.T) { b.wait(time.Duration(rapid.IntRange(0, 400).Draw(t, "ms")) * time.Millisecond) },
			"join":     func(*rapid.T) { b.join(b.now) },
			"cut":      func(*rapid.T) { b.wait(time.Millisecond); b.leave() },
			"conflict": func(*rapid.T) { b.say("10700" + b.alias.String()) },
			"identify": func(*rapid.T) { b.say("19970ABC") },
			"reboot":   func(*rapid.T) { clear(lamps); b.say("19100ABC:030000000001") },
			"":         func(*rapid.T) { listen() },
		})
		if b.phase == offline {
			b.join(b.now)
		}
		b.wait(time.Minute)
		listen()
		for row, state := range map[int]alarm.ConditionSet{0: states[0], 1: states[1], 2: states[2], anySite: states[0] | states[1] | states[2]} {
			for bit, c := range conditions {
				if lamps[uint16(row*columns+2*bit)] != state.Has(c) {
					t.Fatalf("row %d has %v, and its %s lamp is wrong", row, state.List(), c)
				}
			}
		}
	})
}
