package commissioning

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/internal/view"
)

// sameZone compares zones as a site's list of them does.
func sameZone(a, b string) bool {
	plain := func(zone string) string { return strings.TrimLeft(strings.TrimSpace(zone), "0") }
	return (a == "") == (b == "") && strings.EqualFold(plain(a), plain(b))
}

// detected reports whether an item shows that its zone can raise an alarm, which a
// restore, a bypass or a fault does not.
func detected(w view.WalkItem) bool {
	alarms := []alarm.Condition{alarm.Fire, alarm.Panic, alarm.Medical, alarm.Intrusion, alarm.Tamper, alarm.Technical}
	return !w.Arrived.IsZero() && slices.Contains(alarms, w.Condition)
}

// walk ticks off the signals that have come, and lists after them the named zones that have sent none.
func walk(s record.Survey) (items []view.WalkItem, checks []view.Check, prompt string) {
	signals := slices.DeleteFunc(slices.Clone(s.Events), func(e view.Event) bool { return e.Kind != alarm.Signal || e.RepeatOf != 0 })
	for _, e := range signals {
		i := slices.IndexFunc(items, func(w view.WalkItem) bool {
			return w.Condition == e.Condition && sameZone(w.Zone, e.Zone) && (e.Condition != "" || w.Description == e.Description) &&
				(sameZone(w.Area, e.Area) || w.Area == "" || e.Area == "")
		})
		if i < 0 {
			i, items = len(items), append(items, view.WalkItem{
				Zone: e.Zone, ZoneName: e.ZoneName, Area: e.Area, Condition: e.Condition, Description: e.Description,
			})
		}
		if w := &items[i]; e.Restore {
			w.Restored = e.Received
		} else {
			w.Description, w.Arrived, w.Restored = e.Description, e.Received, never
		}
	}
	checks = []view.Check{{Name: "Signals received", Result: passedIf(len(signals) > 0), Detail: fmt.Sprintf("%d in the walk test", len(signals))}}
	if zones := s.Site.Zones; len(zones) > 0 {
		tested := 0
		for _, z := range zones {
			i := slices.IndexFunc(items, func(w view.WalkItem) bool { return sameZone(w.Zone, z.Zone) && detected(w) })
			if i >= 0 {
				tested++
			} else {
				items = append(items, view.WalkItem{Zone: z.Zone, ZoneName: z.Name})
			}
		}
		checks = append(checks, view.Check{Name: "Named zones tested", Result: passedIf(tested == len(zones)), Detail: fmt.Sprintf("%d of %d", tested, len(zones))})
	}
	prompt = "Set off each detector and restore it. Signals are ticked off as they arrive."
	if len(s.Events) == record.MaxStepEvents {
		prompt = fmt.Sprintf("The walk test takes no notice of more than %d events. Go on to the next step.", record.MaxStepEvents)
	}
	return items, append(checks, transmission(signals, s.Transmitter.Times)...), prompt
}

// transmission judges the signals that gave their time, which is by the transmitter's clock.
func transmission(signals []view.Event, limits view.Times) []view.Check {
	var sum, longest time.Duration
	var count int
	for _, e := range signals {
		if began := cmp.Or(e.Occurred, e.Sent); !began.IsZero() {
			took := max(e.Received.Sub(began), 0)
			sum, longest, count = sum+took, max(longest, took), count+1
		}
	}
	if count == 0 {
		return nil
	}
	checks := []view.Check{
		within("Mean transmission time", sum/time.Duration(count), limits.Mean),
		within("Longest transmission time", longest, limits.Max),
	}
	for i, c := range checks {
		if c.Result == view.Failed {
			checks[i].Detail = "A slow clock in the transmitter would also cause this"
		}
	}
	return checks
}

func within(name string, took time.Duration, limit view.Seconds) view.Check {
	check := view.Check{Name: name, Result: view.Passed, Measured: view.SecondsOf(took.Round(time.Millisecond)), Limit: limit}
	if check.Measured > limit {
		check.Result = view.Failed
	}
	return check
}

// failure follows the primary path through its latest fault. The alternative
// path's own reporting time is hours, too long for anyone to wait for.
func failure(s record.Survey) (checks []view.Check, prompt string) {
	var fault time.Time
	var restored, diverted bool
	for _, e := range s.Events {
		switch {
		case e.Kind == alarm.Signal:
			diverted = diverted || e.Path == alarm.Alternative
		case e.Code != alarm.CodePathFault || e.Path != alarm.Primary:
		case e.Restore:
			restored = !fault.IsZero()
		default:
			fault, restored = e.Received, false
		}
	}
	limit, dual := s.Transmitter.Times.Primary, len(s.Transmitter.Paths) > 1
	checks = []view.Check{{Name: "Primary path's failure reported", Result: view.Waiting, Limit: limit}}
	if !fault.IsZero() {
		checks[0] = within(checks[0].Name, max(fault.Sub(s.Silenced), 0), limit)
	}
	if dual {
		checks = append(checks, view.Check{Name: "Signal by the alternative path", Result: passedIf(diverted)})
	}
	checks = append(checks, view.Check{Name: "Primary path restored", Result: passedIf(restored)})

	down := s.Transmitter.Paths[0].State == alarm.PathFailed
	switch {
	case fault.IsZero() && down:
		prompt = "The primary path had failed before this test. Reconnect it first."
	case fault.IsZero():
		prompt = fmt.Sprintf("Disconnect the primary path. Its failure must be reported within %v.", limit.Duration())
		if dual && !diverted {
			prompt += " Meanwhile, set off a detector."
		}
	case dual && !diverted:
		prompt = "With the primary path disconnected, set off a detector."
	case !restored:
		prompt = "Reconnect the primary path."
	default:
		prompt = "The failure was reported, and the path is back."
	}
	return checks, prompt
}
