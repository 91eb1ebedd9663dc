package store

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/internal/view"
	"github.com/tocsin-arc/tocsin/store/internal/db"
)

// Each step leaves the site in test mode for at least half of commissioningTest,
// and a wizard that is forgotten hides alarms for no longer than the whole.
const commissioningTest = time.Hour

// StartCommissioning starts a transmitter's wizard unless one is under way, and
// puts its site in test mode.
func (s *Store) StartCommissioning(ctx context.Context, id int64, n view.NewCommissioning, by string) error {
	return s.inService(ctx, id, func(t *tx, transmitter db.Transmitter) error {
		row, err := t.openCommissioning(ctx, id)
		fresh := errors.Is(err, ErrNotFound)
		if fresh {
			row, err = t.q.AddCommissioning(ctx, id)
		}
		if err != nil {
			return err
		}
		if err := t.holdTest(ctx, &row, transmitter.SiteID, by); err != nil {
			return err
		}
		if n.Replace {
			if err := t.replaceHardware(ctx, transmitter); err != nil {
				return err
			}
			Describe(ctx, "", "account %s, revoking the keys of its earlier hardware", transmitter.Account)
		}
		if fresh || n.Replace {
			t.beginStep(&row, view.Commissioning{
				ID: view.ID(row.ID), Step: view.StepConnect, Started: t.now.UTC(), StartedBy: by, Replaced: n.Replace,
			})
		}
		return t.saveCommissioning(ctx, row)
	})
}

// AdvanceCommissioning begins the step that next names, unless the wizard has
// changed since the survey of that revision. The last step ends the test mode.
func (s *Store) AdvanceCommissioning(ctx context.Context, revision int64, next view.Commissioning, by string) error {
	id := int64(next.Transmitter.ID)
	Describe(ctx, "", "to step %s", next.Step)
	return s.inService(ctx, id, func(t *tx, transmitter db.Transmitter) error {
		row, err := t.openCommissioning(ctx, id)
		if err != nil {
			return err
		}
		if row.ID != int64(next.ID) || row.Revision != revision {
			return conflict("somebody else has just moved this commissioning on: look at it again")
		}
		t.beginStep(&row, next)
		if row.Finished {
			err = t.releaseTest(ctx, row, transmitter.SiteID, by)
		} else {
			err = t.holdTest(ctx, &row, transmitter.SiteID, by)
		}
		if err != nil {
			return err
		}
		return t.saveCommissioning(ctx, row)
	})
}

// AbandonCommissioning forgets the wizard that is under way, and ends its test
// mode. The transmitter stays as it is.
func (s *Store) AbandonCommissioning(ctx context.Context, id int64, by string) error {
	site, err := s.SiteOfTransmitter(ctx, id)
	if err != nil {
		return err
	}
	return s.write(ctx, func(t *tx) error {
		row, err := t.openCommissioning(ctx, id)
		if err != nil {
			return err
		}
		if err := t.releaseTest(ctx, row, site, by); err != nil {
			return err
		}
		return t.q.DeleteCommissioning(ctx, row.ID)
	})
}

func (t *tx) openCommissioning(ctx context.Context, id int64) (db.Commissioning, error) {
	row, err := t.q.LatestCommissioning(ctx, id)
	if errors.Is(err, pgx.ErrNoRows) || err == nil && row.Finished {
		err = notFound("transmitter %d is not being commissioned", id)
	}
	return row, err
}

func (t *tx) beginStep(row *db.Commissioning, c view.Commissioning) {
	row.Body, row.Finished, row.StepBegan, row.StepEvent = asJSON(c), c.Step == view.StepDone, t.now, t.head.LastEvent
}

func (t *tx) saveCommissioning(ctx context.Context, row db.Commissioning) error {
	return t.q.SetCommissioning(ctx, db.SetCommissioningParams{
		ID: row.ID, Finished: row.Finished, Body: row.Body, StepBegan: row.StepBegan, StepEvent: row.StepEvent,
		TestUntil: row.TestUntil, TestBefore: row.TestBefore,
	})
}

// holdTest starts or lengthens the site's test mode, and never shortens it.
func (t *tx) holdTest(ctx context.Context, row *db.Commissioning, site int64, by string) error {
	until, err := t.q.TestUntil(ctx, site)
	if err != nil || timeOrZero(until).Sub(t.now) > commissioningTest/2 {
		return err
	}
	if !setBy(*row, until) {
		row.TestBefore = until
	}
	row.TestUntil = new(t.now.Add(commissioningTest).Truncate(time.Microsecond))
	return t.startTest(ctx, site, *row.TestUntil, by)
}

// releaseTest undoes holdTest, unless somebody has set the test mode since.
func (t *tx) releaseTest(ctx context.Context, row db.Commissioning, site int64, by string) error {
	switch until, err := t.q.TestUntil(ctx, site); {
	case err != nil || !setBy(row, until):
		return err
	case timeOrZero(row.TestBefore).After(t.now):
		return t.startTest(ctx, site, *row.TestBefore, by)
	}
	return t.endTest(ctx, site, endedBy(by))
}

