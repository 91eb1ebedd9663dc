package bacnet

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/bridge"
	"github.com/tocsin-arc/tocsin/bridge/bacnet/internal/datalink"
	"github.com/tocsin-arc/tocsin/bridge/bacnet/internal/device"
)

const (
	// maxFrames is how many wait for the device. Beyond that they are dropped.
	maxFrames = 4096
	// congestionPause is how often a delivery looks for room among the notifications.
	congestionPause = 5 * time.Millisecond
	// locateWait is all that a zone's name may delay its alarm.
	locateWait = time.Second
)

// An output joins a device to its link and to the receiver.
type output struct {
	name   string
	host   bridge.Host
	config device.Config
	link   datalink.Link

	// storing is held around Host.Load and Host.Save, and is taken before mu.
	storing sync.Mutex

	mu sync.Mutex
	// device is nil until what was saved has been loaded. Until then, shown has the calls of Show.
	device   *device.Device
	shown    [][]bridge.Site
	identity datalink.Identity
	status   datalink.Status
	// unsaved is set when the identity has changed or a save has failed.
	unsaved bool

	faults faults
}

// The runner finds these by assertion, so only this would show that one was lost.
var _ interface {
	bridge.Service
	bridge.Mirror
	bridge.Flusher
} = (*output)(nil)

func newOutput(c bridge.Config, host bridge.Host, config device.Config, link datalink.Link) *output {
	return &output{name: c.Name, host: host, config: config, link: link}
}

func (o *output) locked(call func(now time.Time)) {
	o.mu.Lock()
	defer o.mu.Unlock()
	call(time.Now())
}

// Points implements bridge.Mirror.
func (o *output) Points(sites []bridge.Site) [][]string { return device.Points(sites) }

// Show implements bridge.Mirror.
func (o *output) Show(sites []bridge.Site) {
	o.locked(func(now time.Time) {
		if o.device == nil {
			o.shown = append(o.shown, sites)
		} else {
			o.device.Show(sites, now)
		}
	})
}

var errBacklog = fmt.Errorf("the link is down, and %d notifications are waiting for it", device.Backlog)

// Deliver changes the objects and queues the notifications, which Flush then stores.
// It waits for no recipient's answer, so one that is dead hides nothing from the others.
func (o *output) Deliver(ctx context.Context, e alarm.Event) error {
	if e.SiteID == 0 {
		return nil
	}
	if err := o.load(ctx); err != nil {
		return err
	}
	text := o.describe(ctx, e)
	for {
		var congested, down bool
		o.locked(func(now time.Time) {
			if congested, down = o.device.Congested(now), o.status.Session == 0; !congested {
				o.device.Apply(e, text, now)
			}
		})
		if !congested {
			return nil
		}
		if down {
			return errBacklog
		}
		select {
		case <-time.After(congestionPause):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// describe words an onset or a restore for an operator.
func (o *output) describe(ctx context.Context, e alarm.Event) string {
	if e.Kind == alarm.Handling || !e.Condition.Alarming() {
		return ""
	}
	var parts []string
	add := func(label, value string) {
		if value != "" {
			parts = append(parts, label+value)
		}
	}
	add("", e.Description)
	add("area ", e.Area)
	add("zone ", e.Zone)
	if e.Zone != "" {
		ctx, cancel := context.WithTimeout(ctx, locateWait)
		defer cancel()
		if place, err := o.host.Locate(ctx, e); err == nil {
			add("", place.Zone)
		}
	}
	add("", e.Text)
	return strings.Join(parts, ", ")
}

// Run implements bridge.Service.
func (o *output) Run(ctx context.Context) error {
	if err := o.load(ctx); err != nil {
		return err
	}
	// No peer may learn a UUID that a crash could change.
	if err := o.Flush(ctx); err != nil {
		return err
	}
	defer o.lastSave(ctx)
	defer o.setStatus(datalink.Status{})

	ctx, cancel := context.WithCancel(ctx)
	var parts sync.WaitGroup
	defer parts.Wait()
	defer cancel()
	frames, jobs := make(chan datalink.Frame, maxFrames), make(chan struct{}, 1)
	for _, part := range []func(){
		func() { o.drive(ctx, frames, jobs) },
		func() { o.work(ctx, jobs) },
		func() { o.watch(ctx) },
	} {
		parts.Go(func() {
			defer cancel()
			defer datalink.Contain(o.host.Logger())
			part()
		})
	}
	var id datalink.Identity
	o.locked(func(time.Time) { id = o.identity })
	return o.link.Run(ctx, id, func(f datalink.Frame) { offer(frames, f) })
}

func offer[T any](to chan<- T, value T) {
	select {
	case to <- value:
	default:
	}
}

// drive gives the device its frames, its time and the state of its link.
func (o *output) drive(ctx context.Context, frames <-chan datalink.Frame, jobs chan<- struct{}) {
	ticker := time.NewTicker(device.TickInterval)
	defer ticker.Stop()
	for {
		select {
		case f := <-frames:
			o.locked(func(now time.Time) {
				if o.device.Receive(f, now); o.device.HasJobs() {
					offer(jobs, struct{}{})
				}
			})
		case <-ticker.C:
			status := o.link.Status()
			if o.setStatus(status); status.Session != 0 || status.Cause != nil {
				o.host.SetLink(status.Cause)
			}
			o.locked(o.device.Tick)
		case <-ctx.Done():
			return
		}
	}
}

func (o *output) setStatus(status datalink.Status) {
	o.locked(func(now time.Time) {
		o.status = status
		o.device.SetLink(status, now)
		if status.MAC != "" && status.MAC != o.identity.MAC {
			o.identity.MAC, o.unsaved = status.MAC, true
		}
	})
}

const (
	// saveInterval is how soon a recipient's progress is saved. After a crash, it is
	// sent again what it confirmed in that time.
	saveInterval = time.Second
	// storeWait is about as long as a workstation waits, with its retries.
	storeWait = 10 * time.Second
)

// work does what needs the database.
func (o *output) work(ctx context.Context, jobs <-chan struct{}) {
	ticker := time.NewTicker(saveInterval)
	defer ticker.Stop()
	for {
		var job device.Job
		var due bool
		if o.locked(func(time.Time) { job, due = o.device.NextJob() }); due {
			err := o.do(ctx, job)
			if err != nil && !errors.Is(err, context.Canceled) {
				o.host.Logger().Warn("a BACnet request could not be stored", "error", err)
			}
			o.locked(func(now time.Time) { o.device.Finish(job, err, now) })
			continue
		}
		select {
		case <-jobs:
		case <-ticker.C:
			_ = o.do(ctx, device.Job{}) // It is tried again at the next tick.
		case <-ctx.Done():
			return
		}
	}
}

func (o *output) do(ctx context.Context, job device.Job) error {
	ctx, cancel := context.WithTimeout(ctx, storeWait)
	defer cancel()
	if a := job.Acknowledgement; a != nil {
		return o.host.Acknowledge(ctx, a.SiteID, a.Condition.Bit(), a.By)
	}
	return o.Flush(ctx)
}
