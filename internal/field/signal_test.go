package field

import (
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/tocsin-arc/tocsin/alarm"
)

var siaPanel = Panel{alarm.SIA, "1234"}

func TestEverySignalMeansItsConditionInEveryFormat(t *testing.T) {
	for _, format := range formats {
		for name, c := range signals {
			var onset alarm.Event
			for _, restore := range []bool{false, true} {
				e, err := Panel{format, "123456"}.Event(Signal{Name: name, Zone: 12, Restore: restore, Text: "Hall"})
				impossible := name == Test && restore || format == alarm.FastFormat && c.channel == 0 && name != Test
				if (err != nil) != impossible {
					t.Fatalf("%s in %s: %v", name, format, err)
				}
				if impossible {
					continue
				}
				events, want := alarm.Decode(format, e.Payload, nil), alarm.Condition(pick(name == Test, "", name))
				if len(events) != 1 || events[0].Condition != want || events[0].Restore != restore || restore && events[0].Point != onset.Point {
					t.Errorf("%s in %s, restore %t: %q means %+v", name, format, restore, e.Payload, events)
				}
				onset = events[0]
			}
		}
	}
}

func TestScenarioMistakesNameTheirLine(t *testing.T) {
	for text, want := range map[string]string{
		"\uFEFF# comment\r\n\r\nwait soon\r\n": `s:3: "soon" is not a time`,
		"alarm fire kitchen":                   `s:1: zone "kitchen" is not a number`,
		"format vds2465\nalarm fire 256":       "s:2: zone 256 is not from 0 to 255",
		"format vds2465\nsend 0g":              "s:2: it is not an even number of hex digits",
		"format morse":                         "s:1: unknown format",
		"account 12":                           "s:1: account",
		"cut backup":                           "s:1: cut takes only a path",
		"impair loss=20":                       `s:1: "20" is not a percentage`,
		"impair loss=NaN%":                     "not a percentage",
		"impair delay=2m":                      "from 0 to a minute",
		"impair speed=1":                       "unknown setting",
		"expect rain":                          "expect takes",
		"expect up primary 10s":                "within 10s",
		"repeat 0\nend":                        "s:1: repeat takes a count",
		"repeat 2\nrepeat 2\nend":              "s:1: this repeat has no end",
		"end":                                  "s:1: there is no repeat to end",
	} {
		if _, err := parseScenario("s", text, siaPanel); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func countActions(steps []step) (n int) {
	for _, s := range steps {
		n += pick(s.act != nil, 1, s.times*countActions(s.body))
	}
	return n
}

func TestRepeatsNest(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var block func(depth int) (string, int)
		block = func(depth int) (text string, actions int) {
			for range rapid.IntRange(0, 3).Draw(t, "lines") {
				if depth == 0 || rapid.Bool().Draw(t, "plain") {
					text, actions = text+rapid.SampledFrom([]string{"wait 1s", "\tcut alternative", "alarm fire 2 a #b", "expect down"}).Draw(t, "step")+"\n", actions+1
					continue
				}
				body, n := block(depth - 1)
				text, actions = text+"repeat 3\n"+body+"end\n", actions+3*n
			}
			return text, actions
		}
		text, want := block(3)
		if s, err := parseScenario("s", text, siaPanel); err != nil || countActions(s.steps) != want {
			t.Fatalf("%s: %v", text, err)
		}
	})
}

func FuzzScenario(f *testing.F) {
	f.Add("format contact-id\nrepeat 2\nalarm fire 3 text\nimpair alternative loss=5% delay=1s\nend\nexpect up within 1s\ntransparent 01")
	f.Fuzz(func(t *testing.T, text string) {
		if _, err := parseScenario("s", text, siaPanel); err != nil && !strings.HasPrefix(err.Error(), "s:") {
			t.Errorf("the error names no line: %v", err)
		}
	})
}
