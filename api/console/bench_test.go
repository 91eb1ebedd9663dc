package console_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/apitest"
	"github.com/tocsin-arc/tocsin/internal/browsertest"
	"github.com/tocsin-arc/tocsin/internal/centretest"
	"github.com/tocsin-arc/tocsin/internal/client"
	"github.com/tocsin-arc/tocsin/internal/view"
	"github.com/tocsin-arc/tocsin/rct"
	"github.com/tocsin-arc/tocsin/spt"
)

// BenchmarkConsole times the server's answer for each page and list, and then an
// alarm's way to the screen. ID and ALARM are drawn anew for each request.
func BenchmarkConsole(b *testing.B) {
	s := apitest.New(b, withPages)
	size := s.Seed(b)
	random := rand.New(rand.NewPCG(1, 2))
	upTo := func(n int) string { return strconv.Itoa(1 + random.IntN(n)) }
	for _, path := range []string{
		"?state=open", "?alarm=ALARM", "?state=closed", "sites", "sites?q=harbour", "sites/ID", "fleet", "fleet?state=failed",
		"transmitters/ID", "transmitters/ID?period=year", "events", "events?q=loading+bay", "events?site_id=ID",
		"availability", "availability?period=year", "reports", "receiver", "users", "audit",
	} {
		b.Run(strings.ReplaceAll(path, "/", ":"), func(b *testing.B) {
			s.Measure(b, func() string {
				return "/" + strings.NewReplacer("ID", upTo(size.Transmitters), "ALARM", upTo(size.Events/20)).Replace(path)
			})
		})
	}
	b.Run("api", func(b *testing.B) { lists(b, s, size) })
	b.Run("datagram-to-screen", func(b *testing.B) { datagramToScreen(b, s) })
}

// lists times every list, unfiltered and with common, rare and absent
// values. ID, EVENT, ALARM and the times are drawn anew for each request.
func lists(b *testing.B, s *apitest.Server, size apitest.Size) {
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

// paintedAt resolves to the time of the frame after a row of the queue has the text.
const paintedAt = `void (window.painted = new Promise((resolve) => {
	const watch = new MutationObserver(() => {
		if (!document.getElementById("queue").textContent.includes(%q)) return;
		watch.disconnect();
		requestAnimationFrame(() => setTimeout(() => resolve(Date.now())));
	});
	watch.observe(main, { childList: true, subtree: true, characterData: true });
})) ?? true`

// datagramToScreen times fire alarms from a real transmitter, through a real
// receiver, into the full queue of a browser.
func datagramToScreen(b *testing.B, s *apitest.Server) {
	// Nothing polls for the seeded fleet, so a receiver would find it all dead.
	// Its most urgent alarms are older than ours, and could fill the first page.
	_, err := s.Conn(b).Exec(b.Context(), `UPDATE paths SET state = 'pending'; UPDATE alarms SET priority = 2 WHERE priority = 1 AND state <> 'closed'`)
	centretest.Must(b, err)
	c := &centretest.Centre{Server: s, Node: centretest.StartNode(b, s.Store, "bench", rct.Config{Address: "127.0.0.1:0"})}
	transmitter, config := c.Transmitter(b, "SP2")
	centretest.Must(b, c.Node.Sync(b.Context()))
	panel := centretest.Open(b, config)
	tab := logIn(b, s, "Benchmark", view.Operator)

	var times []time.Duration
	for b.Loop() {
		zone := 1 + len(times)%9998
		browsertest.Eval[bool](tab, fmt.Sprintf(paintedAt, fmt.Sprint("zone ", zone)))
		sent := time.Now()
		_, err := panel.Send(spt.Event{Format: alarm.SIA, Payload: fmt.Appendf(nil, "#%s|NFA%d", transmitter.Account, zone)})
		centretest.Must(b, err)
		times = append(times, time.UnixMilli(browsertest.Eval[int64](tab, "window.painted")).Sub(sent))

		path := "/alarms/" + apitest.Get[view.Page[view.Alarm]](b, s.Admin, "/alarms?limit=1").Items[0].ID.String()
		apitest.Post[view.Alarm](b, s.Admin, path+"/acknowledge", nil)
		apitest.Post[view.Alarm](b, s.Admin, path+"/close", view.Closing{Outcome: "test"})
		tab.Gone("#alarm-" + strings.TrimPrefix(path, "/alarms/"))
	}
	slices.Sort(times)
	b.ReportMetric(times[(len(times)*95+99)/100-1].Seconds()*1000, "p95-ms")
}
