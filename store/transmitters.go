package store

import (
	"cmp"
	"context"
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
	err = s.write(ctx, func(t *tx) error { return t.addTransmitter(ctx, id, int64(n.SiteID), chosen) })
	if err != nil {
		return created, err
	}
	return s.Transmitter(ctx, id)
}

// Adopt registers a DC-09 account, together with a new site unless it is given one.
func (s *Store) Adopt(ctx context.Context, a view.Adoption) (adopted view.Transmitter, err error) {
	chosen, err := settingsOf(view.NewTransmitter{
		Account: a.Account, Protocol: alarm.DC09, Category: cmp.Or(a.Category, "SP2"), KeyHex: a.KeyHex, KeyText: a.KeyText,
	})
	if err != nil {
		return adopted, err
	}
	id, err := s.q.NextTransmitterID(ctx)
	if err != nil {
		return adopted, err
	}
	Describe(ctx, fmt.Sprint("/transmitters/", id), "account %s, %s", chosen.account, chosen.category.Name)
	err = s.write(ctx, func(t *tx) error {
		site := int64(a.SiteID)
		if site == 0 {
			row, err := t.q.AddSite(ctx, db.AddSiteParams{
				Name: cmp.Or(strings.TrimSpace(a.SiteName), "Account "+chosen.account), TimeZone: "UTC", Zones: []byte("{}"), Keyholders: []byte("[]"),
			})
			if err != nil {
				return err
			}
			site = row.ID
		}
		return t.addTransmitter(ctx, id, site, chosen)
	})
	if err != nil {
		return adopted, err
	}
	return s.Transmitter(ctx, id)
}

func (t *tx) addTransmitter(ctx context.Context, id, site int64, s settings) error {
	if err := t.q.AddTransmitter(ctx, t.transmitterRow(id, site, s)); err != nil {
		return s.explain(err)
	}
	return t.addPaths(ctx, convert(s.category.Paths(), func(name alarm.PathName) pathRef { return pathRef{id, name} }))
}

func (t *tx) transmitterRow(id, site int64, s settings) db.AddTransmitterParams {
	return db.AddTransmitterParams{
		ID: id, SiteID: site, Account: s.account, Protocol: string(s.protocol),
		Category: s.category.Name, CategoryTimes: categoryTimes(s.category), Channels: s.channelsColumn(),
		Dc09Key: t.store.keys.seal(forDC09Key, id, s.key), Dc09AllowOtherAccount: s.allowOtherAccount, Dc09TestIsPoll: s.testIsPoll,
	}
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
