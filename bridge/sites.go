package bridge

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/record"
)

// sitesPause spaces the reads of an output's sites while many are being created.
const sitesPause = time.Second

// A siteTable is what a Mirror has been shown.
type siteTable struct {
	w      *worker
	mirror Mirror
	// mu is also held during a delivery, so that Show comes only between two.
	mu    sync.Mutex
	sites map[int64]Site
}

// showSites shows a new mirror its sites as they stood at its cursor.
func showSites(ctx context.Context, w *worker, mirror Mirror) (*siteTable, error) {
	t := &siteTable{w: w, mirror: mirror, sites: map[int64]Site{}}
	states, err := persist(ctx, w, func() (map[int64]alarm.SiteState, error) {
		return w.session.Store.SiteStatesAt(ctx, w.tracker.get().Cursor, w.config.SiteIDs)
	})
	if err != nil {
		return nil, err
	}
	slots, err := t.read(ctx)
	if err != nil {
		return nil, err
	}
	sites := make([]Site, len(slots))
	for i, s := range slots {
		sites[i] = Site{ID: s.SiteID, Slot: s.Slot, Name: s.Name, State: w.filter.mask(states[s.SiteID])}
		t.sites[s.SiteID] = sites[i]
	}
	mirror.Show(sites)
	return t, nil
}

// read returns the slots within the worker's filter, which a change that it has
// not been stopped for yet may have widened in the store.
func (t *siteTable) read(ctx context.Context) ([]record.Slot, error) {
	slots, err := persist(ctx, t.w, func() ([]record.Slot, error) { return t.w.session.Store.OutputSlots(ctx, t.w.id) })
	return slices.DeleteFunc(slots, func(s record.Slot) bool { return !t.w.filter.covers(s.SiteID) }), err
}

// follow shows the sites that are added or renamed, until ctx ends.
func (t *siteTable) follow(ctx context.Context) {
	changed, stop := t.w.session.Store.WatchSites()
	defer stop()
	// The first round finds what changed before the watch began.
	for {
		slots, err := t.read(ctx)
		if err != nil {
			return
		}
		t.mu.Lock()
		t.merge(slots)
		t.mu.Unlock()
		sleep(ctx, sitesPause, nil)
		select {
		case <-changed:
		case <-ctx.Done():
			return
		}
	}
}

// merge needs t.mu. A site that is new has had no event up to the cursor.
func (t *siteTable) merge(slots []record.Slot) {
	var changed []Site
	for _, s := range slots {
		if old, known := t.sites[s.SiteID]; !known || old.Name != s.Name {
			t.sites[s.SiteID] = Site{ID: s.SiteID, Slot: s.Slot, Name: s.Name, State: old.State}
			changed = append(changed, t.sites[s.SiteID])
		}
	}
	if len(changed) > 0 {
		t.show(changed...)
	}
}

func (t *siteTable) show(sites ...Site) {
	err := contain(t.w.log, func() error {
		t.mirror.Show(sites)
		return nil
	})
	if err != nil {
		t.w.SetLink(err)
	}
}

// note takes the state of an event's site. It shows the site first if that is
// new, and the state too unless the event is going to be delivered.
func (t *siteTable) note(ctx context.Context, e alarm.Event, delivered bool) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	if _, known := t.sites[e.SiteID]; !known {
		slots, err := t.read(ctx)
		if err != nil {
			return err
		}
		t.merge(slots)
	}
	site, known := t.sites[e.SiteID]
	if !known || site.State == e.State {
		return nil
	}
	site.State = e.State
	t.sites[e.SiteID] = site
	if !delivered {
		t.show(site)
	}
	return nil
}
