//go:build unix

package rig

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/client"
	"github.com/tocsin-arc/tocsin/internal/enrol"
	"github.com/tocsin-arc/tocsin/internal/view"
	"github.com/tocsin-arc/tocsin/spt"
)

// Categories for Add. Dual holds each path to the reporting time of SP6.
var (
	SP6  = view.NewTransmitter{Category: "SP6"}
	Dual = view.NewTransmitter{
		Category: alarm.CustomCategory,
		Times:    &view.Times{Primary: 20, Standby: 20, SteppedUp: 20, Mean: 10, P95: 15, Max: 30},
	}
)

// A Fleet is simulated transmitters that keep their own record of what they sent.
type Fleet struct {
	*spt.Fleet
	Units []*Unit
	// Adjust, if set, may change each transmitter's settings but Notify.
	Adjust func(*spt.Config)
	// Notify, if set, is given every transmitter's notices.
	Notify func(*Unit, spt.Notice)

	t     testing.TB
	nodes []*Node
}

// A Unit is one transmitter, at a site of its own.
type Unit struct {
	*spt.Client
	view.Transmitter
	// Config has the secrets that it was commissioned with.
	Config spt.Config

	mu                   sync.Mutex
	raised, acknowledged int
	masters              []spt.MasterSet
}

// NewFleet returns an empty fleet that is spread over the nodes, and fails over
// among them. It is closed when the test ends.
func NewFleet(t testing.TB, nodes ...*Node) *Fleet {
	f := &Fleet{Fleet: spt.NewFleet(1), t: t, nodes: nodes}
	t.Cleanup(f.Close)
	return f
}

// Add registers transmitters through the first node's API, and returns them connected.
func (f *Fleet) Add(count int, like view.NewTransmitter) []*Unit {
	f.t.Helper()
	first := len(f.Units)
	f.Units = append(f.Units, make([]*Unit, count)...)
	group, ctx := errgroup.WithContext(f.t.Context())
	group.SetLimit(8)
	for i := first; i < len(f.Units); i++ {
		group.Go(func() (err error) {
			f.Units[i], err = f.start(ctx, i, like)
			return err
		})
	}
	Must(f.t, group.Wait())
	return f.Units[first:]
}

func (f *Fleet) start(ctx context.Context, i int, like view.NewTransmitter) (u *Unit, err error) {
	ctx, cancel := context.WithTimeout(ctx, Patience)
	defer cancel()
	u, api := new(Unit), f.nodes[0].API
	like.Account = fmt.Sprintf("%04X", 0x1001+i) // Sur-Gard has room for four digits.
	if u.Transmitter, err = enrol.Register(ctx, api, view.NewSite{Name: "Site " + like.Account}, like); err != nil {
		return nil, err
	}
	if u.Config, err = enrol.Config(ctx, api, u.Transmitter); err != nil {
		return nil, err
	}
	// The two paths of a transmitter begin on different nodes.
	for p := range u.Config.Paths {
		for n := range f.nodes {
			u.Config.Paths[p].Receivers = append(u.Config.Paths[p].Receivers, f.nodes[(i+p+n)%len(f.nodes)].RCT)
		}
	}
	if f.Adjust != nil {
		f.Adjust(&u.Config)
	}
	u.Config.Notify = func(n spt.Notice) {
		u.note(n)
		if f.Notify != nil {
			f.Notify(u, n)
		}
	}
	if u.Client, err = f.Fleet.Add(u.Config); err != nil {
		return nil, err
	}
	if err := u.WaitConnected(ctx); err != nil {
		return nil, fmt.Errorf("connect account %s: %w", u.Account, err)
	}
	return u, nil
}

func (u *Unit) note(n spt.Notice) {
	u.mu.Lock()
	defer u.mu.Unlock()
	switch n.Kind {
	case spt.Delivered:
		u.acknowledged++
	case spt.Commissioned:
		u.masters = append(u.masters, *n.Master)
	}
}

// Raise sends the unit's next event, unless its queue is full. Events are numbered
// from 0, and Number reads the number back. Odd ones restore the one before.
func (u *Unit) Raise() bool {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.raised == maxEvents {
		return false
	}
	qualifier, point := 1+u.raised%2*2, firstPoint+u.raised/2
	_, err := u.Send(spt.Event{Format: alarm.ContactID, Payload: fmt.Appendf(nil, "%s18%d130%05d", u.Account, qualifier, point)})
	if err == nil {
		u.raised++
	}
	return err == nil
}

// An event's number is in the five digits of its Contact ID area and zone, so that
// it survives any output. Area 0 is left out, as it means no area.
const (
	firstPoint = 1000
	maxEvents  = 2 * (100000 - firstPoint)
)

// Number returns the number of an event from its area, zone and kind.
func Number(area, zone int, restore bool) int {
	number := 2 * (area*1000 + zone - firstPoint)
	if restore {
		number++
	}
	return number
}

// Counts returns how many events the unit has raised, and how many of them, which
// are the earliest, have been acknowledged.
func (u *Unit) Counts() (raised, acknowledged int) {
	u.mu.Lock()
	defer u.mu.Unlock()
	return u.raised, u.acknowledged
}

// Masters returns the master sets that commissioning gave the unit.
func (u *Unit) Masters() []spt.MasterSet {
	u.mu.Lock()
	defer u.mu.Unlock()
	return slices.Clone(u.masters)
}

// Cut cuts all the unit's paths.
func (u *Unit) Cut() {
	for _, path := range u.Paths {
		_ = u.Impair(path.Name, spt.Impairment{Loss: 1}) // it is valid
	}
}

// Settle waits until every event has been acknowledged. A busy machine may need longer
// than Patience for full queues, so only a wait in which none is acknowledged fails.
func (f *Fleet) Settle() {
	f.t.Helper()
	for !f.settled() {
		before := f.Stats().Delivered
		Await(f.t, "every event is acknowledged", func() bool { return f.settled() || f.Stats().Delivered > before })
	}
}

func (f *Fleet) settled() bool {
	return !slices.ContainsFunc(f.Units, func(u *Unit) bool {
		raised, acknowledged := u.Counts()
		return acknowledged < raised
	})
}

// Audit compares the fleet's record with the event log. It is for a fleet that is
// settled or closed.
func (f *Fleet) Audit(api *client.Client) *Audit {
	f.t.Helper()
	acknowledged := map[view.ID]int{}
	for _, u := range f.Units {
		_, acknowledged[u.ID] = u.Counts()
	}
	audit := NewAudit(acknowledged)
	Each(f.t, api, "/events", audit.Read)
	audit.Finish()
	return audit
}