func setBy(row db.Commissioning, testUntil *time.Time) bool {
	return testUntil != nil && testUntil.Equal(timeOrZero(row.TestUntil))
}

// Survey returns what the database knows of a transmitter's latest commissioning.
// Of one that is done, it fills in only Saved.
func (s *Store) Survey(ctx context.Context, id int64) (v record.Survey, err error) {
	row, err := s.q.LatestCommissioning(ctx, id)
	if errors.Is(err, pgx.ErrNoRows) {
		return v, notFound("the commissioning of transmitter %d has not been started", id)
	} else if err != nil {
		return v, err
	}
	if err := json.Unmarshal(row.Body, &v.Saved); err != nil || row.Finished {
		return v, err
	}
	v.Now, v.StepBegan, v.Revision = s.now(), row.StepBegan, row.Revision
	if v.Transmitter, err = s.Transmitter(ctx, id); err != nil {
		return v, err
	}
	if v.Site, err = s.Site(ctx, int64(v.Transmitter.SiteID)); err != nil {
		return v, err
	}
	if err := s.surveyPaths(ctx, id, &v); err != nil {
		return v, err
	}
	events, err := s.Events(ctx, nil, view.EventQuery{
		Paging:      view.Paging{Limit: record.MaxStepEvents, After: view.Cursor(view.ID(row.StepEvent).String())},
		EventFilter: view.EventFilter{TransmitterID: id},
	})
	if err != nil {
		return v, err
	}
	v.Events = events.Items
	// An outage is read after the events, so that any fault among them has its own.
	began, err := s.q.LatestOutageStart(ctx, db.LatestOutageStartParams{TransmitterID: id, Path: string(alarm.Primary)})
	if err != nil {
		return v, err
	}
	v.Silenced = cmp.Or(began...)
	v.Points, err = s.Points(ctx, int64(v.Site.ID))
	return v, err
}

func (s *Store) surveyPaths(ctx context.Context, id int64, v *record.Survey) error {
	owner, err := s.q.TransmitterWithSite(ctx, id)
	if err != nil {
		return err
	}
	v.ByCertificate, v.Paths = owner.Transmitter.CertificateName != "", map[alarm.PathName]record.PathSurvey{}
	paths, err := s.q.PathsOfTransmitter(ctx, id)
	for _, p := range paths {
		survey := record.PathSurvey{
			Contacted: timeOrZero(p.ContactedAt).UTC(), Identified: timeOrZero(p.IdentifiedAt).UTC(),
			Keyed: timeOrZero(p.KeyedAt).UTC(), Established: timeOrZero(p.EstablishedAt).UTC(),
			DeviceID: p.NewDeviceID, Cipher: uint8(p.SessionCipher), Hash: uint8(p.SessionHash),
			Hitch: record.Cause(p.Hitch), HitchFrom: p.HitchFrom,
		}
		if p.EstablishedAt != nil {
			survey.DeviceID = p.DeviceID
		}
		v.Paths[alarm.PathName(p.Name)] = survey
	}
	return err
}

// Commissionings lists a transmitter's certificates, newest first.
func (s *Store) Commissionings(ctx context.Context, id int64, paging view.Paging) (page view.Page[view.Commissioning], err error) {
	before, limit, err := window(paging)
	if err != nil {
		return page, err
	}
	if _, err := s.SiteOfTransmitter(ctx, id); err != nil {
		return page, err
	}
	bodies, err := s.q.FinishedCommissionings(ctx, db.FinishedCommissioningsParams{TransmitterID: id, Before: before, MaxRows: limit})
	list := make([]view.Commissioning, len(bodies))
	for i, body := range bodies {
		err = cmp.Or(err, json.Unmarshal(body, &list[i]))
	}
	return view.PageOf(list, paging.Limit, func(c view.Commissioning) view.ID { return c.ID }), err
}

// OpenCommissionings lists the wizards under way at the sites in scope, or at all
// if that is nil, newest first.
func (s *Store) OpenCommissionings(ctx context.Context, scope []int64, paging view.Paging) (page view.Page[view.OpenCommissioning], err error) {
	before, limit, err := window(paging)
	if err != nil {
		return page, err
	}
	rows, err := s.planned().OpenCommissionings(ctx, db.OpenCommissioningsParams{Scope: scope, Before: before, MaxRows: limit})
	list := make([]view.OpenCommissioning, len(rows))
	for i, r := range rows {
		var saved view.Commissioning
		err = cmp.Or(err, json.Unmarshal(r.Body, &saved))
		list[i] = view.OpenCommissioning{
			ID: view.ID(r.ID), TransmitterID: view.ID(r.TransmitterID), Account: r.Account, SiteName: r.SiteName,
			Step: saved.Step, Started: saved.Started, StartedBy: saved.StartedBy,
		}
	}
	return view.PageOf(list, paging.Limit, func(c view.OpenCommissioning) view.ID { return c.ID }), err
}
