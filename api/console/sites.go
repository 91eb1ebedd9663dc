package console

import "github.com/tocsin-arc/tocsin/internal/view"

func loadSites(v *visit) view.Page[view.Site] {
	return list[view.Site](v, "/sites", "q", "condition", "testing")
}

type sitePage struct {
	view.Site
	Points       view.Page[view.Point]
	Alarms       view.Page[view.Alarm]
	Transmitters view.Page[view.Transmitter]
	Events       []view.Event
	Categories   []view.Category
}

func loadSite(v *visit) sitePage {
	id := v.id()
	return sitePage{
		Site:         get[view.Site](v, "/sites/"+id),
		Points:       get[view.Page[view.Point]](v, "/sites/"+id+"/points"),
		Alarms:       get[view.Page[view.Alarm]](v, "/alarms?limit=20&site_id="+id),
		Transmitters: get[view.Page[view.Transmitter]](v, "/transmitters?site_id="+id),
		Events:       latestEvents(v, "site_id="+id),
		Categories:   categories(v),
	}
}

func categories(v *visit) []view.Category {
	return get[view.Page[view.Category]](v, "/categories").Items
}
