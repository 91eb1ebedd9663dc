package store

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"
	_ "time/tzdata" // A site's time zone must mean the same on every node.

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/view"
	"github.com/tocsin-arc/tocsin/store/internal/db"
)

// zoneKey is a zone as the column zones has it. Formats pad zones differently.
func zoneKey(zone string) string {
	zone = strings.ToUpper(strings.TrimSpace(zone))
	if zone == "" {
		return ""
	}
	return cmp.Or(strings.TrimLeft(zone, "0"), "0")
}

func zonesColumn(zones []view.Zone) ([]byte, error) {
	names := map[string]string{}
	for _, z := range zones {
		key := zoneKey(z.Zone)
		if key == "" {
			return nil, invalid("the zone named %q has no number", z.Name)
		}
		if _, twice := names[key]; twice {
			return nil, invalid("zone %s is named twice", key)
		}
		names[key] = z.Name
	}
	return asJSON(names), nil
}

func checkSiteName(name string) error {
	if strings.TrimSpace(name) == "" {
		return invalid("a site needs a name")
	}
	return nil
}

func checkTimeZone(name string) error {
	if _, err := time.LoadLocation(name); err != nil || name == "" || name == "Local" {
		return invalid("unknown time zone %q: use an IANA name such as Europe/London", name)
	}
	return nil
}

// CreateSite creates a site. If the creator is an installer, it is assigned to them.
func (s *Store) CreateSite(ctx context.Context, creator Caller, n view.NewSite) (site view.Site, err error) {
	n.TimeZone = cmp.Or(n.TimeZone, "UTC")
	zones, err := zonesColumn(n.Zones)
	if err = cmp.Or(checkSiteName(n.Name), checkTimeZone(n.TimeZone), err); err != nil {
		return site, err
	}
	err = s.transact(ctx, func(t *tx) error {
		row, err := t.q.AddSite(ctx, db.AddSiteParams{
			Name: n.Name, Address: n.Address, TimeZone: n.TimeZone, Instructions: n.Instructions,
			Zones: zones, Keyholders: asJSON(append([]view.Keyholder{}, n.Keyholders...)),
		})
		if err != nil {
			return err
		}
		Describe(ctx, fmt.Sprint("/sites/", row.ID), "%s", n.Name)
		if site, err = s.siteOf(db.SiteWithStateRow{Site: row}); err != nil {
			return err
		}
		return t.assignToCreator(ctx, creator, row.ID)
	})
	return site, err
}

// ChangeSite changes a site's details.
func (s *Store) ChangeSite(ctx context.Context, id int64, c view.SiteChange) (site view.Site, err error) {
	row := db.ChangeSiteParams{ID: id, Name: c.Name, Address: c.Address, TimeZone: c.TimeZone, Instructions: c.Instructions}
	if c.Zones != nil {
		row.Zones, err = zonesColumn(c.Zones)
	}
	if c.Name != nil {
		err = cmp.Or(err, checkSiteName(*c.Name))
	}
	if c.TimeZone != nil {
		err = cmp.Or(err, checkTimeZone(*c.TimeZone))
	}
	if err != nil {
		return site, err
	}
	if c.Keyholders != nil {
		row.Keyholders = asJSON(c.Keyholders)
	}
	Describe(ctx, "", "%s", asJSON(c))
	err = s.transact(ctx, func(t *tx) error {
		if err := t.q.ChangeSite(ctx, row); err != nil {
			return err
		}
		site, err = s.site(ctx, t.q, id)
		return err
	})
	return site, err
}

// Site returns a site with its zones and keyholders.
func (s *Store) Site(ctx context.Context, id int64) (view.Site, error) { return s.site(ctx, s.q, id) }

func (s *Store) site(ctx context.Context, q *db.Queries, id int64) (view.Site, error) {
	row, err := q.SiteWithState(ctx, id)
	if err != nil {
		return view.Site{}, orNotFound(err, "site", id)
	}
	return s.siteOf(row)
}

