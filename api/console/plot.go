package console

import (
	"fmt"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/view"
)

// Plots are SVG without a viewBox, placed in percentages, so that they fill any
// width and their text keeps its size.

// A share is a position or a length in percent.
type share float64

func (s share) String() string { return fmt.Sprintf("%.3f%%", float64(s)) }

// slimmest keeps an outage of seconds visible in a plot of a year.
const slimmest share = 0.35

type timeline struct {
	Since, Until time.Time
	Lanes        []lane
}

// A lane is one path's part of a timeline.
type lane struct {
	view.PathPerformance
	InService block
	Gaps      []block
}

type block struct {
	X, Width share
	Title    string
}

// timelineOf starts when supervision did, if that was within the period.
func timelineOf(p view.Performance) timeline {
	t := timeline{Since: firstSupervised(p), Until: p.Until}
	whole := float64(max(t.Until.Sub(t.Since), time.Second))
	place := func(from, to time.Time, title string) block {
		width := max(share(100*float64(to.Sub(from))/whole), slimmest)
		return block{min(share(100*float64(from.Sub(t.Since))/whole), 100-width), width, title}
	}
	for _, path := range p.Paths {
		l := lane{PathPerformance: path}
		if path.Supervised > 0 {
			l.InService = place(path.Since, t.Until, "")
		}
		for _, o := range path.Outages {
			title := fmt.Sprintf("Down for %s from %s", span(view.SecondsOf(o.Ended.Sub(o.Began))), stamp(o.Began))
			l.Gaps = append(l.Gaps, place(o.Began, o.Ended, title))
		}
		t.Lanes = append(t.Lanes, l)
	}
	return t
}

func firstSupervised(p view.Performance) time.Time {
	var first time.Time
	for _, path := range p.Paths {
		if path.Supervised > 0 && (first.IsZero() || path.Since.Before(first)) {
			first = path.Since
		}
	}
	if first.IsZero() {
		return p.Since
	}
	return first
}

func stamp(t time.Time) string { return t.UTC().Format("2 Jan 15:04:05 UTC") }

// A column is the primary path's availability in one slice of the period. Down
// is the part of its height that was lost.
type column struct {
	block
	Down       share
	Supervised bool
}

func columnsOf(p view.Performance, n int) []column {
	var primary view.PathPerformance
	for _, path := range p.Paths {
		if path.Name == alarm.Primary {
			primary = path
		}
	}
	start := firstSupervised(p)
	step, pitch := p.Until.Sub(start)/time.Duration(n), 100/share(n)
	columns := make([]column, n)
	for i := range columns {
		from := start.Add(time.Duration(i) * step)
		overlap := func(began, ended time.Time) time.Duration {
			return max(0, min(ended.Sub(from), step)-max(began.Sub(from), 0))
		}
		c := &columns[i]
		c.block = block{share(i) * pitch, pitch * 0.85, "Not supervised"}
		supervised := overlap(primary.Since, p.Until)
		if c.Supervised = primary.Supervised > 0 && supervised > 0; !c.Supervised {
			continue
		}
		var down time.Duration
		for _, o := range primary.Outages {
			down += overlap(o.Began, o.Ended)
		}
		lost := min(100, 100*float64(down)/float64(supervised))
		c.Title = percent(view.Availability{Supervised: 1, Percent: 100 - lost}) + " from " + stamp(from)
		if down > 0 {
			c.Down = max(share(lost), 3)
		}
	}
	return columns
}

// A gauge sets a transmission time against its limit, which is drawn at 75 %.
type gauge struct {
	Name         string
	Value, Limit view.Seconds
}

// Over reports whether the limit was missed.
func (g gauge) Over() bool { return g.Value > g.Limit }

// Width is the length of the bar.
func (g gauge) Width() share {
	return min(max(share(75*g.Value/max(g.Limit, 0.001)), slimmest), 100)
}

func gaugesOf(p view.Performance) []gauge {
	t := p.Transmission
	return []gauge{{"Mean", t.Mean, p.Limits.Mean}, {"95th percentile", t.P95, p.Limits.P95}, {"Maximum", t.Max, p.Limits.Max}}
}

// A healthBar divides a width among the states of a category's transmitters.
type healthBar struct{ OK, Failing, FailingAt share }

func healthBarOf(h view.Health) healthBar {
	each := 100 / share(max(h.Transmitters, 1))
	bar := healthBar{OK: each * share(h.OK)}
	if failing := h.Degraded + h.Lost; failing > 0 {
		bar.Failing = max(each*share(failing), 1)
	}
	bar.FailingAt = min(bar.OK, 100-bar.Failing)
	return bar
}
