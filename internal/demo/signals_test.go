package demo

import (
	"testing"

	"github.com/tocsin-arc/tocsin/alarm"
)

func TestEverySignalMeansTheSameInEveryFormat(t *testing.T) {
	for s, condition := range map[signal]alarm.Condition{
		fire: alarm.Fire, holdUp: alarm.Panic, medical: alarm.Medical, intrusion: alarm.Intrusion,
		tamper: alarm.Tamper, mains: alarm.Mains, battery: alarm.Battery, opening: alarm.Armed,
	} {
		for _, p := range town {
			for _, undo := range []bool{false, true} {
				sent, ok := p.event(s, undo)
				if !ok {
					continue
				}
				events := alarm.Decode(sent.Format, sent.Payload, nil)
				if len(events) != 1 || events[0].Condition != condition || events[0].Restore != (undo != (s == opening)) {
					t.Errorf("%s is read as %+v, not as %s", sent.Payload, events, condition)
				}
			}
		}
	}
}
