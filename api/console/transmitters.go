package console

import (
	"net/url"
	"slices"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/client"
	"github.com/tocsin-arc/tocsin/internal/view"
	"github.com/tocsin-arc/tocsin/internal/wire/fastformat"
)

type fleetPage struct {
	view.Fleet
	List view.Page[view.Transmitter]
}

func loadFleet(v *visit) fleetPage {
	return fleetPage{
		Fleet: get[view.Fleet](v, "/fleet"),
		List:  list[view.Transmitter](v, "/transmitters", "q", "state", "category", "decommissioned", "site_id"),
	}
}

type transmitterPage struct {
	view.Transmitter
	Span        period
	Performance view.Performance
	Timeline    timeline
	Columns     []column
	Gauges      []gauge
	CSV         string
	Commands    []view.Command
	Events      []view.Event
	Categories  []view.Category
	X509        view.CertificateName
	Certified   bool
}

func loadTransmitter(v *visit) transmitterPage {
	id, over := v.id(), periodOf(v)
	path := "/transmitters/" + id
	performance := get[view.Performance](v, path+"/performance?"+over.query().Encode())
	p := transmitterPage{
		Transmitter: get[view.Transmitter](v, path),
		Span:        over,
		Performance: performance,
		Timeline:    timelineOf(performance),
		Columns:     columnsOf(performance, over.columns),
		Gauges:      gaugesOf(performance),
		CSV:         client.Prefix + path + "/performance.csv?" + over.query().Encode(),
		Commands:    get[view.Page[view.Command]](v, path+"/commands?limit=10").Items,
		Events:      latestEvents(v, "transmitter_id="+id),
		Categories:  categories(v),
		Certified:   len(get[view.Page[view.Commissioning]](v, path+"/commissionings?limit=1").Items) > 0,
	}
	if p.DC09 == nil && p.Decommissioned.IsZero() {
		p.X509 = get[view.CertificateName](v, path+"/certificate")
	}
	return p
}

// A channelField chooses what one Fast Format channel reports.
type channelField struct {
	Number  int
	Choices []conditionChoice
}

// ChannelFields returns a field for each channel that the format can have.
func (p transmitterPage) ChannelFields() []channelField {
	reportable := slices.DeleteFunc(append(conditions(), ""), func(c alarm.Condition) bool { return alarm.ChannelMap{1: c}.Validate() != nil })
	fields := make([]channelField, fastformat.MaxChannels)
	for i := range fields {
		fields[i].Number = i + 1
		chosen, set := p.Channels[i+1]
		for _, c := range reportable {
			fields[i].Choices = append(fields[i].Choices, conditionChoice{c, set && c == chosen})
		}
	}
	return fields
}

// A period is a choice of how far back a page looks.
type period struct {
	Name, Label   string
	days, columns int
}

var periods = []period{{"day", "24 hours", 1, 24}, {"week", "7 days", 7, 28}, {"month", "30 days", 30, 30}, {"year", "Year", 365, 52}}

func periodOf(v *visit) period {
	for _, p := range periods {
		if p.Name == v.Query.Get("period") {
			return p
		}
	}
	return periods[1]
}

// Choices returns every period.
func (period) Choices() []period { return periods }

func (p period) query() url.Values {
	return url.Values{"since": {time.Now().UTC().AddDate(0, 0, -p.days).Format(time.RFC3339)}}
}
