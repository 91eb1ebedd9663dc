package api_test

import (
	"math/rand/v2"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/internal/apitest"
	"github.com/tocsin-arc/tocsin/internal/client"
)

// BenchmarkLists times every list, unfiltered and with common, rare and absent
// values. ID, EVENT, ALARM and the times are drawn anew for each request.
func BenchmarkLists(b *testing.B) {
	s := apitest.New(b)
	size := s.Seed(b)
	random := rand.New(rand.NewPCG(1, 2))
	for _, path := range []string{
		"sites", "sites?after=ID", "sites?q=harbour", "sites?q=nowhere", "sites?condition=fire", "sites?testing=true", "sites/ID",
		"transmitters", "transmitters?after=ID", "transmitters?site_id=ID", "transmitters?account=0000777", "transmitters?state=failed",
		"transmitters?q=harbour", "transmitters?q=exampleton", "transmitters?q=nowhere", "transmitters?category=SP1",
		"transmitters?decommissioned=true", "transmitters/ID", "fleet",
		"events", "events?order=newest", "events?after=EVENT&limit=1000", "events?site_id=ID&order=newest", "events?transmitter_id=ID",
		"events?condition=armed&order=newest", "events?condition=medical&order=newest", "events?condition=panic",
		"events?code=110&order=newest", "events?code=999", "events?kind=system", "events?kind=supervision&order=newest",
		"events?since=SINCE", "events?until=UNTIL&order=newest", "events?since=SINCE&until=UNTIL&condition=fire",
		"events?q=user&order=newest", "events?q=burglary&order=newest", "events?q=fire&order=newest", "events?q=medical&order=newest",
		"events?q=panel&order=newest", "events?q=loading+bay&order=newest", "events?q=skylight&order=newest", "events?q=nowhere",
		"events?q=user&site_id=ID",
		"alarms", "alarms/counts", "alarms?state=closed", "alarms?state=all&site_id=ID", "alarms?state=closed&condition=medical",
		"alarms/ALARM", "alarms/ALARM/events",
		"transmitters/ID/performance", "performance?after=ID", "audit", "audit?actor=Desk+1", "audit?target=/alarms/ALARM",
	} {
		b.Run(strings.ReplaceAll(path, "/", ":"), func(b *testing.B) {
			s.Measure(b, func() string {
				upTo := func(n int) string { return strconv.Itoa(1 + random.IntN(n)) }
				since := time.Now().UTC().Add(-time.Duration(random.IntN(3*365*24)) * time.Hour)
				return client.Prefix + "/" + strings.NewReplacer(
					"ID", upTo(size.Transmitters), "EVENT", upTo(size.Events), "ALARM", upTo(size.Events/20),
					"SINCE", since.Format(time.RFC3339), "UNTIL", since.AddDate(0, 0, 7).Format(time.RFC3339),
				).Replace(path)
			})
		})
	}
}

func BenchmarkCreateTransmitters(b *testing.B) {
	s := apitest.New(b)
	s.Site(b, "Depot")
	var accounts atomic.Int64
	b.SetParallelism(4)
	b.ResetTimer()
	b.RunParallel(func(pb *testing.PB) {
		for pb.Next() {
			body := newTransmitter(object{"account": strconv.FormatInt(accounts.Add(1), 10)})
			if err := s.Admin.Do(b.Context(), "POST", "/transmitters", body); err != nil {
				b.Error(err)
				return
			}
		}
	})
}
