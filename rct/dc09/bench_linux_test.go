package dc09_test

import (
	"fmt"
	"os"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/apitest"
	"github.com/tocsin-arc/tocsin/internal/centretest"
	"github.com/tocsin-arc/tocsin/internal/rig"
	"github.com/tocsin-arc/tocsin/internal/view"
	sim "github.com/tocsin-arc/tocsin/spt/dc09"
)

// BenchmarkConnections runs a real process with 10,000 panels, each on a connection
// of its own. One operation is one event that is stored and acknowledged.
func BenchmarkConnections(b *testing.B) {
	for name, key := range map[string]string{"plain": "", "aes-128": "0123456789ABCDEF"} {
		b.Run(name, func(b *testing.B) { benchmarkConnections(b, key) })
	}
}

func benchmarkConnections(b *testing.B, key string) {
	const count, inFlight = 10_000, 1000
	node := rig.Start(b)
	file := []string{"site,account,category,protocol,key_text"}
	panels := make(chan *sim.Panel, count)
	for i := range count {
		file = append(file, fmt.Sprintf("Site %d,%05d,SP2,dc09,%s", i, i, key))
	}
	apitest.Post[view.Import](b, node.API, "/transmitters/import", strings.NewReader(strings.Join(file, "\n")))

	// Polls over UDP first, so that what supervision itself takes is not counted.
	connect := func(udp bool) {
		var group errgroup.Group
		group.SetLimit(100)
		for i := range count {
			p, err := sim.New(sim.Config{Receiver: node.DC09, Account: fmt.Sprintf("%05d", i), Key: []byte(key), UDP: udp})
			centretest.Must(b, err)
			group.Go(func() error {
				if udp {
					defer p.Close()
				} else {
					b.Cleanup(func() { p.Close() })
					panels <- p
				}
				return p.Poll(b.Context())
			})
		}
		centretest.Must(b, group.Wait())
	}
	connect(true)
	before := resident(b, node.PID())
	connect(false)
	perConnection := float64(resident(b, node.PID())-before) / count

	var senders sync.WaitGroup
	var sent atomic.Int64
	slots := make(chan struct{}, inFlight)
	start := time.Now()
	for b.Loop() {
		slots <- struct{}{}
		p := <-panels
		senders.Go(func() {
			// Each panel alternates between an alarm and its restore.
			payload := []string{"NBA1", "NBR1"}[(sent.Add(1)-1)/count%2]
			if err := p.Send(b.Context(), alarm.SIA, payload); err != nil {
				b.Error(err)
			}
			panels <- p
			<-slots
		})
	}
	senders.Wait()
	b.ReportMetric(float64(b.N)/time.Since(start).Seconds(), "events/s")
	b.ReportMetric(perConnection, "KiB/connection")
	b.ReportMetric(float64(resident(b, node.PID()))/1024, "MiB-resident")
	if stored := apitest.Get[view.Receiver](b, node.API, "/receiver").Events; stored != uint64(b.N) {
		b.Errorf("%d events were acknowledged and %d stored", b.N, stored)
	}
}

// resident returns a process's memory in KiB.
func resident(b *testing.B, pid int) int {
	statm, err := os.ReadFile(fmt.Sprintf("/proc/%d/statm", pid))
	centretest.Must(b, err)
	pages, err := strconv.Atoi(strings.Fields(string(statm))[1])
	centretest.Must(b, err)
	return pages * os.Getpagesize() / 1024
}
