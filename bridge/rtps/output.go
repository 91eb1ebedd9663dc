// Package rtps publishes events and site state by RTPS 1.0, the publish/subscribe
// protocol of IEC 61158-6-15, and subscribes to them. It is not DDS-RTPS 2.x.
package rtps

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/bridge"
	"github.com/tocsin-arc/tocsin/bridge/rtps/internal/node"
	"github.com/tocsin-arc/tocsin/internal/wire/rtps"
)

// Type is the output type "rtps".
var Type = bridge.Type{
	Name: "rtps", Title: "RTPS 1.0",
	Summary: "Publishes events and site state to real-time subscribers. It either listens as their manager or registers with one.",
	Listen:  "127.0.0.1:7400", Connect: "192.0.2.10:7400", Settings: bridge.SettingsOf(defaults), New: newOutput,
}

type settings struct {
	WaitFor       string   `json:"wait_for" enum:"any,events,reliable,nobody" doc:"Events wait until there is a subscriber: of either topic, of events, or a reliable one of events."`
	TopicPrefix   string   `json:"topic_prefix" doc:"The topics are PREFIX/events and PREFIX/state."`
	ByteOrder     string   `json:"byte_order" enum:"little-endian,big-endian"`
	AnswerSeconds int      `json:"answer_seconds" label:"Answer limit in seconds" minimum:"3" maximum:"300" doc:"How long a subscriber may be silent before it counts as absent."`
	RepeatSeconds int      `json:"repeat_seconds" label:"Repeat of state in seconds" minimum:"0" maximum:"3600" doc:"How often best-effort subscribers get each site's state again. 0 is never."`
	Allow         []string `json:"allow" label:"Allowed addresses" doc:"IPv4 addresses and networks that may subscribe. None means the network that it listens on, or the manager's host."`
}

var defaults = settings{WaitFor: "any", TopicPrefix: defaultPrefix, ByteOrder: "little-endian", AnswerSeconds: 10, RepeatSeconds: 30}

// faultLapsed is raised while a reliable subscriber of events is registered but absent.
const faultLapsed = "subscriber"

var errNobody = errors.New("nobody subscribes")

// A status is what the link's latest step found.
type status struct {
	// released is set if no event is waiting.
	released bool
	problem  error
	// heard is when a subscriber last answered.
	heard time.Time
	fault string
	roll  node.Roll
}

type output struct {
	*link
	name, waitFor string
	host          bridge.Host
	events, state *node.Publication

	// These are under the link's lock. stepped is closed when status is next set.
	sites   map[int64]bridge.Site
	status  status
	stepped chan struct{}
}

// The runner finds these by assertion, so only this would show that one was lost.
var _ interface {
	bridge.Service
	bridge.Mirror
	bridge.Flusher
	bridge.Tester
} = (*output)(nil)

func newOutput(c bridge.Config, host bridge.Host) (bridge.Output, error) {
	s, err := bridge.DecodeSettings(c, defaults)
	if err != nil {
		return nil, err
	}
	events, state, err := topics(s.TopicPrefix)
	if err != nil {
		return nil, err
	}
	order := rtps.LittleEndian
	if s.ByteOrder == "big-endian" {
		order = rtps.BigEndian
	}
	l, err := newLink(c.Listen, c.Connect, s.Allow, order, time.Duration(s.AnswerSeconds)*time.Second, host.Logger())
	if err != nil {
		return nil, err
	}
	return &output{
		link: l, name: c.Name, waitFor: s.WaitFor, host: host,
		events: l.node.PublishEvents(events), state: l.node.PublishState(state, time.Duration(s.RepeatSeconds)*time.Second),
		sites: map[int64]bridge.Site{}, status: status{released: true, problem: errNobody}, stepped: make(chan struct{}),
	}, nil
}

func (o *output) Show(sites []bridge.Site) {
	o.change(func(now time.Time) {
		for _, site := range sites {
			o.show(now, site)
		}
	})
}

func (o *output) show(now time.Time, site bridge.Site) {
	o.sites[site.ID] = site
	o.state.Write(now, site.ID, SiteState{site.ID, site.Slot, site.State, site.Name}.encode(o.node.Order))
}

func (*output) Points(sites []bridge.Site) [][]string {
	rows := [][]string{{"site_id", "site", "slot", "condition", "bit", "mask"}}
	for _, site := range sites {
		for bit, condition := range alarm.Conditions() {
			rows = append(rows, []string{
				strconv.FormatInt(site.ID, 10), site.Name, strconv.Itoa(site.Slot), string(condition),
				strconv.Itoa(bit), fmt.Sprintf("0x%04x", condition.Bit()),
			})
		}
	}
	return rows
}

