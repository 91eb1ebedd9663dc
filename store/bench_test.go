package store

import (
	"fmt"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/store/internal/db"
)

const benchmarkFleet = 10_000

// benchmarkLines returns a fleet with one transmitter at each site.
func benchmarkLines(c *centre, protocol alarm.Protocol) []*line {
	lines := c.fleet(benchmarkFleet)
	if protocol == alarm.DC09 {
		return lines
	}
	c.exec("UPDATE transmitters SET protocol = $1, certificate_name = id", protocol)
	var changes []record.Change
	for _, l := range lines {
		l.master = l.newMaster()
		l.key = l.newKey()
		changes = append(changes, l.change(record.Change{Op: record.Commission, Master: l.master}),
			l.change(record.Change{Op: record.Offer, Key: l.key}), l.claim(), l.change(record.Change{Op: record.Establish}))
	}
	c.apply(changes...)
	return lines
}

// BenchmarkCommit stores burglary alarms and their restores, each from another
// site, so that every event changes a point, an alarm and a site's state. In turn
// with each batch it copies the same events into the table bare, and reports the
// ratio of the two rates.
func BenchmarkCommit(b *testing.B) {
	payloads := [...]string{"123418113001001", "123418313001001"}
	for _, protocol := range []alarm.Protocol{alarm.TS50136, alarm.DC09} {
		for _, size := range []int{16, 1000} {
			b.Run(fmt.Sprintf("%s/batch=%d", protocol, size), func(b *testing.B) {
				c := openCentre(b, testConfig(b), "a", nil)
				lines := benchmarkLines(c, protocol)
				changes, rows := make([]record.Change, size), make([]db.CopyEventsParams, size)
				var sent int
				var full, bare time.Duration
				for b.Loop() {
					for i := range changes {
						l := lines[sent%len(lines)]
						e := alarm.Decode(alarm.ContactID, []byte(payloads[sent/len(lines)%2]), nil)[0]
						changes[i] = l.deliver(e)
						sent++
						e.ID, e.Kind, e.Received = int64(1<<40+sent), alarm.Signal, changes[i].Time
						e.SiteID, e.TransmitterID, e.AlarmID = l.site, l.transmitter, l.id
						rows[i] = eventRow(&e)
					}
					start := time.Now()
					c.commit(changes...)
					full += time.Since(start)
					start = time.Now()
					_, err := db.New(c.commits).CopyEvents(b.Context(), rows)
					c.ok(err)
					bare += time.Since(start)
				}
				b.ReportMetric(0, "ns/op")
				b.ReportMetric(float64(sent)/full.Seconds(), "events/s")
				b.ReportMetric(float64(sent)/bare.Seconds(), "bare-events/s")
				b.ReportMetric(bare.Seconds()/full.Seconds(), "ratio")
			})
		}
	}
}
