//go:build linux

package faulttest

import (
	"net"
	"net/http"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/internal/rig"
	"github.com/tocsin-arc/tocsin/internal/view"
	"github.com/tocsin-arc/tocsin/spt"
)

func addOutput(t testing.TB, node *rig.Node, kind, address string) {
	rig.Must(t, node.API.Do(t.Context(), http.MethodPost, "/outputs", view.NewOutput{Type: kind, Connect: address}))
}

func (c *consumer) awaitAll(t testing.TB, fleet *rig.Fleet) {
	rig.Await(t, "the consumer has every event", func() bool {
		return !slices.ContainsFunc(fleet.Units, func(u *rig.Unit) bool {
			raised, _ := u.Counts()
			return c.lacks(u.Account, raised) > 0
		})
	})
}

func TestEventsOutlastAStoppedConsumerAndAKilledReceiver(t *testing.T) {
	t.Parallel()
	const units, events = 100, 10_000
	node, address := rig.Start(t), rig.FreeAddress(t)
	addOutput(t, node, "surgard", address)
	fleet := rig.NewFleet(t, node)
	fleet.Add(units, rig.SP6)
	for i := range events {
		if !fleet.Units[i%units].Raise() {
			t.Fatal("a transmitter's queue is full")
		}
	}
	fleet.Settle()
	node.Kill()

	var order []string
	half := make(chan struct{})
	c := newConsumerAt(t, address, func(account string, _ int) {
		if order = append(order, account); len(order) == events/2 {
			close(half)
		}
	})
	rig.Must(t, node.Start())
	select {
	case <-half:
	case <-time.After(rig.Patience):
		t.Fatal("the consumer gets too little")
	}
	node.Kill()
	rig.Must(t, node.Start())
	c.awaitAll(t, fleet)

	var logged []string
	rig.Each(t, node.API, "/events?kind=signal", func(e view.Event) { logged = append(logged, e.Account) })
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(order) != events || len(c.gaps) > 0 || !slices.Equal(order, logged) {
		t.Errorf("the consumer has %d events with gaps at %v; in the log's order: %v", len(order), c.gaps, slices.Equal(order, logged))
	}
}

// BenchmarkOutput sends 500 events a second through a real process to a Sur-Gard
// consumer. An event's acknowledgement marks its commit.
func BenchmarkOutput(b *testing.B) {
	for _, name := range []string{"alone", "beside a stalled output"} {
		b.Run(name, func(b *testing.B) { benchmarkOutput(b, name != "alone") })
	}
}

func benchmarkOutput(b *testing.B, stalled bool) {
	type event struct {
		account string
		number  int
	}
	var mu sync.Mutex
	receipts, consumed := map[event]spt.Receipt{}, map[event]time.Time{}
	node := rig.Start(b)
	c := newConsumerAt(b, "127.0.0.1:0", func(account string, number int) { consumed[event{account, number}] = time.Now() })
	addOutput(b, node, "surgard", c.address)
	if stalled {
		deaf, err := net.Listen("tcp", "127.0.0.1:0")
		rig.Must(b, err)
		defer deaf.Close()
		addOutput(b, node, "webhook", "http://"+deaf.Addr().String())
	}
	fleet := rig.NewFleet(b, node)
	fleet.Notify = func(u *rig.Unit, n spt.Notice) {
		if n.Kind == spt.Delivered {
			mu.Lock()
			defer mu.Unlock()
			receipts[event{u.Account, int(n.Receipt.ID) - 1}] = n.Receipt
		}
	}
	units := fleet.Add(500, rig.SP6)
	for i, began := 0, time.Now(); b.Loop(); i++ {
		time.Sleep(time.Until(began.Add(time.Duration(i) * 2 * time.Millisecond)))
		units[i%len(units)].Raise()
	}
	c.awaitAll(b, fleet)
	fleet.Settle()
	fleet.Close()

	var acks, outputs []time.Duration
	for e, r := range receipts {
		acks, outputs = append(acks, r.Answered.Sub(r.Queued)), append(outputs, consumed[e].Sub(r.Answered))
	}
	for unit, times := range map[string][]time.Duration{"ack-p99-ms": acks, "output-p99-ms": outputs} {
		slices.Sort(times)
		b.ReportMetric(times[len(times)*99/100].Seconds()*1000, unit)
	}
}
