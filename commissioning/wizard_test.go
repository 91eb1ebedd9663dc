package commissioning_test

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/commissioning"
	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/internal/view"
)

var noon = time.Date(2026, 3, 2, 12, 0, 0, 0, time.UTC)

func at(seconds int) time.Time { return noon.Add(time.Duration(seconds) * time.Second) }

// surveyAt is a DP4 transmitter a minute into a step.
func surveyAt(step view.Step) commissioning.Survey {
	transmitter := view.Transmitter{
		Times: view.Times{Primary: 90, Standby: 18000, SteppedUp: 90, Mean: 10, P95: 15, Max: 30},
		Paths: []view.Path{{Name: alarm.Primary, SecretExpires: at(3600)}, {Name: alarm.Alternative}},
	}
	return commissioning.Survey{
		Now: at(60), StepBegan: noon, Saved: commissioning.Commissioning{Step: step, Transmitter: transmitter},
		Transmitter: transmitter, Paths: map[alarm.PathName]record.PathSurvey{}, Receiver: "0.0.0.0:5136",
	}
}

func TestDiagnosis(t *testing.T) {
	t.Parallel()
	type survey = *commissioning.Survey
	seen := func(p record.PathSurvey) func(survey) { return func(s survey) { s.Paths[alarm.Primary] = p } }
	for name, c := range map[string]struct {
		edit          func(survey)
		cause, advice string
	}{
		"too early to say":  {func(s survey) { s.Now = at(5) }, "", ""},
		"no secret yet":     {func(s survey) { s.Transmitter.Paths[0].SecretExpires = time.Time{} }, "", ""},
		"under way":         {seen(record.PathSurvey{Contacted: at(10), Identified: at(59)}), "", ""},
		"nothing":           {func(survey) {}, "nothing_received", "UDP"},
		"loopback":          {func(s survey) { s.Receiver = "127.0.0.1:5136" }, "nothing_received", "only its own machine"},
		"expired unused":    {func(s survey) { s.Now = at(3600) }, "expired_secret", "new one"},
		"wrong key":         {seen(record.PathSurvey{Hitch: record.WrongKey, HitchFrom: "192.0.2.7:4000"}), "wrong_key", "192.0.2.7"},
		"cloned":            {seen(record.PathSurvey{Contacted: at(1), Hitch: record.DeviceIDInUse}), "device_id_in_use", "another transmitter"},
		"slow":              {seen(record.PathSurvey{Keyed: at(1), Hitch: record.PollTooSlow}), "poll_too_slow", "every 30s"},
		"no common cipher":  {seen(record.PathSurvey{Hitch: record.NoCommonSuite}), "no_common_cipher_or_hash", "AES-256"},
		"answers get lost":  {seen(record.PathSurvey{Contacted: at(10)}), "stalled", "firewall"},
		"failed since then": {seen(record.PathSurvey{Established: at(10)}), "fell_silent", "power"},
		"certificate": {func(s survey) {
			s.ByCertificate, s.Transmitter.Paths[0].SecretExpires = true, time.Time{}
		}, "nothing_received", "address"},
		"DC-09": {func(s survey) {
			s.Transmitter.Protocol, s.Transmitter.DC09 = alarm.DC09, &view.DC09{}
			s.Refusal = &record.Refusal{Reason: record.ClockWrong, Explanation: "its clock is slow", From: netip.MustParseAddrPort("192.0.2.7:1")}
		}, "clock", "192.0.2.7 was refused: its clock is slow"},
	} {
		s := surveyAt(view.StepConnect)
		c.edit(&s)
		if p := commissioning.Assess(s).Paths[0]; p.Cause != c.cause || !strings.Contains(p.Advice, c.advice) {
			t.Errorf("%s: got %q: %s", name, p.Cause, p.Advice)
		}
	}
}

func wantChecks(t *testing.T, s commissioning.Survey, want ...string) view.Commissioning {
	t.Helper()
	c := commissioning.Assess(s)
	var got []string
	for _, check := range c.Checks {
		got = append(got, fmt.Sprint(check.Result, " ", check.Measured))
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
	return c
}

func TestWalkTestPairsRestoresAndTimesSignals(t *testing.T) {
	t.Parallel()
	s := surveyAt(view.StepWalk)
	s.Site.Zones = []view.Zone{{Zone: "1", Name: "Hall"}, {Zone: "2", Name: "Door"}}
	s.Events = []view.Event{
		{Kind: alarm.Signal, Condition: alarm.Fire, Zone: "001", Received: at(2), Occurred: at(1)},
		{Kind: alarm.Signal, Condition: alarm.Fire, Zone: "1", Restore: true, Received: at(3), Occurred: at(500)},
		{Kind: alarm.Signal, Condition: alarm.Fire, Zone: "001", Received: at(99), Occurred: at(1), RepeatOf: 1},
		{Kind: alarm.Supervision, Condition: alarm.PathFault, Received: at(4)},
		{Kind: alarm.Signal, Condition: alarm.Intrusion, Zone: "2", Restore: true, Received: at(5)},
		{Kind: alarm.Signal, Condition: alarm.Trouble, Zone: "2", Received: at(6)},
	}
	c := wantChecks(t, s, "passed 0", "waiting 0", "passed 0.5", "passed 1")
	if len(c.Walk) != 4 || !c.Walk[0].Restored.Equal(at(3)) || c.Walk[3].Seen() || c.Ready {
		t.Errorf("got %+v", c.Walk)
	}
	s.Events = append(s.Events, view.Event{Kind: alarm.Signal, Condition: alarm.Intrusion, Zone: "2", Received: at(40), Sent: at(8)})
	wantChecks(t, s, "passed 0", "passed 0", "failed 11", "failed 32")
}

func TestFailureTestNeedsTheFaultTheOtherPathAndTheRestore(t *testing.T) {
	t.Parallel()
	s := surveyAt(view.StepFailure)
	s.Silenced = at(1)
	fault := func(path alarm.PathName, seconds int, restore bool) {
		s.Events = append(s.Events, view.Event{Kind: alarm.Supervision, Code: alarm.CodePathFault, Path: path, Received: at(seconds), Restore: restore})
	}
	fault(alarm.Primary, 0, true)
	fault(alarm.Alternative, 0, false)
	s.Events = append(s.Events, view.Event{Kind: alarm.Signal, Path: alarm.Primary})
	wantChecks(t, s, "waiting 0", "waiting 0", "waiting 0")
	fault(alarm.Primary, 89, false)
	s.Events = append(s.Events, view.Event{Kind: alarm.Signal, Path: alarm.Alternative})
	wantChecks(t, s, "passed 88", "passed 0", "waiting 0")
	fault(alarm.Primary, 95, true)
	wantChecks(t, s, "passed 88", "passed 0", "passed 0")

	s.Silenced = at(-2)
	var err error
	if s.Saved, err = commissioning.Advance(s, commissioning.NextStep{From: view.StepFailure}, "Fitter"); err != nil {
		t.Fatal(err)
	}
	if c := wantChecks(t, s, "failed 91", "passed 0", "passed 0", "passed 0"); c.Verdict != view.Failed {
		t.Errorf("a late fault gives the verdict %s", c.Verdict)
	}
	s.Transmitter.Times.Primary = 180
	if c := commissioning.Assess(s); c.Step != view.StepConnect || c.Verdict != "" {
		t.Errorf("after a change of category the wizard is at %s", c.Step)
	}
}
