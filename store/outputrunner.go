package store

import (
	"context"
	"fmt"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/internal/view"
	"github.com/tocsin-arc/tocsin/store/internal/db"
)

// WatchOutputs signals when an output may have changed or been asked for a test.
func (s *Store) WatchOutputs() (changed <-chan struct{}, stop func()) {
	return s.news.watch(topicOutputs)
}

// WatchSites signals when a site may have been created or renamed.
func (s *Store) WatchSites() (changed <-chan struct{}, stop func()) { return s.news.watch(topicSites) }

// OutputHeads returns the enabled outputs.
func (s *Store) OutputHeads(ctx context.Context) ([]record.OutputHead, error) {
	rows, err := s.q.OutputHeads(ctx)
	return convert(rows, func(r db.OutputHeadsRow) record.OutputHead { return record.OutputHead(r) }), err
}

// SaveProgress stores cursors and health. It takes no lock that a receiver needs.
func (s *Store) SaveProgress(ctx context.Context, progress []record.Progress) error {
	progress = convert(progress, func(p record.Progress) record.Progress {
		// These may quote the other system.
		p.Problem, p.LastRefusal = cleanText(p.Problem, maxProblem), cleanText(p.LastRefusal, maxProblem)
		return p
	})
	return s.transact(ctx, func(t *tx) error {
		// A cursor that is lost only repeats events, so it need not compete for the disk.
		if err := t.q.CommitLazily(ctx); err != nil {
			return err
		}
		return t.q.SaveProgress(ctx, asJSON(progress))
	})
}

const maxProblem = 500

// FinishOutputTest stores the result of the tests that were asked for up to the given one.
func (s *Store) FinishOutputTest(ctx context.Context, id, test int64, problem string) error {
	return s.transact(ctx, func(t *tx) error {
		return t.q.FinishOutputTest(ctx, db.FinishOutputTestParams{ID: id, TestsDone: test, TestProblem: cleanText(problem, maxProblem)})
	})
}

// OutputValue returns what an output saved last, or nil.
func (s *Store) OutputValue(ctx context.Context, id int64) ([]byte, error) {
	sealed, err := s.q.OutputValue(ctx, id)
	if err != nil {
		return nil, orNotFound(err, "output", id)
	}
	return s.keys.open(forOutputValue, id, sealed)
}

// SaveOutputValue keeps a value for an output, encrypted.
func (s *Store) SaveOutputValue(ctx context.Context, id int64, value []byte) error {
	return s.transact(ctx, func(t *tx) error {
		return t.q.SetOutputValue(ctx, db.SetOutputValueParams{ID: id, Value: s.keys.seal(forOutputValue, id, value)})
	})
}

// SiteStatesAt returns the states that were not empty after the given event, of
// the given sites or else of all.
func (s *Store) SiteStatesAt(ctx context.Context, event int64, sites []int64) (map[int64]alarm.SiteState, error) {
	rows, err := s.planned().SiteStatesAt(ctx, db.SiteStatesAtParams{Event: event, AllSites: len(sites) == 0, SiteIds: sites})
	states := make(map[int64]alarm.SiteState, len(rows))
	for _, r := range rows {
		states[r.SiteID] = siteStateOf(r.Active, r.Awaiting)
	}
	return states, err
}

// Place names a site and one of its zones.
func (s *Store) Place(ctx context.Context, site int64, zone string) (record.Place, error) {
	r, err := s.q.PlaceOfEvent(ctx, db.PlaceOfEventParams{ID: site, Zone: zoneKey(zone)})
	return record.Place{Site: r.Name, Address: r.Address, TimeZone: r.TimeZone, Zone: r.Zone}, orNotFound(err, "site", site)
}

// SetOutputFault is SetFault for a fault of one output.
func (s *Store) SetOutputFault(ctx context.Context, id int64, name, text string) error {
	return s.SetFault(ctx, fmt.Sprintf("output/%d/%s", id, name), text)
}

// RestoreOrphanedFaults restores the faults of deleted and disabled outputs.
func (s *Store) RestoreOrphanedFaults(ctx context.Context) error {
	names, err := s.q.OrphanedOutputFaults(ctx)
	for _, name := range names {
		if err := s.SetFault(ctx, name, ""); err != nil {
			return err
		}
	}
	return err
}

// AcknowledgeByOutput is acknowledgeSite, audited, for the party at the other end of an output.
func (s *Store) AcknowledgeByOutput(ctx context.Context, id, site int64, conditions alarm.ConditionSet, by string) error {
	ctx = WithAudit(ctx, view.AuditEntry{
		Actor: by, Action: "acknowledge-site", Target: fmt.Sprintf("/sites/%d", site),
		Detail: fmt.Sprintf("%v through /outputs/%d", conditions.List(), id),
	})
	return s.acknowledgeSite(ctx, site, conditions, by)
}
