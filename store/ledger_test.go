package store

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/internal/view"
)

// Site state is kept by counting. Whatever happens, and however it falls into
// batches, it must be what the points and alarms say when they are counted afresh.
func TestSiteStateNeverDrifts(t *testing.T) {
	c := newCentre(t)
	ctx := t.Context()
	random := rand.New(rand.NewPCG(1, 2))
	primary, alternative := c.dual()
	lines := append(c.panels(primary.site, 2), primary, alternative, c.single())
	conditions := []alarm.Condition{alarm.Fire, alarm.Tamper, alarm.Mains, alarm.Armed}
	zones := []string{"", "1", "2"}
	counted := func(sql string, site int64) (t tally) {
		rows, _ := c.pool.Query(ctx, sql, site)
		conditions, err := pgx.CollectRows(rows, pgx.RowTo[alarm.Condition])
		c.ok(err)
		for _, condition := range conditions {
			t.add(condition, 1)
		}
		return t
	}

	for range 100 {
		var changes []record.Change
		for range random.IntN(8) {
			l, condition, zone := lines[random.IntN(len(lines))], conditions[random.IntN(len(conditions))], zones[random.IntN(len(zones))]
			changes = append(changes, []func() record.Change{
				func() record.Change { return l.deliver(onset(condition, zone)) },
				func() record.Change { return l.deliver(restore(condition, zone)) },
				func() record.Change { return l.deliver(restore(condition, zone), onset(condition, zone)) },
				func() record.Change { return l.change(record.Change{Op: record.Substitute}) },
				l.fail, l.claim,
			}[random.IntN(6)]())
		}
		c.apply(changes...)
		queue := c.alarms(view.AlarmQuery{})
		switch act := random.IntN(10); {
		case act == 0:
			c.ok(c.StartTestMode(ctx, primary.site, c.now().Add(time.Minute), dayShift))
		case act == 1:
			c.pass(time.Minute)
			c.ok(c.endExpiredTests(ctx))
		case act == 2:
			c.ok(c.acknowledgeSite(ctx, primary.site, alarm.Tamper.Bit()|alarm.PathFault.Bit(), "PLC"))
		case len(queue) > 0:
			a := queue[random.IntN(len(queue))]
			c.close(a, view.Closing{Outcome: "other", Clear: a.Condition == alarm.Fire})
		}

		for _, site := range []int64{primary.site, lines[4].site} {
			var stored []byte
			c.ok(c.pool.QueryRow(ctx, "SELECT (SELECT tallies FROM site_states WHERE site_id = $1)", site).Scan(&stored))
			same(t, "tallies", parseTallies(stored), tallies{
				points: counted("SELECT condition FROM points WHERE site_id = $1 AND NOT test", site),
				alarms: counted("SELECT condition FROM alarms WHERE site_id = $1 AND state = 'new'", site),
			})
		}
		same(t, "failed paths, less their points and less their open outages", c.count(`
			SELECT abs(count(*) - (SELECT count(*) FROM points WHERE condition = 'path_fault'))
				+ abs(count(*) - (SELECT count(*) FROM outages WHERE ended IS NULL AND path <> ''))
			FROM paths WHERE state = 'failed'`), 0)
	}
}
