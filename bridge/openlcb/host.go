package openlcb

import (
	"context"
	"fmt"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
)

const (
	faultInterval = 250 * time.Millisecond
	// faultLimit keeps a database that hangs from holding up the next dial.
	faultLimit = 5 * time.Second
	// Each acknowledgement holds the log's lock for a moment.
	acknowledgementsPerSecond = 20
	maxPresses                = 64
	// pressLimit is how long a press may wait. Later it might acknowledge an
	// alarm that came since, and that nobody at the panel has seen.
	pressLimit = 10 * time.Second
)

// A press is a consumed event, with the alarms that awaited acknowledgement when it came.
type press struct {
	alarms []siteAlarms
	by     string
	at     time.Time
}

// takePresses needs o.mu. A press that is lost leaves its lamp on, and so is made again.
func (o *output) takePresses(address string) {
	for _, p := range o.node.presses {
		p.by += " at " + address
		select {
		case o.presses <- p:
		default:
			o.node.complaints.Do(func() { o.host.Logger().Warn("too many OpenLCB acknowledgements are waiting", "by", p.by) })
		}
	}
	o.node.presses = nil
}

// serveHost makes the calls that wait for the database, so that the node never does.
func (o *output) serveHost(ctx context.Context, ended <-chan struct{}) {
	ticker := time.NewTicker(faultInterval)
	defer ticker.Stop()
	for last := false; ctx.Err() == nil; {
		o.setFaults(ctx)
		if last && len(o.presses) == 0 {
			return
		}
		select {
		case p := <-o.presses:
			if err := o.acknowledge(ctx, p); err != nil {
				o.host.Logger().Warn("an OpenLCB acknowledgement was not stored", "by", p.by, "error", err)
			}
		case <-ticker.C:
		case <-ended:
			last = true
		}
	}
}

func (o *output) acknowledge(ctx context.Context, p press) error {
	ctx, cancel := context.WithDeadline(ctx, p.at.Add(pressLimit))
	defer cancel()
	for _, a := range p.alarms {
		// A button that bounces must not cost a transaction each time.
		o.mu.Lock()
		a.conditions &= o.node.panel.rows[a.slot].awaiting(alarm.Unacknowledged)
		o.mu.Unlock()
		if a.conditions == 0 {
			continue
		}
		if err := o.acknowledgements.Wait(ctx); err != nil {
			return fmt.Errorf("it waited for %v: %w", pressLimit, err)
		}
		if err := o.host.Acknowledge(ctx, a.site, a.conditions, p.by); err != nil {
			return err
		}
	}
	return nil
}

func (o *output) setFaults(ctx context.Context) {
	o.mu.Lock()
	twin, unplaced := o.node.twin, o.node.panel.unplaced
	o.mu.Unlock()
	if twin.known {
		o.setFault(ctx, "duplicate", twin.alias != 0,
			fmt.Sprintf("duplicate node ID: the OpenLCB node with alias %v also has %v", twin.alias, o.node.id))
	}
	o.setFault(ctx, "unplaced", unplaced, fmt.Sprintf("sites past slot %d have no OpenLCB events: give them another output", anySite-1))
}

// setFault leaves a failure to the next round.
func (o *output) setFault(ctx context.Context, name string, raised bool, cause string) {
	ctx, cancel := context.WithTimeout(ctx, faultLimit)
	defer cancel()
	var text string
	if raised {
		text = fmt.Sprintf("Output %q: %s", o.name, cause)
	}
	if told, known := o.told[name]; (!known || told != raised) && o.host.SetFault(ctx, name, text) == nil {
		o.told[name] = raised
	}
}

// load adds the lamps that were lit before this start, unless that is done.
func (o *output) load(ctx context.Context) error {
	if o.loaded.Load() {
		return nil
	}
	memory, err := o.host.Load(ctx)
	if err != nil {
		return fmt.Errorf("load the panel: %w", err)
	}
	o.step(func(time.Time) { o.node.panel.remember(memory) })
	o.loaded.Store(true)
	return nil
}

// Flush stores which lamps were ever lit, before the cursor passes the events that lit them.
func (o *output) Flush(ctx context.Context) error {
	if err := o.load(ctx); err != nil {
		return err
	}
	var memory []byte
	p := o.node.panel
	o.step(func(time.Time) {
		if p.unsaved {
			memory, p.unsaved = p.memory(), false
		}
	})
	if memory == nil {
		return nil
	}
	if err := o.host.Save(ctx, memory); err != nil {
		o.step(func(time.Time) { p.unsaved = true })
		return fmt.Errorf("save the panel: %w", err)
	}
	return nil
}
