package field

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/term"
	"golang.org/x/time/rate"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/client"
	"github.com/tocsin-arc/tocsin/internal/enrol"
	"github.com/tocsin-arc/tocsin/internal/view"
	"github.com/tocsin-arc/tocsin/spt"
)

const (
	// MaxFleet is where the simulated accounts run out of digits.
	MaxFleet     = 900_000
	firstAccount = 100_000
	apiCallers   = 8
	// keptTimes bounds the sample of transmission times.
	keptTimes = 100_000
)

// A Fleet registers simulated transmitters at a site of their own, and runs them.
type Fleet struct {
	API       *client.Client
	Receivers []string
	Count     int
	Category  string
	Format    alarm.Format
	// Rate is the events a second of the whole fleet.
	Rate float64
	// Each transmitter plays the Scenario, if there is one, and the run ends when
	// all have. Otherwise it lasts for Duration, or if that is zero until interrupted.
	Scenario   *Scenario
	Duration   time.Duration
	Pull       bool
	Impairment spt.Impairment
	// Keep leaves the transmitters in service afterwards, so that their paths fail.
	Keep    bool
	Journal *Journal
	Out     *os.File
}

type fleetRun struct {
	Fleet
	fleet *spt.Fleet
	units []unit
	phase atomic.Value // a string
	// dropped counts the events that found their queue full.
	dropped atomic.Int64

	mu       sync.Mutex
	answered int
	times    []time.Duration
}

type unit struct {
	id     view.ID
	client *spt.Client
	raised bool
}

// Run returns an error unless every event was acknowledged.
func (f Fleet) Run(ctx context.Context) error {
	category, err := alarm.ParseCategory(f.Category)
	if err = errors.Join(err, f.Impairment.Validate(), Panel{f.Format, strconv.Itoa(firstAccount)}.Validate()); err != nil {
		return err
	}
	site, err := client.Post[view.Site](ctx, f.API, "/sites", view.NewSite{Name: "Simulated fleet " + time.Now().Format(time.DateTime)})
	if err != nil {
		return fmt.Errorf("create the fleet's site: %w", err)
	}
	r := &fleetRun{Fleet: f, fleet: spt.NewFleet(0), units: make([]unit, f.Count)}
	r.phase.Store("starting")
	stopProgress := r.showProgress()

	err = r.each(func(i int, u *unit) error { return r.start(ctx, site, category, i, u) })
	if err == nil {
		r.phase.Store("running")
		err = r.exercise(ctx)
	}
	if ctx.Err() != nil {
		err = nil // an interrupt is the usual way to end
	}

	ctx = context.WithoutCancel(ctx)
	r.phase.Store("finishing")
	_ = within(ctx, category.Max, func(ctx context.Context) error {
		return r.each(func(_ int, u *unit) error {
			if u.client == nil {
				return nil
			}
			return u.client.Flush(ctx)
		})
	})
	stats := r.fleet.Stats()
	if !f.Keep {
		err = errors.Join(err, r.each(func(_ int, u *unit) error { return r.decommission(ctx, u) }))
	}
	stopProgress()
	r.fleet.Close()
	return errors.Join(err, r.conclude(stats, category))
}

// each calls fn for the units, several at a time, until one call fails.
func (r *fleetRun) each(fn func(i int, u *unit) error) error {
	group, failed := errgroup.WithContext(context.Background())
	group.SetLimit(apiCallers)
	for i := 0; i < len(r.units) && failed.Err() == nil; i++ {
		group.Go(func() error { return fn(i, &r.units[i]) })
	}
	return group.Wait()
}

func (r *fleetRun) start(ctx context.Context, site view.Site, category alarm.Category, i int, u *unit) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	// An interrupt must not hide a transmitter that then has to be removed.
	ctx = context.WithoutCancel(ctx)
	registered, err := client.Post[view.Transmitter](ctx, r.API, "/transmitters",
		view.NewTransmitter{SiteID: site.ID, Account: strconv.Itoa(firstAccount + i), Category: category.Name})
	if err != nil {
		return fmt.Errorf("register a transmitter: %w", err)
	}
	u.id = registered.ID
	// Turning the list spreads the fleet over the nodes.
	turn := i % len(r.Receivers)
	config, err := enrol.Config(ctx, r.API, registered, append(r.Receivers[turn:len(r.Receivers):len(r.Receivers)], r.Receivers[:turn]...)...)
	if err != nil {
		return err
	}
	config.Pull, config.Notify = r.Pull, r.notify
	for i := range config.Paths {
		config.Paths[i].Impairment = r.Impairment
	}
	u.client, err = r.fleet.Add(config)
	return err
}