func (o *output) Deliver(ctx context.Context, e alarm.Event) error {
	var data []byte
	if bridge.Genuine(e) {
		place, err := o.host.Locate(ctx, e)
		if err != nil {
			return err
		}
		data = Event{
			ID: e.ID, SiteID: e.SiteID, Received: e.Received, Occurred: e.Occurred, Condition: e.Condition, Restore: e.Restore,
			Account: e.Account, Code: e.Code, Area: e.Area, Zone: e.Zone, User: e.User,
			SiteName: place.Site, ZoneName: place.Zone, Description: e.Description, Text: e.Text,
		}.encode(o.node.Order)
	}
	o.change(func(now time.Time) {
		if data != nil {
			o.events.Write(now, 0, data)
			o.status.released = false
		}
		if site, known := o.sites[e.SiteID]; known {
			site.State = e.State
			o.show(now, site)
		}
	})
	return nil
}

// Flush keeps the cursor behind the events until the subscribers have them.
func (o *output) Flush(ctx context.Context) error {
	_, err := o.await(ctx, func(s status) bool { return s.released })
	return err
}

// Test waits for a subscriber to answer the next heartbeat.
func (o *output) Test(ctx context.Context) error {
	began := time.Now()
	s, err := o.await(ctx, func(s status) bool { return s.problem != nil || s.heard.IsZero() || s.heard.After(began) })
	switch {
	case err != nil:
		return errors.New("no subscriber has answered")
	case s.heard.IsZero():
		return cmp.Or(s.problem, errNobody)
	}
	return s.problem
}

func (o *output) await(ctx context.Context, done func(status) bool) (status, error) {
	for {
		o.mu.Lock()
		s, stepped := o.status, o.stepped
		o.mu.Unlock()
		if done(s) {
			return s, nil
		}
		select {
		case <-stepped:
		case <-ctx.Done():
			return s, ctx.Err()
		}
	}
}

func (o *output) Run(ctx context.Context) error {
	saved, err := o.host.Load(ctx)
	if err != nil {
		return err
	}
	var roll node.Roll
	// Without a roll, subscribers come back when they renew their registration.
	_ = json.Unmarshal(saved, &roll)

	ctx, cancel := context.WithCancel(ctx)
	var wg sync.WaitGroup
	defer wg.Wait()
	defer cancel()
	wg.Go(func() { o.record(ctx, saved) })
	return o.run(ctx, roll, o.observe)
}

func (o *output) observe(now time.Time) {
	events, state := o.events.Subscribers(now), o.state.Subscribers(now)
	absence := o.absence(events, state)
	s := status{released: o.events.Release(now, absence == nil), problem: cmp.Or(o.node.Problem(now), absence), roll: o.node.Roll()}
	for _, sub := range slices.Concat(events, state) {
		if sub.Present && sub.Heard.After(s.heard) {
			s.heard = sub.Heard
		}
	}
	if i := slices.IndexFunc(events, func(sub node.Subscriber) bool { return sub.Reliable && !sub.Present }); i >= 0 {
		s.fault = fmt.Sprintf("Output %q: the reliable subscriber at %s has stopped taking events, and may miss some", o.name, events[i].Address)
	}
	o.host.SetLink(s.problem)
	close(o.stepped)
	o.status, o.stepped = s, make(chan struct{})
}

// absence returns whom the events are waiting for, if anyone.
func (o *output) absence(events, state []node.Subscriber) error {
	present := func(s node.Subscriber) bool { return s.Present }
	switch {
	case o.waitFor == "any" && !slices.ContainsFunc(events, present) && !slices.ContainsFunc(state, present):
		return errNobody
	case o.waitFor == "events" && !slices.ContainsFunc(events, present):
		return fmt.Errorf("%w to events", errNobody)
	case o.waitFor == "reliable" && !slices.ContainsFunc(events, func(s node.Subscriber) bool { return s.Present && s.Reliable }):
		return fmt.Errorf("%w reliably to events", errNobody)
	}
	return nil
}

// record keeps the stored roll and the fault true, apart from the link so that
// the database cannot hold that up. What fails is tried again in the next round.
func (o *output) record(ctx context.Context, saved []byte) {
	ticker := time.NewTicker(500 * time.Millisecond)
	defer ticker.Stop()
	// A fault from before this start may still be raised.
	for fault := "unknown"; ; {
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
		o.mu.Lock()
		s := o.status
		o.mu.Unlock()
		if s.fault != fault && o.host.SetFault(ctx, faultLapsed, s.fault) == nil {
			fault = s.fault
		}
		if s.roll.Self == (rtps.AppID{}) {
			continue
		}
		if roll, err := json.Marshal(s.roll); err == nil && !bytes.Equal(roll, saved) && o.host.Save(ctx, roll) == nil {
			saved = roll
		}
	}
}
