package store

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/store/internal/db"
)

const (
	topicOutputs topic = "outputs"
	// A trigger announces topicSites.
	topicSites topic = "sites"

	forOutputConfig purpose = "outputs.config"
	forOutputValue  purpose = "outputs.value"

	maxOutputs = 256
)

// outputConfig is what the column config holds.
type outputConfig struct {
	Listen   string                     `json:"listen"`
	Connect  string                     `json:"connect"`
	Settings map[string]json.RawMessage `json:"settings"`
}

// CreateOutput stores a new output, whose cursor is the end of the log.
func (s *Store) CreateOutput(ctx context.Context, o record.Output) (created record.Output, err error) {
	err = s.transact(ctx, func(t *tx) (err error) {
		if o.ID, err = t.q.AddOutput(ctx, db.AddOutputParams{Type: o.Type, Most: maxOutputs}); errors.Is(err, pgx.ErrNoRows) {
			return conflict("there are %d outputs, which is the most", maxOutputs)
		} else if err != nil {
			return err
		}
		created, err = t.setOutput(ctx, o, record.Output{})
		return err
	})
	return created, err
}

// ChangeOutput lets change edit an output, which nobody else can meanwhile.
func (s *Store) ChangeOutput(ctx context.Context, id int64, change func(*record.Output) error) (changed record.Output, err error) {
	err = s.transact(ctx, func(t *tx) error {
		if _, err := t.q.LockOutput(ctx, id); err != nil {
			return orNotFound(err, "output", id)
		}
		old, err := s.output(ctx, t.q, id)
		if err != nil {
			return err
		}
		o := old
		o.Settings = maps.Clone(old.Settings)
		if err := change(&o); err != nil {
			return err
		}
		changed, err = t.setOutput(ctx, o, old)
		return err
	})
	return changed, err
}

func (t *tx) setOutput(ctx context.Context, o, old record.Output) (record.Output, error) {
	if err := t.listSites(ctx, o.ID, o.SiteIDs); err != nil {
		return o, err
	}
	err := t.q.SetOutput(ctx, db.SetOutputParams{
		ID: o.ID, Name: o.Name, Enabled: o.Enabled, AllSites: len(o.SiteIDs) == 0,
		Conditions: int32(o.Conditions), FaultAfterMs: o.FaultAfter.Milliseconds(),
		Config: t.store.keys.seal(forOutputConfig, o.ID, asJSON(outputConfig{o.Listen, o.Connect, o.Settings})),
	})
	if err != nil {
		return o, err
	}
	Describe(ctx, fmt.Sprintf("/outputs/%d", o.ID), "%s %q: set %v", o.Type, o.Name, outputChanges(o, old))
	t.announce(topicOutputs)
	return t.store.output(ctx, t.q, o.ID)
}

// outputChanges names what differs. It gives no values, since any may be secret.
func outputChanges(o, old record.Output) []string {
	differs := map[string]bool{
		"name": o.Name != old.Name, "listen": o.Listen != old.Listen, "connect": o.Connect != old.Connect,
		"site_ids": !slices.Equal(o.SiteIDs, old.SiteIDs), "conditions": o.Conditions != old.Conditions,
		"enabled=" + strconv.FormatBool(o.Enabled): o.Enabled != old.Enabled, "fault_after_seconds": o.FaultAfter != old.FaultAfter,
	}
	for _, settings := range []map[string]json.RawMessage{o.Settings, old.Settings} {
		for name := range settings {
			differs["settings."+name] = !slices.Equal(o.Settings[name], old.Settings[name])
		}
	}
	maps.DeleteFunc(differs, func(_ string, differs bool) bool { return !differs })
	return slices.Sorted(maps.Keys(differs))
}

// listSites makes the sites an output's filter, and gives the next slots to those without one.
func (t *tx) listSites(ctx context.Context, output int64, sites []int64) error {
	seen := make(map[int64]bool, len(sites))
	for _, id := range sites {
		if seen[id] {
			return invalid("site %d is listed twice", id)
		}
		seen[id] = true
	}
	// A nil slice would be NULL, which is neither equal nor unequal to anything.
	sites = append([]int64{}, sites...)
	unknown, err := t.q.UnknownSites(ctx, sites)
	if err != nil {
		return err
	}
	if len(unknown) > 0 {
		return invalid("there is no site %d", unknown[0])
	}
	if err := t.q.AddSlots(ctx, db.AddSlotsParams{OutputID: output, SiteIds: sites}); err != nil {
		return err
	}
	return t.q.ListSlots(ctx, db.ListSlotsParams{OutputID: output, SiteIds: sites})
}

// DeleteOutput removes an output with its cursor and its slots.
func (s *Store) DeleteOutput(ctx context.Context, id int64) error {
	return s.transact(ctx, func(t *tx) error {
		name, err := t.q.DeleteOutput(ctx, id)
		Describe(ctx, "", "%q", name)
		t.announce(topicOutputs)
		return orNotFound(err, "output", id)
	})
}

// Outputs returns every output, with its secrets.
func (s *Store) Outputs(ctx context.Context) ([]record.Output, error) {
	return s.outputs(ctx, s.q, 0, math.MaxInt64)
}

