package store

import (
	"cmp"
	"context"
	"encoding/json"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/sheet"
	"github.com/tocsin-arc/tocsin/internal/view"
	"github.com/tocsin-arc/tocsin/store/internal/db"
)

const (
	// maxImportChanges bounds the updates of one import, since acknowledgements wait
	// for those. They do not wait for what it creates.
	maxImportChanges = 20_000
	// revisionLead is more revisions than can be used up while an import runs.
	revisionLead = 1 << 32
)

var errChangedMeanwhile = conflict("a transmitter of the file was added or changed during the import: import it again")

// Import creates and updates sites and transmitters from rows with the cells of
// ImportColumns. If any row fails it changes nothing, and the result says why.
func (s *Store) Import(ctx context.Context, by Caller, table []sheet.Row, dryRun bool) (result view.Import, err error) {
	zones := map[string]spelledZone{}
	rows := convert(table, func(row sheet.Row) *fleetRow { return readFleetRow(row, zones) })
	err = s.transact(ctx, func(t *tx) error {
		plan, err := t.planImport(ctx, by, rows)
		if err != nil {
			return err
		}
		counts := map[view.RowResult]int{}
		for _, r := range rows {
			counts[r.Result]++
		}
		result = view.Import{
			Created: counts[view.RowCreated], Updated: counts[view.RowUpdated], Unchanged: counts[view.RowUnchanged],
			Failed: counts[view.RowFailed], SitesCreated: len(plan.newSites),
		}
		if result.Failed == 0 && result.Updated > maxImportChanges {
			return invalid("the file changes %d existing transmitters, and one import may change %d: split it", result.Updated, maxImportChanges)
		}
		if result.Applied = !dryRun && result.Failed == 0; !result.Applied {
			Describe(ctx, "", "checked %d rows and changed nothing", len(rows))
			return nil
		}
		Describe(ctx, "", "%d transmitters and %d sites created, %d rows updated, %d unchanged", result.Created, result.SitesCreated, result.Updated, result.Unchanged)
		return t.applyImport(ctx, by, plan)
	})
	if violates(err, "transmitters_dc09_account") {
		err = errChangedMeanwhile
	}
	result.Items = convert(rows, func(r *fleetRow) view.ImportedRow { return r.ImportedRow })
	return result, err
}

func (t *tx) planImport(ctx context.Context, by Caller, rows []*fleetRow) (*importPlan, error) {
	if err := t.q.LockImports(ctx); err != nil {
		return nil, err
	}
	// In this order every transmitter's site is among the sites.
	transmitters, transmittersErr := t.q.AllTransmitters(ctx)
	sites, err := t.q.AllSites(ctx)
	if err = cmp.Or(transmittersErr, err); err != nil {
		return nil, err
	}
	plan, err := newImportPlan(t.store.keys, by.Sites, sites, transmitters)
	for i := 0; i < len(rows) && err == nil; i++ {
		err = plan.add(rows[i])
	}
	return plan, err
}

// applyImport does the slow inserts before it takes the log's lock. Their paths get
// revisions far ahead of the log's, which then jumps there: others may commit
// meanwhile, and revisions still rise in commit order.
func (t *tx) applyImport(ctx context.Context, by Caller, plan *importPlan) error {
	if len(plan.newTransmitters)+len(plan.changedTransmitters)+len(plan.changedSites) == 0 {
		return nil
	}
	head, err := t.q.LogHead(ctx)
	if err != nil {
		return err
	}
	if err := t.insertSites(ctx, by, plan.newSites); err != nil {
		return err
	}
	first := head.LastRevision + revisionLead
	paths, err := t.insertTransmitters(ctx, plan.newTransmitters, first)
	if err != nil {
		return err
	}
	if err := t.lock(ctx); err != nil {
		return err
	}
	if t.head.LastRevision >= first {
		return errChangedMeanwhile
	}
	if paths > 0 {
		t.head.LastRevision = first + paths - 1
	}
	if err := t.updateSites(ctx, plan.changedSites); err != nil {
		return err
	}
	return t.updateTransmitters(ctx, plan.changedTransmitters)
}

