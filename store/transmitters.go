package store

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/internal/view"
	"github.com/tocsin-arc/tocsin/store/internal/db"
)

// ErrNoSuchSite is the ErrInvalid of a transmitter whose site does not exist.
var ErrNoSuchSite = invalid("site_id names no site")

func (s settings) explain(err error) error {
	switch {
	case violates(err, "transmitters_site_id_fkey"):
		return ErrNoSuchSite
	case violates(err, "transmitters_dc09_account"):
		return conflict("another DC-09 transmitter in service has the account %s", s.account)
	}
	return err
}

// CreateTransmitter registers a transmitter, with its paths pending.
func (s *Store) CreateTransmitter(ctx context.Context, n view.NewTransmitter) (created view.Transmitter, err error) {
	chosen, err := settingsOf(n)
	if err != nil {
		return created, err
	}
	id, err := s.q.NextTransmitterID(ctx)
	if err != nil {
		return created, err
	}
	Describe(ctx, fmt.Sprint("/transmitters/", id), "account %s, %s, %s, at site %d", chosen.account, chosen.category.Name, chosen.protocol, n.SiteID)
	err = s.write(ctx, func(t *tx) error {
		err := t.q.AddTransmitter(ctx, db.AddTransmitterParams{
			ID: id, SiteID: int64(n.SiteID), Account: chosen.account, Protocol: string(chosen.protocol),
			Category: chosen.category.Name, CategoryTimes: categoryTimes(chosen.category), Channels: chosen.channelsColumn(),
			Dc09Key: s.keys.seal(forDC09Key, id, chosen.key), Dc09AllowOtherAccount: chosen.allowOtherAccount, Dc09TestIsPoll: chosen.testIsPoll,
		})
		if err != nil {
			return chosen.explain(err)
		}
		return t.addPaths(ctx, convert(chosen.category.Paths(), func(name alarm.PathName) pathRef { return pathRef{id, name} }))
	})
	if err != nil {
		return created, err
	}
	return s.Transmitter(ctx, id)
}

// inService runs fn under the log's lock, which keeps the transmitter as fn is given it.
func (s *Store) inService(ctx context.Context, id int64, fn func(*tx, db.Transmitter) error) error {
	return s.write(ctx, func(t *tx) error {
		row, err := t.q.TransmitterWithSite(ctx, id)
		if err != nil {
			return orNotFound(err, "transmitter", id)
		}
		if row.Transmitter.DecommissionedAt != nil {
			return conflict("transmitter %d has been decommissioned", id)
		}
		return fn(t, row.Transmitter)
	})
}

// ChangeTransmitter changes a transmitter's settings. A new category may add or
// retire its alternative path.
func (s *Store) ChangeTransmitter(ctx context.Context, id int64, c view.TransmitterChange) (view.Transmitter, error) {
	shown := c
	if c.KeyHex != nil || c.KeyText != nil {
		shown.KeyHex, shown.KeyText = new(withheld), nil
	}
	Describe(ctx, "", "%s", asJSON(shown))
	err := s.inService(ctx, id, func(t *tx, row db.Transmitter) error {
		before, err := storedSettings(row)
		if err != nil {
			return err
		}
		if before.key, err = s.keys.open(forDC09Key, id, row.Dc09Key); err != nil {
			return err
		}
		after, err := before.changed(c)
		if err != nil {
			return err
		}
		return t.setTransmitter(ctx, id, before, after)
	})
	if err != nil {
		return view.Transmitter{}, err
	}
	return s.Transmitter(ctx, id)
}

