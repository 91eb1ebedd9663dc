package console

import (
	"net/url"
	"time"

	"github.com/tocsin-arc/tocsin/internal/client"
	"github.com/tocsin-arc/tocsin/internal/view"
)

type fleetPage struct {
	view.Fleet
	List view.Page[view.Transmitter]
}

func loadFleet(v *visit) fleetPage {
	return fleetPage{
		Fleet: get[view.Fleet](v, "/fleet"),
		List:  list[view.Transmitter](v, "/transmitters", "q", "state", "category", "decommissioned"),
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
