package apitest

import (
	"testing"

	"github.com/tocsin-arc/tocsin/internal/view"
)

// Only benchmarks use the seed, so nothing else would notice that the schema has left it behind.
func TestSeedFitsTheSchema(t *testing.T) {
	t.Setenv("TOCSIN_BENCH_TRANSMITTERS", "1000")
	t.Setenv("TOCSIN_BENCH_EVENTS", "5000")
	s := New(t)
	s.Seed(t)
	if got := Get[view.Fleet](t, s.Admin, "/fleet").Transmitters; got != 1000 {
		t.Errorf("%d transmitters", got)
	}
	if got := Get[view.AlarmCounts](t, s.Admin, "/alarms/counts").New; got != 200 {
		t.Errorf("%d open alarms", got)
	}
}