// Output returns one output, with its secrets.
func (s *Store) Output(ctx context.Context, id int64) (record.Output, error) {
	return s.output(ctx, s.q, id)
}

func (s *Store) output(ctx context.Context, q *db.Queries, id int64) (record.Output, error) {
	outputs, err := s.outputs(ctx, q, id, id)
	if err != nil {
		return record.Output{}, err
	}
	if len(outputs) == 0 {
		return record.Output{}, notFound("there is no output %d", id)
	}
	return outputs[0], nil
}

func (s *Store) outputs(ctx context.Context, q *db.Queries, first, last int64) ([]record.Output, error) {
	rows, err := q.Outputs(ctx, db.OutputsParams{FirstID: first, LastID: last})
	if err != nil {
		return nil, err
	}
	outputs := make([]record.Output, len(rows))
	for i, r := range rows {
		var config outputConfig
		plain, err := s.keys.open(forOutputConfig, r.ID, r.Config)
		if err == nil {
			err = json.Unmarshal(plain, &config)
		}
		if err != nil {
			return nil, err
		}
		outputs[i] = record.Output{
			ID: r.ID, Revision: r.Revision, Type: r.Type, Name: r.Name, Enabled: r.Enabled,
			Listen: config.Listen, Connect: config.Connect, Settings: config.Settings,
			SiteIDs: r.SiteIds, Conditions: alarm.ConditionSet(r.Conditions),
			FaultAfter: time.Duration(r.FaultAfterMs) * time.Millisecond, Start: r.StartEvent,
			Progress: progressOf(r.OutputProgress), Lag: max(r.LastEvent-r.OutputProgress.Cursor, 0),
		}
		if outputs[i].Lag > 0 {
			outputs[i].LagTime = max(s.now().Sub(r.Oldest), 0)
		}
	}
	return outputs, nil
}

func progressOf(r db.OutputProgress) record.Progress {
	return record.Progress{
		Output: r.OutputID, Cursor: r.Cursor, Delivered: r.Delivered, Refused: r.Refused, LastRefusal: r.LastRefusal,
		Health: record.Health{Revision: r.Revision, Node: r.Node, Problem: r.Problem, Unbound: r.Unbound, Since: timeOrZero(r.Since)},
	}
}

// OutputSlots returns the sites in an output's filter, in the order of their
// slots. If that is every site, it first gives slots to those that are new.
func (s *Store) OutputSlots(ctx context.Context, id int64) ([]record.Slot, error) {
	// These are planned each time, since the number of sites can leap with one import.
	fresh, err := s.planned().SitesWithoutSlot(ctx, id)
	if err == nil && len(fresh) > 0 {
		err = s.transact(ctx, func(t *tx) error {
			if all, err := t.q.LockOutput(ctx, id); err != nil || !all {
				return orNotFound(err, "output", id)
			}
			return t.q.AddSlots(ctx, db.AddSlotsParams{OutputID: id, SiteIds: fresh})
		})
	}
	if err != nil {
		return nil, err
	}
	rows, err := s.planned().OutputSlots(ctx, id)
	return convert(rows, func(r db.OutputSlotsRow) record.Slot {
		return record.Slot{SiteID: r.SiteID, Slot: int(r.Slot), Name: r.Name}
	}), err
}

// AwaitOutput waits until the node that runs an output has reported on that
// revision or a later one. It gives up, without an error, when patience runs out.
func (s *Store) AwaitOutput(ctx context.Context, id, revision int64, patience time.Duration) error {
	_, err := poll(ctx, patience, func() (bool, error) {
		row, err := s.q.OutputProgress(ctx, id)
		return row.Revision >= revision, orNotFound(err, "output", id)
	})
	return err
}

// TestOutput has the node that runs an output test it, and returns what went wrong, if anything.
func (s *Store) TestOutput(ctx context.Context, id int64, patience time.Duration) (problem string, err error) {
	var asked db.AskOutputTestRow
	err = s.transact(ctx, func(t *tx) (err error) {
		if asked, err = t.q.AskOutputTest(ctx, id); err == nil && !asked.Enabled {
			return conflict("output %d is disabled: enable it to test it", id)
		}
		t.announce(topicOutputs)
		return orNotFound(err, "output", id)
	})
	if err != nil {
		return "", err
	}
	done, err := poll(ctx, patience, func() (bool, error) {
		row, err := s.q.OutputTest(ctx, id)
		problem = row.TestProblem
		return row.TestsDone >= asked.TestsAsked, orNotFound(err, "output", id)
	})
	if !done {
		problem = fmt.Sprintf("no node finished the test within %v", patience)
	}
	return problem, err
}

func poll(ctx context.Context, patience time.Duration, check func() (bool, error)) (bool, error) {
	const longestPause = 200 * time.Millisecond
	deadline := time.Now().Add(patience)
	for pause := 10 * time.Millisecond; ; pause = min(pause*3/2, longestPause) {
		if done, err := check(); done || err != nil || time.Now().After(deadline) {
			return done, err
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return false, ctx.Err()
		}
	}
}
