package spt_test

import (
	"runtime"
	"testing"

	"github.com/tocsin-arc/tocsin/spt"
)

// BenchmarkFleetAdd leaves out what a session adds: its key schedule and its last datagram.
func BenchmarkFleetAdd(b *testing.B) {
	heap := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc)
	}
	fleet, config := spt.NewFleet(1), offline()
	defer fleet.Close()
	before := heap()
	for b.Loop() {
		_, err := fleet.Add(config)
		must(b, err)
	}
	b.ReportMetric((heap()-before)/float64(b.N), "B/client")
}
