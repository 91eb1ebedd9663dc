package store

import (
	"cmp"
	"context"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/view"
	"github.com/tocsin-arc/tocsin/store/internal/db"
)

const (
	week             = 7 * 24 * time.Hour
	maxListedOutages = 1000
)

// Performance reports one transmitter's availability, outages and transmission time.
func (s *Store) Performance(ctx context.Context, transmitterID int64, period view.Period) (view.Performance, error) {
	list, err := s.performances(ctx, db.ReportedTransmittersParams{OnlyID: transmitterID, MaxRows: 1}, period)
	if err != nil {
		return view.Performance{}, err
	}
	if len(list) == 0 || transmitterID == 0 {
		return view.Performance{}, notFound("there is no transmitter %d", transmitterID)
	}
	return list[0], nil
}

// FleetPerformance lists the Performance, less the outages, of the transmitters
// of the sites in scope, or of all if that is nil.
func (s *Store) FleetPerformance(ctx context.Context, query view.PerformanceQuery, scope []int64) (page view.Page[view.Performance], err error) {
	after, limit, err := window(query.Paging)
	if err != nil {
		return page, err
	}
	list, err := s.performances(ctx, db.ReportedTransmittersParams{After: after, Scope: scope, SiteID: query.SiteID, MaxRows: limit}, query.Period)
	for _, p := range list {
		for i := range p.Paths {
			p.Paths[i].Outages = nil
		}
	}
	return view.PageOf(list, query.Limit, func(p view.Performance) view.ID { return p.TransmitterID }), err
}

func (s *Store) performances(ctx context.Context, filter db.ReportedTransmittersParams, period view.Period) ([]view.Performance, error) {
	now := s.now()
	until := cmp.Or(period.Until, now)
	period = view.Period{Since: cmp.Or(period.Since, until.Add(-week)).UTC(), Until: until.UTC()}
	if !period.Since.Before(period.Until) {
		return nil, invalid("since must be before until")
	}
	filter.Since = period.Since
	q := s.planned()
	transmitters, err := q.ReportedTransmitters(ctx, filter)
	if err != nil {
		return nil, err
	}
	ids := convert(transmitters, func(t db.ReportedTransmittersRow) int64 { return t.ID })
	between := db.OutagesBetweenParams{Ids: ids, Since: period.Since, Until: period.Until}
	spans, err1 := q.ServiceSpans(ctx, ids)
	outages, err2 := q.OutagesBetween(ctx, between)
	times, err3 := q.TransmissionTimes(ctx, db.TransmissionTimesParams(between))
	if err := cmp.Or(err1, err2, err3); err != nil {
		return nil, err
	}

	histories := make(map[int64]*history, len(ids))
	for _, id := range ids {
		histories[id] = &history{}
	}
	for _, row := range spans {
		histories[row.TransmitterID].spans = append(histories[row.TransmitterID].spans, row)
	}
	for _, row := range outages {
		histories[row.TransmitterID].outages = append(histories[row.TransmitterID].outages, row)
	}
	for _, row := range times {
		histories[row.TransmitterID].times = row
	}
	list := make([]view.Performance, len(transmitters))
	for i, t := range transmitters {
		category, err := categoryOf(t.Category, t.CategoryTimes)
		if err != nil {
			return nil, err
		}
		list[i] = histories[t.ID].performance(category, span{period.Since, earlier(period.Until, now)})
		p := &list[i]
		p.Period, p.TransmitterID, p.SiteID, p.SiteName, p.Account = period, view.ID(t.ID), view.ID(t.SiteID), t.SiteName, t.Account
	}
	return list, nil
}

// A history is what is on record of one transmitter in a period.
type history struct {
	spans   []db.ServiceSpansRow
	outages []db.OutagesBetweenRow
	times   db.TransmissionTimesRow
}

type span struct{ from, to time.Time }

// cut returns the part of s from one time to another, which is nil for no end.
func (s span) cut(from time.Time, to *time.Time) span {
	s.from = later(s.from, from)
	if to != nil {
		s.to = earlier(s.to, *to)
	}
	return s
}

func (s span) length() time.Duration { return max(s.to.Sub(s.from), 0) }

func earlier(a, b time.Time) time.Time {
	if a.Before(b) {
		return a
	}
	return b
}

func (h *history) performance(category alarm.Category, period span) view.Performance {
	t := h.times
	p := view.Performance{
		Category: category.Name, Limits: view.TimesOf(category), Paths: []view.PathPerformance{},
		Availability: h.of("", period).Availability,
		Transmission: view.Transmission{
			Events: t.Events, Mean: view.Seconds(t.Mean), P95: view.Seconds(t.P95), Max: view.Seconds(t.Max),
			Met: t.Mean <= category.Mean.Seconds() && t.P95 <= category.P95.Seconds() && t.Max <= category.Max.Seconds(),
		},
	}
	for _, name := range []alarm.PathName{alarm.Primary, alarm.Alternative} {
		if path := h.of(name, period); name == alarm.Primary || category.Dual() || path.Supervised > 0 {
			p.Paths = append(p.Paths, path)
		}
	}
	return p
}

// of sums up a path, or with no name the whole transmitter.
func (h *history) of(name alarm.PathName, period span) view.PathPerformance {
	p := view.PathPerformance{Name: name, Outages: []view.Outage{}}
	var whole span
	var supervised, down time.Duration
	for _, row := range h.spans {
		if row.InServiceAt == nil || name != "" && row.Name != string(name) {
			continue
		}
		if s := period.cut(*row.InServiceAt, row.RetiredAt); s.length() > 0 {
			supervised += s.length()
			whole = span{earlier(cmp.Or(whole.from, s.from), s.from), later(whole.to, s.to)}
		}
	}
	if name == "" {
		supervised = whole.length() // the paths' times overlap
	}
	for _, row := range h.outages {
		if s := whole.cut(row.Began, row.Ended); row.Path == string(name) && s.length() > 0 {
			down += s.length()
			p.Outages = append(p.Outages, view.Outage{Began: s.from.UTC(), Ended: s.to.UTC(), Open: row.Ended == nil})
		}
	}
	p.Since = whole.from.UTC()
	p.Availability = availability(view.SecondsOf(supervised), view.SecondsOf(min(down, supervised)), len(p.Outages))
	p.Outages = p.Outages[max(len(p.Outages)-maxListedOutages, 0):]
	return p
}

func availability(supervised, down view.Seconds, faults int) view.Availability {
	a := view.Availability{Supervised: supervised, Down: down, Faults: faults}
	if supervised > 0 {
		a.Percent = 100 * float64(1-down/supervised)
	}
	return a
}
