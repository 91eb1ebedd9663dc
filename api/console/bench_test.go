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
	"github.com/tocsin-arc/tocsin/internal/view"
	"github.com/tocsin-arc/tocsin/rct"
	"github.com/tocsin-arc/tocsin/spt"
)

// BenchmarkConsole times the server's answer for each page, and then an alarm's
// way to the screen. ID and ALARM are drawn anew for each request.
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
	b.Run("datagram-to-screen", func(b *testing.B) { datagramToScreen(b, s) })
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