func (r *fleetRun) decommission(ctx context.Context, u *unit) error {
	if u.id == 0 {
		return nil
	}
	if err := r.API.Do(ctx, http.MethodDelete, "/transmitters/"+u.id.String(), nil); err != nil {
		return fmt.Errorf("decommission transmitter %s: %w", u.id, err)
	}
	if u.client != nil {
		u.client.Close()
	}
	return nil
}

func (r *fleetRun) exercise(ctx context.Context) error {
	connecting, cancel := context.WithTimeout(ctx, defaultWithin)
	defer cancel()
	if first := r.units[0].client; first.WaitConnected(connecting) != nil {
		return explainWait(connecting, first, context.Cause(connecting))
	}

	ctx, stop := context.WithCancel(ctx)
	var raising sync.WaitGroup
	defer raising.Wait()
	defer stop()
	if r.Rate > 0 {
		raising.Go(func() { r.raise(ctx) })
	}
	switch {
	case r.Scenario != nil:
		group, ctx := errgroup.WithContext(ctx)
		for i := range r.units {
			group.Go(func() error { return r.Scenario.Play(ctx, r.units[i].client, r.Journal) })
		}
		return group.Wait()
	case r.Duration > 0:
		return sleep(ctx, r.Duration)
	default:
		<-ctx.Done()
		return nil
	}
}

// raise has random units raise and restore an alarm, by the clock and not by the
// acknowledgements.
func (r *fleetRun) raise(ctx context.Context) {
	for pace := rate.NewLimiter(rate.Limit(r.Rate), 1+int(r.Rate/10)); pace.Wait(ctx) == nil; {
		i := rand.N(len(r.units))
		u := &r.units[i]
		e, err := Panel{r.Format, strconv.Itoa(firstAccount + i)}.Event(Signal{Name: string(alarm.Intrusion), Zone: 1, Restore: u.raised})
		if err == nil {
			_, err = u.client.Send(e)
		}
		if err != nil {
			r.dropped.Add(1)
		} else {
			u.raised = !u.raised
		}
	}
}

func (r *fleetRun) notify(n spt.Notice) {
	r.Journal.Notify(n)
	if n.Kind != spt.Delivered {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	took := n.Receipt.Answered.Sub(n.Receipt.Queued)
	// Every event has the same chance of being in the sample.
	if r.answered++; len(r.times) < keptTimes {
		r.times = append(r.times, took)
	} else if i := rand.N(r.answered); i < keptTimes {
		r.times[i] = took
	}
}

// showProgress keeps one line up to date on a terminal, and elsewhere adds one
// every few seconds.
func (r *fleetRun) showProgress() (stop func()) {
	every, format, end := 5*time.Second, "%.*s\n", ""
	width := 1000
	if columns, _, err := term.GetSize(int(r.Out.Fd())); err == nil && columns > 0 && EnableEscapes(r.Out) {
		every, format, end, width = redrawEvery, "\r%.*s"+clearLine, "\r"+clearLine, columns-1
	}
	ctx, cancel := context.WithCancel(context.Background())
	var showing sync.WaitGroup
	showing.Go(func() {
		for start := time.Now(); sleep(ctx, every) == nil; {
			s := r.fleet.Stats()
			fmt.Fprintf(r.Out, format, width, fmt.Sprintf("%v %s: %d/%d, paths %d up %d down, events %d acked %d queued, %d repeats",
				time.Since(start).Round(time.Second), r.phase.Load(), s.Clients, r.Count, s.Connected, s.Down, s.Delivered, s.Queued, s.Repeated))
		}
		fmt.Fprint(r.Out, end)
	})
	return func() { cancel(); showing.Wait() }
}

func (r *fleetRun) conclude(s spt.Stats, category alarm.Category) error {
	fmt.Fprintf(r.Out, "Transmitters       %d of category %s, with %d of %d paths connected\n", s.Clients, category.Name, s.Connected, s.Paths)
	fmt.Fprintf(r.Out, "Sessions           %d set up, %d polls\n", s.Sessions, s.Polls)
	fmt.Fprintf(r.Out, "Datagrams          %d sent, of which %d repeats\n", s.Sent, s.Repeated)
	fmt.Fprintf(r.Out, "Events             %d acknowledged\n", s.Delivered)
	if len(r.times) > 0 {
		fmt.Fprintf(r.Out, "Transmission time  %v\n", summarise(r.times))
	}
	fmt.Fprintf(r.Out, "Own lateness       %s at the worst\n", inMilliseconds(s.Latest))
	if missing := int64(s.Queued) + int64(s.Refused) + r.dropped.Load(); missing > 0 {
		return fmt.Errorf("%d events were not acknowledged", missing)
	}
	return nil
}