func (t *tx) insertSites(ctx context.Context, by Caller, sites []*plannedSite) error {
	ids, err := t.q.ReserveIDs(ctx, db.ReserveIDsParams{TableName: "sites", Count: int32(len(sites))})
	if err != nil {
		return err
	}
	for i, site := range sites {
		site.ID = ids[i]
	}
	if _, err := t.q.CopySites(ctx, convert(sites, func(s *plannedSite) db.CopySitesParams { return db.CopySitesParams(s.AllSitesRow) })); err != nil {
		return err
	}
	return t.assignToCreator(ctx, by, ids...)
}

// insertTransmitters returns how many paths it made, with revisions from the first on.
func (t *tx) insertTransmitters(ctx context.Context, list []*plannedTransmitter, first int64) (int64, error) {
	ids, err := t.q.ReserveIDs(ctx, db.ReserveIDsParams{TableName: "transmitters", Count: int32(len(list))})
	if err != nil {
		return 0, err
	}
	rows := make([]db.CopyTransmittersParams, len(list))
	var paths []db.CopyPathsParams
	for i, n := range list {
		id, s := ids[i], n.after
		n.row.TransmitterID = view.ID(id)
		rows[i] = db.CopyTransmittersParams(t.transmitterRow(id, n.site.ID, s))
		for _, name := range s.category.Paths() {
			paths = append(paths, db.CopyPathsParams{TransmitterID: id, Name: string(name), Revision: first + int64(len(paths))})
		}
	}
	if _, err := t.q.CopyTransmitters(ctx, rows); err != nil {
		return 0, err
	}
	return t.q.CopyPaths(ctx, paths)
}

func (t *tx) updateSites(ctx context.Context, sites []*plannedSite) error {
	type change struct {
		ID           int64  `json:"id"`
		Address      string `json:"address"`
		TimeZone     string `json:"time_zone"`
		Instructions string `json:"instructions"`
	}
	return t.q.UpdateSites(ctx, asJSON(convert(sites, func(s *plannedSite) change { return change{s.ID, s.Address, s.TimeZone, s.Instructions} })))
}

func (t *tx) updateTransmitters(ctx context.Context, list []*plannedTransmitter) error {
	type change struct {
		ID                int64           `json:"id"`
		Category          string          `json:"category"`
		Times             []int64         `json:"times"`
		Channels          json.RawMessage `json:"channels"`
		Key               []byte          `json:"key"`
		AllowOtherAccount bool            `json:"allow_other_account"`
		TestIsPoll        bool            `json:"test_is_poll"`
		OldCategory       string          `json:"old_category"`
		OldTimes          []int64         `json:"old_times"`
		OldKey            []byte          `json:"old_key"`
	}
	var added []pathRef
	changes := convert(list, func(c *plannedTransmitter) change {
		old, r := c.stored, t.transmitterRow(c.stored.ID, c.site.ID, c.after)
		if c.after.category.Dual() && !c.before.category.Dual() {
			added = append(added, pathRef{old.ID, alarm.Alternative})
		}
		return change{
			old.ID, r.Category, r.CategoryTimes, r.Channels, r.Dc09Key, r.Dc09AllowOtherAccount, r.Dc09TestIsPoll,
			old.Category, old.CategoryTimes, old.Dc09Key,
		}
	})
	switch updated, err := t.q.UpdateTransmitters(ctx, asJSON(changes)); {
	case err != nil:
		return err
	case updated != int64(len(changes)):
		return errChangedMeanwhile
	}
	if err := t.addPaths(ctx, added); err != nil {
		return err
	}
	return t.touchTransmitters(ctx, convert(changes, func(c change) int64 { return c.ID })...)
}
