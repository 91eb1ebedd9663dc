package dc09

import "github.com/prometheus/client_golang/prometheus"

var (
	openDesc     = prometheus.NewDesc("tocsin_dc09_connections", "Open DC-09 connections.", nil, nil)
	shedDesc     = prometheus.NewDesc("tocsin_dc09_connections_shed_total", "DC-09 connections closed to make room.", nil, nil)
	pollsDesc    = prometheus.NewDesc("tocsin_dc09_polls_total", "DC-09 link tests acknowledged.", nil, nil)
	messagesDesc = prometheus.NewDesc("tocsin_dc09_messages_total", "DC-09 frames with events that were acknowledged, repeats included.", nil, nil)
	refusedDesc  = prometheus.NewDesc("tocsin_dc09_refused_total", "DC-09 frames that got no ACK.", []string{"reason"}, nil)
)

// Collector returns the server's Prometheus metrics.
func (s *Server) Collector() prometheus.Collector {
	return prometheus.CollectorFunc(func(to chan<- prometheus.Metric) {
		open, shed := s.connections.counts()
		to <- prometheus.MustNewConstMetric(openDesc, prometheus.GaugeValue, float64(open))
		to <- prometheus.MustNewConstMetric(shedDesc, prometheus.CounterValue, float64(shed))
		to <- prometheus.MustNewConstMetric(pollsDesc, prometheus.CounterValue, float64(s.input.polls.Load()))
		to <- prometheus.MustNewConstMetric(messagesDesc, prometheus.CounterValue, float64(s.input.messages.Load()))
		for reason, count := range s.input.refusals.counts() {
			to <- prometheus.MustNewConstMetric(refusedDesc, prometheus.CounterValue, float64(count), string(reason))
		}
	})
}
