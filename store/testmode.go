package store

import (
	"context"
	"math"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/store/internal/db"
)

const longestTest = 7 * 24 * time.Hour

// StartTestMode puts a site in test mode until the given time, or moves its end.
func (s *Store) StartTestMode(ctx context.Context, siteID int64, until time.Time, by string) error {
	if length := until.Sub(s.now()); length <= 0 || length > longestTest {
		return invalid("test mode must end in the future, and within 7 days")
	}
	return s.write(ctx, func(t *tx) error {
		if _, err := t.q.TestUntil(ctx, siteID); err != nil {
			return orNotFound(err, "site", siteID)
		}
		return t.startTest(ctx, siteID, until, by)
	})
}

func (t *tx) startTest(ctx context.Context, siteID int64, until time.Time, by string) error {
	end := until.UTC().Format(time.RFC3339)
	t.append(alarm.Event{
		Kind: alarm.Supervision, SiteID: siteID, Code: codeTestStarted, Description: "Test mode set by " + by,
		Details: []alarm.Detail{{Name: "until", Value: end}, {Name: detailBy, Value: by}},
	})
	return t.q.SetTestUntil(ctx, db.SetTestUntilParams{ID: siteID, TestUntil: &until})
}

// EndTestMode ends a site's test mode now, if it is in it.
func (s *Store) EndTestMode(ctx context.Context, siteID int64, by string) error {
	return s.write(ctx, func(t *tx) error {
		until, err := t.q.TestUntil(ctx, siteID)
		if err != nil || until == nil {
			return orNotFound(err, "site", siteID)
		}
		return t.endTest(ctx, siteID, endedBy(by))
	})
}

func endedBy(by string) alarm.Event {
	return alarm.Event{Description: "Test mode ended by " + by, Details: []alarm.Detail{{Name: detailBy, Value: by}}}
}

// endExpiredTests ends one batch of the test modes whose time is up.
func (s *Store) endExpiredTests(ctx context.Context) error {
	const batch = 100
	sites, err := s.q.EndedTests(ctx, db.EndedTestsParams{Now: s.now(), MaxRows: batch})
	if err != nil {
		return err
	}
	for _, site := range sites {
		err := s.write(ctx, func(t *tx) error {
			until, err := t.q.TestUntil(ctx, site)
			if err != nil || until == nil || until.After(t.now) {
				return err
			}
			return t.endTest(ctx, site, alarm.Event{Description: "Test mode ran out"})
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// endTest raises again whatever went wrong during the test and still is.
func (t *tx) endTest(ctx context.Context, siteID int64, ended alarm.Event) error {
	if err := t.q.SetTestUntil(ctx, db.SetTestUntilParams{ID: siteID}); err != nil {
		return err
	}
	ended.Kind, ended.SiteID, ended.Code = alarm.Supervision, siteID, codeTestEnded
	t.append(ended)
	onsets, err := t.q.SiteOnsets(ctx, db.SiteOnsetsParams{SiteID: siteID, TestOnly: true, MaxRows: math.MaxInt32})
	for _, onset := range convert(onsets, eventOf) {
		e := echo(onset, codeStillActive, "Not restored after test mode")
		e.Text = onset.Text
		if !fromPanel(&onset) {
			e.Code = onset.Code
		}
		t.append(e)
	}
	return err
}
