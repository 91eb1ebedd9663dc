package rct

import "github.com/prometheus/client_golang/prometheus"

type metrics struct {
	commitSeconds prometheus.Histogram
	sendErrors    prometheus.Counter
}

func newMetrics() metrics {
	return metrics{
		commitSeconds: prometheus.NewHistogram(prometheus.HistogramOpts{
			Name:    "tocsin_commit_seconds",
			Help:    "Time taken to commit one group of changes.",
			Buckets: prometheus.ExponentialBuckets(0.001, 2, 14),
		}),
		sendErrors: prometheus.NewCounter(prometheus.CounterOpts{
			Name: "tocsin_send_errors_total",
			Help: "Batches of replies with one that could not be sent.",
		}),
	}
}

// Collector returns the receiver's Prometheus metrics.
func (r *Receiver) Collector() prometheus.Collector {
	return prometheus.CollectorFunc(func(to chan<- prometheus.Metric) {
		gauge := func(name, help string, value int) {
			to <- prometheus.MustNewConstMetric(prometheus.NewDesc(name, help, nil, nil), prometheus.GaugeValue, float64(value))
		}
		counter := func(name, help string, value uint64) {
			to <- prometheus.MustNewConstMetric(prometheus.NewDesc(name, help, nil, nil), prometheus.CounterValue, float64(value))
		}
		s, ready := r.Stats(), 0
		if r.Ready() == nil {
			ready = 1
		}
		gauge("tocsin_ready", "1 while the receiver can store events.", ready)
		gauge("tocsin_paths", "Paths that this node knows.", s.Paths)
		gauge("tocsin_paths_held", "Paths that this node supervises.", s.Held)
		gauge("tocsin_commit_queue", "Changes that await their commit.", s.Queued)
		counter("tocsin_datagrams_total", "Datagrams received.", s.Datagrams)
		counter("tocsin_polls_total", "Fresh polls.", s.Polls)
		counter("tocsin_events_total", "Events stored.", s.Events)
		counter("tocsin_repeats_total", "Requests that had been answered or stored before.", s.Repeats)
		counter("tocsin_setups_total", "Connection set-ups.", s.SetUps)
		counter("tocsin_key_rotations_total", "Session keys issued within a session.", s.Rotations)
		counter("tocsin_path_faults_total", "Path faults recorded.", s.Faults)
		dropped := prometheus.NewDesc("tocsin_datagrams_dropped_total", "Datagrams that got no answer.", []string{"reason"}, nil)
		for why, count := range s.Dropped {
			to <- prometheus.MustNewConstMetric(dropped, prometheus.CounterValue, float64(count), why)
		}
		to <- r.metrics.commitSeconds
		to <- r.metrics.sendErrors
	})
}