func (t *tx) setTransmitter(ctx context.Context, id int64, before, after settings) error {
	err := t.q.SetTransmitter(ctx, db.SetTransmitterParams{
		ID: id, Account: after.account,
		Category: after.category.Name, CategoryTimes: categoryTimes(after.category), Channels: after.channelsColumn(),
		Dc09Key: t.store.keys.seal(forDC09Key, id, after.key), Dc09AllowOtherAccount: after.allowOtherAccount, Dc09TestIsPoll: after.testIsPoll,
	})
	switch {
	case err != nil:
		return after.explain(err)
	case after.category.Dual() && !before.category.Dual():
		err = t.addPaths(ctx, []pathRef{{id, alarm.Alternative}})
	case before.category.Dual() && !after.category.Dual():
		err = t.retirePaths(ctx, id, alarm.Alternative)
	}
	if err != nil {
		return err
	}
	return t.touchTransmitters(ctx, id)
}

// Decommission takes a transmitter out of service and destroys its keys. Its history stays.
func (s *Store) Decommission(ctx context.Context, id int64) error {
	return s.inService(ctx, id, func(t *tx, row db.Transmitter) error {
		Describe(ctx, "", "account %s", row.Account)
		if err := t.retirePaths(ctx, id); err != nil {
			return err
		}
		return t.q.MarkDecommissioned(ctx, db.MarkDecommissionedParams{ID: id, DecommissionedAt: &t.now})
	})
}

// ReplaceHardware revokes a transmitter's keys and secrets. Its paths stay
// supervised, so a replacement that never comes into service is a path fault.
func (s *Store) ReplaceHardware(ctx context.Context, id int64) (view.Transmitter, error) {
	err := s.inService(ctx, id, func(t *tx, row db.Transmitter) error {
		Describe(ctx, "", "account %s", row.Account)
		return t.replaceHardware(ctx, row)
	})
	if err != nil {
		return view.Transmitter{}, err
	}
	return s.Transmitter(ctx, id)
}

func (t *tx) replaceHardware(ctx context.Context, row db.Transmitter) error {
	if alarm.Protocol(row.Protocol) == alarm.DC09 {
		return conflict("a DC-09 panel is known by its account and key alone: change its key instead")
	}
	// Or the old hardware could commission itself again with its certificate.
	if err := t.q.SetCertificateName(ctx, db.SetCertificateNameParams{ID: row.ID}); err != nil {
		return err
	}
	return t.resetPaths(ctx, row.ID)
}

// IssueSecret gives a path a new one-time secret in place of any other.
func (s *Store) IssueSecret(ctx context.Context, id int64, path alarm.PathName, valid time.Duration) (secret record.Secret, err error) {
	Describe(ctx, "", "%s path", path)
	err = s.inService(ctx, id, func(t *tx, row db.Transmitter) error {
		if alarm.Protocol(row.Protocol) == alarm.DC09 {
			return conflict("a DC-09 transmitter takes no secret: give it key_hex or key_text")
		}
		category, err := categoryOf(row.Category, row.CategoryTimes)
		if err != nil {
			return err
		}
		if path != alarm.Primary && !category.Dual() {
			return invalid("a transmitter of category %s has only a primary path", category.Name)
		}
		secret, err = t.issueSecret(ctx, pathRef{id, path}, t.now.Add(valid).UTC().Truncate(time.Microsecond))
		return err
	})
	return secret, err
}

// storedSettings returns a transmitter's settings without its key.
func storedSettings(r db.Transmitter) (settings, error) {
	s := settings{
		account: r.Account, protocol: alarm.Protocol(r.Protocol),
		allowOtherAccount: r.Dc09AllowOtherAccount, testIsPoll: r.Dc09TestIsPoll,
	}
	var err error
	if s.category, err = categoryOf(r.Category, r.CategoryTimes); err == nil && r.Channels != nil {
		err = json.Unmarshal(r.Channels, &s.channels)
	}
	return s, err
}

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
			*map[string]*int64{"all": &h.Transmitters, "degraded": &h.Degraded, "lost": &h.Lost, "pending": &h.Pending}[r.Health] += r.Count
			h.OK = h.Transmitters - h.Degraded - h.Lost - h.Pending
		}
	}
	return fleet, cmp.Or(sitesErr, err)
}
