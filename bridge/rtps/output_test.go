//go:build unix

package rtps

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/bridge"
	"github.com/tocsin-arc/tocsin/bridge/internal/bridgetest"
	"github.com/tocsin-arc/tocsin/bridge/rtps/internal/node"
	"github.com/tocsin-arc/tocsin/internal/rig"
)

func start(t *testing.T, settings string) (*output, *bridgetest.Host, string) {
	host, address := &bridgetest.Host{Place: bridge.Place{Site: "Mühle", Zone: "Loft"}}, rig.FreeAddress(t)
	made, err := Type.New(bridge.Config{Name: "Hall", Listen: address, Settings: []byte(settings)}, host)
	rig.Must(t, err)
	o := made.(*output)
	o.Show([]bridge.Site{{ID: 7, Slot: 2, Name: "Mühle"}})
	bridgetest.Serve(t, host, o.Run)
	return o, host, address
}

type collector[T any] struct {
	mu   sync.Mutex
	list []T
}

func (c *collector[T]) add(v T) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.list = append(c.list, v)
	return nil
}

func (c *collector[T]) get() []T {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Clone(c.list)
}

var fire = alarm.Event{
	ID: 1, Kind: alarm.Signal, SiteID: 7, Received: time.UnixMilli(1_800_000_000_123).UTC(), Condition: alarm.Fire,
	Account: "1234", Code: "FA", Area: "1", Zone: "3", Description: "Fire alarm", Text: "Дым",
	State: alarm.SiteState{Active: alarm.Fire.Bit(), Awaiting: alarm.Fire.Bit()},
}

func TestOnlyGenuineEventsAreIssuedButAllChangeState(t *testing.T) {
	t.Parallel()
	o, host, address := start(t, `{"topic_prefix": "plant", "byte_order": "big-endian"}`)
	if err := o.Test(t.Context()); !errors.Is(err, errNobody) {
		t.Errorf("a test with nobody there gives %v", err)
	}
	var events collector[Event]
	var states collector[SiteState]
	bridgetest.Serve(t, new(bridgetest.Host), Subscriber{Connect: address, Prefix: "plant", Reliable: true, OnEvent: events.add, OnState: states.add}.Run)
	bridgetest.Eventually(t, "the state has come", func() bool { return len(states.get()) > 0 && host.Link() == nil })

	test, repeat, handling := fire, fire, fire
	test.Test, repeat.RepeatOf, handling.Kind, handling.State.Awaiting = true, 1, alarm.Handling, 0
	for _, e := range []alarm.Event{fire, test, repeat, handling} {
		rig.Must(t, o.Deliver(t.Context(), e))
	}
	rig.Must(t, o.Flush(t.Context()))
	want := Event{
		ID: 1, SiteID: 7, Received: fire.Received, Condition: alarm.Fire, Account: "1234", Code: "FA", Area: "1", Zone: "3",
		SiteName: "Mühle", ZoneName: "Loft", Description: "Fire alarm", Text: "Дым",
	}
	if got := events.get(); !slices.Equal(got, []Event{want}) {
		t.Errorf("after the flush the subscriber has %+v", got)
	}
	bridgetest.Eventually(t, "each state has come", func() bool {
		return slices.Equal(states.get(), []SiteState{{7, 2, alarm.SiteState{}, "Mühle"}, {7, 2, fire.State, "Mühle"}, {7, 2, handling.State, "Mühle"}})
	})
	rig.Must(t, o.Test(t.Context()))
	bridgetest.Eventually(t, "the roll is saved", func() bool {
		saved, _ := host.Load(t.Context())
		return strings.Contains(string(saved), `"Address":"127.0.0.1"`)
	})
}

func TestEventThatASubscriberFailedToTakeGoesToTheNext(t *testing.T) {
	t.Parallel()
	o, host, address := start(t, `{"answer_seconds": 3}`)
	rig.Must(t, o.Deliver(t.Context(), fire))
	// It hangs, and so says no farewell until it is let go.
	hung, letGo := context.WithCancel(t.Context())
	errFull, ended := errors.New("the disk is full"), make(chan error, 1)
	go func() {
		ended <- Subscriber{Connect: address, Reliable: true, OnEvent: func(Event) error {
			<-hung.Done()
			return errFull
		}}.Run(t.Context())
	}()
	bridgetest.Eventually(t, "operators are told", func() bool {
		return strings.Contains(host.Fault(faultLapsed), `"Hall": the reliable subscriber at 127.0.0.1`) && errors.Is(host.Link(), errNobody)
	})
	if letGo(); !errors.Is(<-ended, errFull) {
		t.Error("the subscriber hid its handler's error")
	}
	var events collector[Event]
	bridgetest.Serve(t, new(bridgetest.Host), Subscriber{Connect: address, Reliable: true, OnEvent: events.add}.Run)
	if rig.Must(t, o.Flush(t.Context())); len(events.get()) != 1 {
		t.Errorf("the next subscriber has %+v", events.get())
	}
	bridgetest.Eventually(t, "the fault is restored", func() bool { return host.Fault(faultLapsed) == "" })
}

func TestWhomEventsWaitFor(t *testing.T) {
	absent, plain, reliable := []node.Subscriber{{Reliable: true}}, []node.Subscriber{{Present: true}}, []node.Subscriber{{Present: true, Reliable: true}}
	audiences := [][2][]node.Subscriber{{absent, absent}, {absent, reliable}, {plain, reliable}, {reliable, nil}}
	for least, waitFor := range []string{"nobody", "any", "events", "reliable"} {
		for i, audience := range audiences {
			if err := (&output{waitFor: waitFor}).absence(audience[0], audience[1]); (err == nil) != (i >= least) {
				t.Errorf("%s with %+v: %v", waitFor, audience, err)
			}
		}
	}
}

func TestBadConfigurationsAreExplained(t *testing.T) {
	const address = "127.0.0.1:7400"
	for _, c := range [][4]string{
		{"", "", `{}`, "either listen or connect"},
		{address, address, `{}`, "either listen or connect"},
		{"[::1]:7400", "", `{}`, "IPv4"},
		{"", "udp://" + address, `{}`, "IPv4 host and a port"},
		{address, "", `{"allow": ["::1"]}`, `"::1" in allow`},
		{address, "", `{"topic_prefix": "a*"}`, "topic prefix"},
		{address, "", `{"wait_for": "all"}`, "wait_for"},
	} {
		_, err := Type.New(bridge.Config{Listen: c[0], Connect: c[1], Settings: []byte(c[2])}, new(bridgetest.Host))
		if err == nil || !strings.Contains(err.Error(), c[3]) {
			t.Errorf("%q gives %v", c, err)
		}
	}
}

func TestPointList(t *testing.T) {
	rows := new(output).Points([]bridge.Site{{ID: 7, Slot: 2, Name: "Mill"}})
	if len(rows) != 14 || strings.Join(rows[11], ",") != "7,Mill,2,path_fault,10,0x0400" {
		t.Errorf("got %q", rows)
	}
}
