package field

import (
	"fmt"
	"slices"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
)

// A summary has the three figures that EN 50136-1 limits.
type summary struct{ mean, p95, max time.Duration }

func summarise(times []time.Duration) summary {
	slices.Sort(times)
	var sum time.Duration
	for _, t := range times {
		sum += t
	}
	n := len(times)
	return summary{sum / time.Duration(n), times[(95*n+99)/100-1], times[n-1]}
}

func (s summary) meets(c alarm.Category) bool {
	return s.mean <= c.Mean && s.p95 <= c.P95 && s.max <= c.Max
}

func (s summary) figures() figures {
	return figures{"mean_ms": milliseconds(s.mean), "p95_ms": milliseconds(s.p95), "max_ms": milliseconds(s.max)}
}

func (s summary) String() string {
	return fmt.Sprintf("mean %s, 95%% %s, maximum %s", inMilliseconds(s.mean), inMilliseconds(s.p95), inMilliseconds(s.max))
}

func inMilliseconds(d time.Duration) string { return fmt.Sprintf("%.1f ms", milliseconds(d)) }

func milliseconds(d time.Duration) float64 { return float64(d.Microseconds()) / 1000 }
