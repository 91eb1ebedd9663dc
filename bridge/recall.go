package bridge

import (
	"context"

	"github.com/tocsin-arc/tocsin/alarm"
)

// recallDepth is how far back in the log a Historian's events are looked for.
const recallDepth = 10_000

func (w *worker) recall(ctx context.Context, historian Historian) error {
	cursor := w.tracker.get().Cursor
	var recent []alarm.Event
	for after := max(w.config.Start, cursor-recallDepth); after < cursor; {
		events, err := persist(ctx, w, func() ([]alarm.Event, error) { return w.session.Store.EventsAfter(ctx, after, batchSize) })
		if err != nil {
			return err
		}
		if len(events) == 0 {
			break
		}
		for _, e := range events {
			if after = e.ID; e.ID <= cursor && w.filter.passes(e) {
				e.State = w.filter.mask(e.State)
				recent = append(recent, e)
			}
		}
	}
	historian.Recall(recent)
	return nil
}
