package bridge

import (
	"slices"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/record"
)

// A filter is what an output may see.
type filter struct {
	// sites is nil for every site, and conditions is empty for every condition.
	sites      map[int64]bool
	conditions alarm.ConditionSet
}

func filterOf(o record.Output) filter {
	f := filter{conditions: o.Conditions}
	if len(o.SiteIDs) > 0 {
		f.sites = make(map[int64]bool, len(o.SiteIDs))
		for _, id := range o.SiteIDs {
			f.sites[id] = true
		}
	}
	return f
}

// covers is false of site 0, the centre itself, unless the filter has every site.
func (f filter) covers(site int64) bool { return f.sites == nil || f.sites[site] }

func (f filter) passes(e alarm.Event) bool {
	return f.covers(e.SiteID) && (f.conditions == 0 || f.conditions.Has(e.Condition))
}

// alarms returns the conditions whose alarms the output sees and may acknowledge.
func (f filter) alarms() alarm.ConditionSet {
	// A filter that asks for Unacknowledged and names no alarm can only mean any alarm.
	if f.conditions == 0 || f.conditions.Has(alarm.Unacknowledged) && !slices.ContainsFunc(f.conditions.List(), alarm.Condition.Alarming) {
		return ^alarm.ConditionSet(0)
	}
	return f.conditions
}

// mask cuts a state down to the filter, so that not even Unacknowledged tells
// of an alarm outside it.
func (f filter) mask(s alarm.SiteState) alarm.SiteState {
	if f.conditions == 0 {
		return s
	}
	if s.Awaiting&f.alarms() == 0 {
		s.Active &^= alarm.Unacknowledged.Bit()
	}
	return alarm.SiteState{Active: s.Active & f.conditions, Awaiting: s.Awaiting & f.conditions}
}