func (s *Store) siteOf(r db.SiteWithStateRow) (view.Site, error) {
	site := s.listedSiteOf(db.ListSitesRow{
		ID: r.Site.ID, Name: r.Site.Name, Address: r.Site.Address, TimeZone: r.Site.TimeZone, Instructions: r.Site.Instructions,
		TestUntil: r.Site.TestUntil, CreatedAt: r.Site.CreatedAt, Active: r.Active, Awaiting: r.Awaiting,
	})
	var names map[string]string
	if err := cmp.Or(json.Unmarshal(r.Site.Zones, &names), json.Unmarshal(r.Site.Keyholders, &site.Keyholders)); err != nil {
		return site, fmt.Errorf("read the zones and keyholders of site %d: %w", site.ID, err)
	}
	site.Zones = []view.Zone{}
	for zone, name := range names {
		site.Zones = append(site.Zones, view.Zone{Zone: zone, Name: name})
	}
	slices.SortFunc(site.Zones, func(a, b view.Zone) int {
		return cmp.Or(len(a.Zone)-len(b.Zone), strings.Compare(a.Zone, b.Zone))
	})
	return site, nil
}

func (s *Store) listedSiteOf(r db.ListSitesRow) view.Site {
	state := siteStateOf(r.Active, r.Awaiting)
	site := view.Site{
		ID: view.ID(r.ID), Name: r.Name, Address: r.Address, TimeZone: r.TimeZone, Instructions: r.Instructions,
		Active: state.Active.List(), Awaiting: state.Awaiting.List(), Created: r.CreatedAt.UTC(),
	}
	if until := timeOrZero(r.TestUntil); until.After(s.now()) {
		site.TestUntil = until.UTC()
	}
	return site
}

// checkCondition accepts a condition, or none.
func checkCondition(c alarm.Condition) error {
	if _, err := alarm.ParseCondition(string(c)); c != "" && err != nil {
		return invalid("%v", err)
	}
	return nil
}

// Sites lists the sites in scope, or all if that is nil.
func (s *Store) Sites(ctx context.Context, scope []int64, query view.SiteQuery) (view.Page[view.Site], error) {
	after, limit, err := window(query.Paging)
	if err = cmp.Or(err, checkCondition(query.Condition)); err != nil {
		return view.Page[view.Site]{}, err
	}
	rows, err := s.planned().ListSites(ctx, db.ListSitesParams{
		After: after, MaxRows: limit, Scope: scope, Search: strings.TrimSpace(query.Search),
		Conditions: int32(query.Condition.Bit()), Testing: query.Testing, Now: s.now(),
	})
	return view.PageOf(convert(rows, s.listedSiteOf), query.Limit, func(s view.Site) view.ID { return s.ID }), err
}

// A place is a zone of a site, or with no zone the site itself.
type place struct {
	site int64
	zone string
}

// namesOf returns the present names of each place's site and zone.
func (s *Store) namesOf(ctx context.Context, places []place) ([]db.NamesOfPlacesRow, error) {
	if len(places) == 0 {
		return nil, nil
	}
	return s.planned().NamesOfPlaces(ctx, db.NamesOfPlacesParams{
		SiteIds: convert(places, func(p place) int64 { return p.site }),
		Zones:   convert(places, func(p place) string { return zoneKey(p.zone) }),
	})
}

// SiteOfTransmitter returns the site that a transmitter reports for.
func (s *Store) SiteOfTransmitter(ctx context.Context, id int64) (int64, error) {
	site, err := s.q.SiteOfTransmitter(ctx, id)
	return site, orNotFound(err, "transmitter", id)
}

// SiteOfAlarm returns an alarm's site, or 0 if it has none.
func (s *Store) SiteOfAlarm(ctx context.Context, id int64) (int64, error) {
	site, err := s.q.SiteOfAlarm(ctx, id)
	return site, orNotFound(err, "alarm", id)
}
