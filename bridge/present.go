package bridge

import (
	"cmp"
	"time"

	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/internal/view"
)

// Describe returns what the API tells of the types.
func (c Catalog) Describe() []view.OutputType {
	described := make([]view.OutputType, len(c))
	for i, t := range c {
		described[i] = view.OutputType{
			Name: t.Name, Title: cmp.Or(t.Title, t.Name), Summary: t.Summary, Listen: t.Listen, Connect: t.Connect,
			Settings: make([]view.OutputSetting, len(t.Settings)),
		}
		for j, s := range t.Settings {
			described[i].Settings[j] = s.about
		}
	}
	return described
}

// Present returns what may be shown of a configuration.
func (c Catalog) Present(o record.Output) view.Output {
	shown := view.Output{
		ID: view.ID(o.ID), Type: o.Type, Name: o.Name, Listen: o.Listen, Connect: o.Connect,
		SiteIDs: make([]view.ID, len(o.SiteIDs)), Conditions: o.Conditions.List(),
		Settings: view.Settings{}, Secrets: []string{}, Enabled: o.Enabled, FaultAfter: int(o.FaultAfter.Seconds()),
		OutputStatus: statusOf(o),
	}
	for i, id := range o.SiteIDs {
		shown.SiteIDs[i] = view.ID(id)
	}
	// Of a type that this release lacks, no setting is known to be safe to show.
	t, _ := c.find(o.Type)
	for _, s := range t.Settings {
		switch value, given := o.Settings[s.about.Name]; {
		case given && s.about.Secret:
			shown.Secrets = append(shown.Secrets, s.about.Name)
		case given:
			shown.Settings[s.about.Name] = value
		}
	}
	if output, err := c.build(o, idleHost{}); err == nil {
		_, shown.HasPoints = output.(Mirror)
	}
	return shown
}

func statusOf(o record.Output) view.OutputStatus {
	p := o.Progress
	status := view.OutputStatus{
		Cursor: view.ID(p.Cursor), Lag: o.Lag, LagSeconds: view.SecondsOf(o.LagTime.Round(time.Millisecond)),
		Delivered: p.Delivered, Refused: p.Refused, LastRefusal: p.LastRefusal,
	}
	switch {
	case !o.Enabled:
		status.State = view.OutputDisabled
	case p.Revision != o.Revision:
		status.State = view.OutputStarting
	default:
		status.State, status.Problem, status.Since, status.Node = view.OutputUp, p.Problem, p.Since.UTC(), p.Node
		if p.Problem != "" {
			status.State = view.OutputDown
		}
	}
	return status
}

// Points returns an output's point list with its header row, or nil if the
// output shows no state.
func (c Catalog) Points(o record.Output, slots []record.Slot) ([][]string, error) {
	output, err := c.build(o, idleHost{})
	mirror, ok := output.(Mirror)
	if err != nil || !ok {
		return nil, err
	}
	sites := make([]Site, len(slots))
	for i, s := range slots {
		sites[i] = Site{ID: s.SiteID, Slot: s.Slot, Name: s.Name}
	}
	return mirror.Points(sites), nil
}
