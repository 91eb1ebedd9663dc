package console

import (
	"github.com/tocsin-arc/tocsin/internal/client"
	"github.com/tocsin-arc/tocsin/internal/view"
)

const allKinds = "signal,supervision,system,handling"

type eventsPage struct {
	Events view.Page[view.Event]
	CSV    string
}

func loadEvents(v *visit) eventsPage {
	query := v.filters("q", "kind", "condition", "code", "since", "until", "site_id", "transmitter_id", "alarm_id")
	query.Set("order", "newest")
	events := get[view.Page[view.Event]](v, "/events?"+query.Encode())
	query.Del("limit")
	query.Del("after")
	return eventsPage{events, client.Prefix + "/events.csv?" + query.Encode()}
}

// latestEvents reads the few newest events that a filter such as "site_id=7" selects.
func latestEvents(v *visit, filter string) []view.Event {
	return get[view.Page[view.Event]](v, "/events?order=newest&limit=15&"+filter).Items
}
