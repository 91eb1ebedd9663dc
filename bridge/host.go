package bridge

import (
	"context"
	"fmt"
	"log/slog"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/record"
)

// maxSavedValue limits what Host.Save takes, in bytes.
const maxSavedValue = 1 << 20

func (w *worker) Logger() *slog.Logger { return w.log }

func (w *worker) SetLink(cause error) { w.vitals.setLink(cause) }

func (w *worker) SetFault(ctx context.Context, name, text string) error {
	return w.session.turns.take(ctx, func() error { return w.session.Store.SetOutputFault(ctx, w.id, name, text) })
}

func (w *worker) Acknowledge(ctx context.Context, siteID int64, conditions alarm.ConditionSet, by string) error {
	if siteID == 0 || !w.filter.covers(siteID) {
		return fmt.Errorf("site %d is not one of this output's", siteID)
	}
	if conditions &= w.filter.alarms(); conditions == 0 {
		return nil
	}
	return w.session.turns.take(ctx, func() error {
		return w.session.Store.AcknowledgeByOutput(ctx, w.id, siteID, conditions, by)
	})
}

func (w *worker) Locate(ctx context.Context, e alarm.Event) (Place, error) {
	if e.SiteID == 0 || !w.filter.covers(e.SiteID) {
		return Place{TimeZone: time.UTC}, nil
	}
	p, err := inTurn(ctx, w.session.turns, func() (record.Place, error) { return w.session.Store.Place(ctx, e.SiteID, e.Zone) })
	if err != nil {
		return Place{}, fmt.Errorf("read the site's name: %w", err)
	}
	zone, err := time.LoadLocation(p.TimeZone)
	if err != nil {
		zone = time.UTC
	}
	return Place{Site: p.Site, Address: p.Address, Zone: p.Zone, TimeZone: zone}, nil
}

func (w *worker) Load(ctx context.Context) ([]byte, error) {
	return inTurn(ctx, w.session.turns, func() ([]byte, error) { return w.session.Store.OutputValue(ctx, w.id) })
}

func (w *worker) Save(ctx context.Context, value []byte) error {
	if len(value) > maxSavedValue {
		return fmt.Errorf("an output may save %d bytes, not %d", maxSavedValue, len(value))
	}
	return w.session.turns.take(ctx, func() error { return w.session.Store.SaveOutputValue(ctx, w.id, value) })
}
