package console

import (
	"github.com/tocsin-arc/tocsin/internal/client"
	"github.com/tocsin-arc/tocsin/internal/view"
)

type availabilityPage struct {
	Span period
	List view.Page[view.Performance]
	CSV  string
}

func loadAvailability(v *visit) availabilityPage {
	over := periodOf(v)
	since := over.query().Encode()
	return availabilityPage{
		Span: over,
		List: get[view.Page[view.Performance]](v, "/performance?"+since+"&"+v.filters().Encode()),
		CSV:  client.Prefix + "/performance.csv?" + since,
	}
}

func loadReports(v *visit) view.Page[view.Report] { return list[view.Report](v, "/reports") }

func loadReport(v *visit) view.Report { return get[view.Report](v, "/reports/"+v.id()) }
