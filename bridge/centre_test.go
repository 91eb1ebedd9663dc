package bridge_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"reflect"
	"slices"
	"strconv"
	"sync"
	"testing"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/api"
	"github.com/tocsin-arc/tocsin/bridge"
	"github.com/tocsin-arc/tocsin/bridge/internal/bridgetest"
	"github.com/tocsin-arc/tocsin/internal/apitest"
	"github.com/tocsin-arc/tocsin/internal/view"
)

type token string

func (token) Issue() string { return "made-up-token" }

type probeSettings struct {
	Level    int    `json:"level" minimum:"1" maximum:"9"`
	Mode     string `json:"mode" enum:"a,b"`
	Password string `json:"password" secret:"true"`
	Token    token  `json:"token" secret:"true"`
}

// A probe is the other system of every output of one name. It outlives restarts.
type probe struct {
	mu       sync.Mutex
	host     bridge.Host
	events   []alarm.Event
	recalled []alarm.Event
	sites    map[int64]bridge.Site
	// answer decides each delivery, and flushError each flush.
	answer     func(context.Context, alarm.Event) error
	flushError error
}

func (p *probe) locked(f func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	f()
}

func (p *probe) answerWith(f func(context.Context, alarm.Event) error) {
	p.locked(func() { p.answer = f })
}

func (p *probe) seen() (events []alarm.Event) {
	p.locked(func() { events = slices.Clone(p.events) })
	return events
}

func (p *probe) site(id view.ID) (s bridge.Site) {
	p.locked(func() { s = p.sites[int64(id)] })
	return s
}

// zones returns the zones of the signals that were delivered, once there are n.
func (p *probe) zones(t *testing.T, n int) (zones []string) {
	t.Helper()
	bridgetest.Eventually(t, fmt.Sprint(n, " signals are delivered"), func() bool {
		zones = nil
		for _, e := range p.seen() {
			if e.Kind == alarm.Signal {
				zones = append(zones, e.Zone)
			}
		}
		return len(zones) >= n
	})
	return zones
}

type mirror struct {
	*probe
	config bridge.Config
	own    bridge.Host
}

func (m mirror) Deliver(ctx context.Context, e alarm.Event) error {
	var answer func(context.Context, alarm.Event) error
	m.locked(func() { answer = m.answer })
	if answer != nil {
		if err := answer(ctx, e); err != nil {
			return err
		}
	}
	m.locked(func() { m.events = append(m.events, e) })
	return nil
}

func (m mirror) Run(ctx context.Context) error {
	if m.config.Listen != "" {
		l, err := net.Listen("tcp", m.config.Listen)
		if err != nil {
			return err
		}
		defer l.Close()
	}
	m.locked(func() { m.host = m.own })
	m.own.SetLink(nil)
	<-ctx.Done()
	return nil
}

func (m mirror) Show(sites []bridge.Site) {
	m.locked(func() {
		for _, s := range sites {
			m.sites[s.ID] = s
		}
	})
}

func (m mirror) Recall(events []alarm.Event) { m.locked(func() { m.recalled = events }) }

func (m mirror) Points(sites []bridge.Site) [][]string {
	rows := [][]string{{"slot", "site"}}
	for _, s := range sites {
		rows = append(rows, []string{strconv.Itoa(s.Slot), s.Name})
	}
	return rows
}

type flusher struct{ mirror }

func (f flusher) Flush(context.Context) (err error) {
	f.locked(func() { err = f.flushError })
	return err
}

// A centre is the API and a runner on a real database.
type centre struct {
	*apitest.Server
	t      *testing.T
	types  bridge.Catalog
	probes sync.Map
	stop   func()
}

func newCentre(t *testing.T) *centre {
	t.Parallel()
	c := &centre{t: t}
	for _, name := range []string{"probe", "flusher"} {
		c.types = append(c.types, bridge.Type{
			Name: name, Listen: "127.0.0.1:1", Connect: "127.0.0.1:1", Settings: bridge.SettingsOf(probeSettings{Level: 3}),
			New: func(config bridge.Config, host bridge.Host) (bridge.Output, error) {
				m := mirror{c.probe(config.Name), config, host}
				if name == "flusher" {
					return flusher{m}, nil
				}
				return m, nil
			},
		})
	}
	c.Server = apitest.New(t, func(config *api.Config) { config.Outputs = c.types })
	c.start()
	t.Cleanup(func() { c.stop() })
	return c
}

func (c *centre) probe(name string) *probe {
	p, _ := c.probes.LoadOrStore(name, &probe{sites: map[int64]bridge.Site{}})
	return p.(*probe)
}

func (c *centre) start() {
	ctx, cancel := context.WithCancel(c.t.Context())
	var wg sync.WaitGroup
	wg.Go(func() {
		bridge.Runner{Store: c.Store, Types: c.types, Node: "test", Logger: slog.New(slog.DiscardHandler)}.Run(ctx)
	})
	c.stop = func() {
		cancel()
		wg.Wait()
	}
}

// add creates an output, which is a probe by default.
func (c *centre) add(name string, o view.NewOutput) (path string, p *probe) {
	c.t.Helper()
	if o.Name = name; o.Type == "" {
		o.Type = "probe"
	}
	path = "/outputs/" + apitest.Post[view.Output](c.t, c.Admin, "/outputs", o).ID.String()
	c.await(path, "it is up", func(o view.Output) bool { return o.State == view.OutputUp })
	return path, c.probe(name)
}

func (c *centre) change(path string, change view.OutputChange) view.Output {
	c.t.Helper()
	return apitest.Call[view.Output](c.t, c.Admin, http.MethodPatch, path, change)
}

func (c *centre) await(path, what string, done func(view.Output) bool) (o view.Output) {
	c.t.Helper()
	bridgetest.Eventually(c.t, what, func() bool {
		o = apitest.Get[view.Output](c.t, c.Admin, path)
		return done(o)
	})
	return o
}

// faults waits for n onsets and restores of the centre's faults.
func (c *centre) faults(n int) (events []view.Event) {
	c.t.Helper()
	bridgetest.Eventually(c.t, fmt.Sprint(n, " faults are raised or restored"), func() bool {
		events = apitest.Get[view.Page[view.Event]](c.t, c.Admin, "/events?kind=system").Items
		return len(events) >= n
	})
	return events
}

func onset(c alarm.Condition, zone int) alarm.Event {
	return alarm.Event{Condition: c, Zone: strconv.Itoa(zone), Point: strconv.Itoa(zone)}
}

var errDown = errors.New("the other system is down")

func down(context.Context, alarm.Event) error { return errDown }

func equal[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}
