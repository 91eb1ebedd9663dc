package bench

import (
	"context"
	"encoding/binary"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/udp"
	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
	"github.com/tocsin-arc/tocsin/spt"
)

// An eventLoad sends events on a fixed schedule, whatever becomes of them. Each
// is timed from when it was due, so that a stall on either side shows in full.
type eventLoad struct {
	sent     int
	lateness []time.Duration

	mu       sync.Mutex
	receipts []receipt
}

type receipt struct{ due, answered time.Time }

func (l *eventLoad) notify(n spt.Notice) {
	if n.Kind == spt.Delivered {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.receipts = append(l.receipts, receipt{n.Receipt.Occurred, n.Receipt.Answered})
	}
}

func (l *eventLoad) run(ctx context.Context, clients []*spt.Client, rate int, lasts time.Duration) error {
	began := time.Now()
	for i := range int(lasts.Seconds() * float64(rate)) {
		due := began.Add(time.Duration(i) * time.Second / time.Duration(rate))
		if time.Sleep(time.Until(due)); ctx.Err() != nil {
			return context.Cause(ctx)
		}
		event := spt.Event{Format: alarm.ContactID, Payload: payload(l.sent / len(clients)), Occurred: due}
		if _, err := clients[l.sent%len(clients)].Send(event); err != nil {
			return err
		}
		l.sent++
		l.lateness = append(l.lateness, time.Since(due))
	}
	return nil
}

func (l *eventLoad) drain(ctx context.Context) error {
	return until(ctx, 2*time.Minute, "every event's acknowledgement", func() (bool, error) {
		l.mu.Lock()
		defer l.mu.Unlock()
		return len(l.receipts) == l.sent, nil
	})
}

// dueBetween returns the receipts of the events that were due in a period.
func (l *eventLoad) dueBetween(from, to time.Time) []receipt {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(l.receipts), func(r receipt) bool { return r.due.Before(from) || r.due.After(to) })
}

func latencies(receipts []receipt) []time.Duration {
	times := make([]time.Duration, len(receipts))
	for i, r := range receipts {
		times[i] = r.answered.Sub(r.due)
	}
	return times
}

// percentile returns milliseconds, and sorts the times.
func percentile(times []time.Duration, p int) float64 {
	if len(times) == 0 {
		return 0
	}
	slices.Sort(times)
	return float64(times[(len(times)*p+99)/100-1]) / float64(time.Millisecond)
}

// floodRate is the junk datagrams a second.
const floodRate = 50_000

// flood sends junk and returns how much. A third has a wrong size, a third an
// unknown handle, and a third, the dearest to refuse, a handle in service.
func flood(ctx context.Context, to netip.AddrPort, handles int, lasts time.Duration) (sent int, err error) {
	conn, err := udp.Listen("127.0.0.1:0")
	if err != nil {
		return 0, err
	}
	defer conn.Close()
	random, batch := rand.NewChaCha8([32]byte{}), udp.NewBatch(ts50136.MinDatagram)
	for began := time.Now(); time.Since(began) < lasts && ctx.Err() == nil; sent += len(batch) {
		time.Sleep(time.Until(began.Add(time.Duration(sent) * time.Second / floodRate)))
		for i := range batch {
			junk := batch[i].Data[:ts50136.MinDatagram]
			_, _ = random.Read(junk) // never fails
			switch (sent + i) % 3 {
			case 0:
				junk = junk[:junk[0]%ts50136.SizeStep]
			case 1:
				binary.BigEndian.PutUint32(junk, uint32(1+random.Uint64()%uint64(handles)))
			}
			batch[i] = udp.Packet{Data: junk, Remote: to}
		}
		if err := conn.Write(batch); err != nil {
			return sent, err
		}
	}
	return sent, nil
}
