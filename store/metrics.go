package store

import (
	"context"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
)

// scrapeTimeout is short because the receiver's own metrics, which wait for these,
// matter most when the database hangs.
const scrapeTimeout = 2 * time.Second

// Collector returns the Prometheus metrics of the whole centre, which are the same
// on every node. They are left out while the database does not answer.
func (s *Store) Collector() prometheus.Collector { return collector{s} }

type collector struct{ store *Store }

var (
	failedPathsDesc = prometheus.NewDesc("tocsin_paths_failed", "Paths in service that have failed.", nil, nil)
	escalatedDesc   = prometheus.NewDesc("tocsin_alarms_escalated", "Alarms that have gone unacknowledged for too long.", nil, nil)
	nodesDesc       = prometheus.NewDesc("tocsin_nodes", "Nodes that are running on the database.", nil, nil)
	undurableDesc   = prometheus.NewDesc("tocsin_database_unsafe_settings", "Settings of the database that can lose an acknowledged event.", nil, nil)
	outputUpDesc    = prometheus.NewDesc("tocsin_output_up", "0 while an enabled output is down.", []string{"output", "type"}, nil)
	outputLagDesc   = prometheus.NewDesc("tocsin_output_lag_seconds", "The age of the oldest event that an enabled output has yet to deal with.", []string{"output", "type"}, nil)
)

func (collector) Describe(to chan<- *prometheus.Desc) {
	for _, d := range []*prometheus.Desc{failedPathsDesc, escalatedDesc, nodesDesc, undurableDesc, outputUpDesc, outputLagDesc} {
		to <- d
	}
}

func (c collector) Collect(to chan<- prometheus.Metric) {
	ctx, cancel := context.WithTimeout(context.Background(), scrapeTimeout)
	defer cancel()
	gauge := func(d *prometheus.Desc, value float64, labels ...string) {
		to <- prometheus.MustNewConstMetric(d, prometheus.GaugeValue, value, labels...)
	}
	counts, err := c.store.q.Gauges(ctx)
	if err != nil {
		return
	}
	gauge(failedPathsDesc, float64(counts.FailedPaths))
	gauge(escalatedDesc, float64(counts.EscalatedAlarms))
	gauge(nodesDesc, float64(counts.Nodes))
	if warnings, err := c.store.DurabilityWarnings(ctx); err == nil {
		gauge(undurableDesc, float64(len(warnings)))
	}
	outputs, _ := c.store.Outputs(ctx)
	for _, o := range outputs {
		if !o.Enabled {
			continue
		}
		id, up := strconv.FormatInt(o.ID, 10), 1.0
		if o.Progress.Problem != "" {
			up = 0
		}
		gauge(outputUpDesc, up, id, o.Type)
		gauge(outputLagDesc, o.LagTime.Seconds(), id, o.Type)
	}
}
