//go:build unix

package bacnet

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/bridge"
	bt "github.com/tocsin-arc/tocsin/bridge/bacnet/internal/bacnettest"
	"github.com/tocsin-arc/tocsin/bridge/bacnet/internal/datalink"
	"github.com/tocsin-arc/tocsin/bridge/internal/bridgetest"
	"github.com/tocsin-arc/tocsin/internal/pki"
	"github.com/tocsin-arc/tocsin/internal/wire/bacnet"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// settings are an output's, as an administrator would give them.
type settings map[string]any

func (s settings) with(more settings) settings {
	all := maps.Clone(s)
	maps.Copy(all, more)
	return all
}

func (s settings) config(listen, connect string) bridge.Config {
	return bridge.Config{ID: 1, Name: "Building", Listen: listen, Connect: connect, Settings: must(json.Marshal(s))}
}

const year = 365 * 24 * time.Hour

var siteCA = must(pki.NewCA("Site CA", year))

func certified(name string, validity time.Duration) settings {
	certificate, key, _ := must(siteCA.Issue(pki.Request{Name: name, Hosts: []string{"127.0.0.1"}, Validity: validity})).PEM()
	return settings{"certificate": string(certificate), "private_key": string(key), "ca_certificates": string(pki.EncodeCertificate(siteCA.Certificate.Raw))}
}

// keepRunning runs a service as the runner does, until the test ends or stop is called.
func keepRunning(t *testing.T, host *bridgetest.Host, run func(context.Context) error) (stop func()) {
	ctx, cancel := context.WithCancel(t.Context())
	var done sync.WaitGroup
	done.Go(func() {
		for ctx.Err() == nil {
			if err := run(ctx); err != nil {
				host.SetLink(err)
				time.Sleep(50 * time.Millisecond)
			}
		}
	})
	stop = func() {
		cancel()
		done.Wait()
	}
	t.Cleanup(stop)
	return stop
}

const siteCount = 60

// A centre is a running output with the sites 1 to siteCount.
type centre struct {
	*output
	t    *testing.T
	host *bridgetest.Host
	stop func()
}

func startCentre(t *testing.T, typ bridge.Type, c bridge.Config, host *bridgetest.Host) centre {
	o := must(typ.New(c, host)).(*output)
	sites := make([]bridge.Site, siteCount)
	for i := range sites {
		sites[i] = bridge.Site{ID: int64(i + 1), Slot: i, Name: "Depot"}
	}
	o.Show(sites)
	return centre{o, t, host, keepRunning(t, host, o.Run)}
}

func (c centre) awaitLink(up bool) {
	c.t.Helper()
	bridgetest.Eventually(c.t, fmt.Sprintf("the link's being up is %v", up), func() bool { return (c.host.Link() == nil) == up })
}

// fire delivers an alarm at each site from first to last. The event's ID is the site's.
func (c centre) fire(first, last int64) {
	c.t.Helper()
	for site := first; site <= last; site++ {
		e := alarm.Event{
			ID: site, Kind: alarm.Signal, SiteID: site, Received: time.Now(), Condition: alarm.Fire, Description: "Fire alarm", Zone: "3",
			State: alarm.SiteState{Active: alarm.Fire.Bit(), Awaiting: alarm.Fire.Bit()},
		}
		if err := c.Deliver(c.t.Context(), e); err != nil {
			c.t.Fatal(err)
		}
	}
	if err := c.Flush(c.t.Context()); err != nil {
		c.t.Fatal(err)
	}
}

// A workstation is device 1001. It confirms notifications, up to its quota.
type workstation struct {
	t    *testing.T
	link datalink.Link
	host bridgetest.Host

	mu      sync.Mutex
	quota   int
	told    []bacnet.EventNotification
	centre  bacnet.MAC
	answers chan bacnet.APDU
}

// startWorkstation borrows the link of an output.
func startWorkstation(t *testing.T, typ bridge.Type, c bridge.Config, quota int) *workstation {
	w := &workstation{t: t, quota: quota, answers: make(chan bacnet.APDU, 16)}
	w.link = must(typ.New(c, &w.host)).(*output).link
	id := datalink.Identity{MAC: "\x02desk1"}
	rand.Read(id.UUID[:])
	frames := make(chan datalink.Frame, maxFrames)
	keepRunning(t, &w.host, func(ctx context.Context) error {
		return w.link.Run(ctx, id, func(f datalink.Frame) { offer(frames, f) })
	})
	keepRunning(t, &w.host, func(ctx context.Context) error {
		select {
		case f := <-frames:
			w.receive(f)
		case <-ctx.Done():
		}
		return nil
	})
	bridgetest.Eventually(t, "the workstation is connected", func() bool { return w.link.Status().Session != 0 })
	return w
}

func (w *workstation) send(to bacnet.MAC, a bacnet.APDU) {
	w.link.Send(to, bacnet.NPDU{Data: a.Append(nil)}.Append(nil))
}

func (w *workstation) receive(f datalink.Frame) {
	if f.Gone {
		return
	}
	a := must(bacnet.ParseAPDU(must(bacnet.ParseNPDU(f.NPDU)).Data))
	w.mu.Lock()
	defer w.mu.Unlock()
	switch n, notifies := bt.Notification(w.t, a); {
	case notifies && len(w.told) < w.quota:
		if w.centre = f.From; !slices.Contains(w.told, n) {
			w.told = append(w.told, n)
		}
		w.send(f.From, bacnet.APDU{Type: bacnet.SimpleACK, Invoke: a.Invoke, Service: a.Service})
	case a.Type == bacnet.UnconfirmedRequest && a.Service == bacnet.WhoIs:
		w.send("", bt.IAm(1001, bacnet.MaxAPDU))
	case a.Type >= bacnet.SimpleACK:
		offer(w.answers, a)
	}
}

func (w *workstation) allow(quota int) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.quota = quota
}

// expect waits for the fires at the sites 1 to n, which must come in that order.
func (w *workstation) expect(n int) (told []bacnet.EventNotification) {
	w.t.Helper()
	bridgetest.Eventually(w.t, fmt.Sprint(n, " notifications have come"), func() bool {
		w.mu.Lock()
		defer w.mu.Unlock()
		told = slices.Clone(w.told)
		return len(told) >= n
	})
	for i, got := range told[:n] {
		if want := bt.Point(uint32(100*i + 101)); got.Object != want || got.To != bacnet.LifeSafetyAlarm {
			w.t.Fatalf("notification %d is %+v, want an alarm of %v", i+1, got, want)
		}
	}
	return told
}

// ask sends a request to whoever sent the latest notification.
func (w *workstation) ask(a bacnet.APDU) bacnet.APDU {
	w.t.Helper()
	w.mu.Lock()
	w.send(w.centre, a)
	w.mu.Unlock()
	select {
	case answer := <-w.answers:
		return answer
	case <-time.After(time.Minute):
		w.t.Fatalf("no answer to %x", a.Append(nil))
		return a
	}
}

// notifying has the workstation as recipient, and tries it again at short intervals.
var notifying = settings{"recipients": []string{"1001"}, "apdu_timeout_ms": 500, "apdu_retries": 10, "acknowledge": true}
