package store

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/view"
	"github.com/tocsin-arc/tocsin/store/internal/db"
)

// Transmitter returns a transmitter, in service or not.
func (s *Store) Transmitter(ctx context.Context, id int64) (view.Transmitter, error) {
	row, err := s.q.TransmitterWithSite(ctx, id)
	if err != nil {
		return view.Transmitter{}, orNotFound(err, "transmitter", id)
	}
	list, err := s.withPaths(ctx, []db.ListTransmittersRow{db.ListTransmittersRow(row)})
	if err != nil {
		return view.Transmitter{}, err
	}
	return list[0], nil
}

// Transmitters lists the transmitters of the sites in scope, or of all if that is nil.
func (s *Store) Transmitters(ctx context.Context, scope []int64, query view.TransmitterQuery) (page view.Page[view.Transmitter], err error) {
	filter := db.ListTransmittersParams{
		Scope: scope, SiteID: query.SiteID, Account: query.Account, Search: strings.TrimSpace(query.Search),
		Protocol: string(query.Protocol), State: string(query.State), Decommissioned: query.Decommissioned,
	}
	if filter.After, filter.MaxRows, err = window(query.Paging); err != nil {
		return page, err
	}
	if query.Category != "" && query.Category != alarm.CustomCategory {
		category, err := chosenCategory(query.Category, nil)
		if err != nil {
			return page, err
		}
		query.Category = category.Name
	}
	filter.Category = query.Category
	if filter.Search != "" {
		// A few sites are quickest found first. With many, a page is soon full
		// even if each transmitter's site is looked up.
		const many = 2000
		if filter.MatchingSites, err = s.q.SitesMatching(ctx, db.SitesMatchingParams{Search: filter.Search, MaxRows: many}); err != nil {
			return page, err
		}
		filter.MoreSitesMatch = len(filter.MatchingSites) == many
	}
	rows, err := s.planned().ListTransmitters(ctx, filter)
	if err != nil {
		return page, err
	}
	list, err := s.withPaths(ctx, rows)
	return view.PageOf(list, query.Limit, func(t view.Transmitter) view.ID { return t.ID }), err
}

func (s *Store) withPaths(ctx context.Context, rows []db.ListTransmittersRow) ([]view.Transmitter, error) {
	pathRows, err := s.planned().PathsOfTransmitters(ctx, convert(rows, func(r db.ListTransmittersRow) int64 { return r.Transmitter.ID }))
	if err != nil {
		return nil, err
	}
	paths := map[int64][]view.Path{}
	for _, p := range pathRows {
		paths[p.TransmitterID] = append(paths[p.TransmitterID], view.Path{
			ID: view.ID(p.ID), Name: alarm.PathName(p.Name), State: alarm.PathState(p.State),
			Heard: timeOrZero(p.Heard).UTC(), Address: p.Address, Interval: view.SecondsOf(milliseconds(p.IntervalMs)),
			Pull: p.Pull, Substituted: p.Substituted, SecretExpires: timeOrZero(p.SecretExpires).UTC(), NodeID: view.ID(p.NodeID),
		})
	}
	list := make([]view.Transmitter, len(rows))
	for i, row := range rows {
		r := row.Transmitter
		stored, err := storedSettings(r)
		if err != nil {
			return nil, fmt.Errorf("read transmitter %d: %w", r.ID, err)
		}
		list[i] = view.Transmitter{
			ID: view.ID(r.ID), SiteID: view.ID(r.SiteID), SiteName: row.SiteName, Account: r.Account, Protocol: stored.protocol,
			Category: stored.category.Name, Times: view.TimesOf(stored.category), Channels: stored.channels,
			Paths:   append([]view.Path{}, paths[r.ID]...),
			Created: r.CreatedAt.UTC(), Decommissioned: timeOrZero(r.DecommissionedAt).UTC(),
		}
		if stored.protocol == alarm.DC09 {
			list[i].DC09 = &view.DC09{Encrypted: r.Dc09Key != nil, AllowOtherAccount: stored.allowOtherAccount, TestIsPoll: stored.testIsPoll}
		}
	}
	return list, nil
}

// Fleet counts the sites in scope, or all if that is nil, and their transmitters in service.
func (s *Store) Fleet(ctx context.Context, scope []int64) (view.Fleet, error) {
	sites, sitesErr := s.planned().CountSites(ctx, db.CountSitesParams{Scope: scope, Now: s.now()})
	rows, err := s.planned().CountTransmitters(ctx, scope)
	fleet := view.Fleet{Sites: sites.Sites, Testing: sites.Testing, Categories: []view.CategoryHealth{}}
	for _, r := range rows {
		if n := len(fleet.Categories); n == 0 || fleet.Categories[n-1].Category != r.Category {
			fleet.Categories = append(fleet.Categories, view.CategoryHealth{Category: r.Category})
		}
		for _, h := range []*view.Health{&fleet.Health, &fleet.Categories[len(fleet.Categories)-1].Health} {
			switch r.Health {
			case "all":
				h.Transmitters += r.Count
			case "degraded":
				h.Degraded += r.Count
			case "lost":
				h.Lost += r.Count
			case "pending":
				h.Pending += r.Count
			}
			h.OK = h.Transmitters - h.Degraded - h.Lost - h.Pending
		}
	}
	return fleet, cmp.Or(sitesErr, err)
}
