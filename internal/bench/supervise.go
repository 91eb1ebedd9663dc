package bench

import (
	"context"
	"fmt"
	"runtime"
	"runtime/debug"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/spt"
)

const (
	// connectRate is the transmitters a second that come into service.
	connectRate = 4000
	// silenced is how many transmitters fall silent, in a fleet large enough.
	silenced = 100
)

// A run is a fleet of real transmitters on one receiver.
type run struct {
	*Bench
	*stand
	Fleet
	fleet   *spt.Fleet
	clients []*spt.Client
	// silent is how many of the last clients have been cut off.
	silent   int
	events   eventLoad
	measured Supervision
}

func (b *Bench) supervise(ctx context.Context, plan Fleet) (Supervision, error) {
	defer debug.FreeOSMemory()
	// The fleet has one worker. More threads would only spin on the receiver's processors.
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	s, err := b.newStand(ctx)
	if err != nil {
		return Supervision{}, err
	}
	defer b.remove(ctx, s)
	r := &run{Bench: b, stand: s, Fleet: plan, fleet: spt.NewFleet(1)}
	defer r.fleet.Close()
	r.measured = Supervision{
		Transmitters: plan.Transmitters, Category: plan.Category.Name, EventRate: plan.EventRate, Seconds: plan.For.Seconds(),
	}
	for _, step := range []func(context.Context) error{r.weighEmpty, r.connect, r.idle, r.work, r.silence, r.restart, r.audit} {
		if err := step(ctx); err != nil {
			return Supervision{}, err
		}
	}
	return r.measured, nil
}

func (r *run) stage(name string) { r.progress.stage("%d transmitters: %s", r.Transmitters, name) }

func (r *run) weighEmpty(ctx context.Context) error {
	defer r.kill()
	if err := r.start(ctx); err != nil {
		return err
	}
	empty, err := r.read(ctx)
	r.measured.EmptyBytes = empty.metrics[residentSet]
	return err
}

func (r *run) connect(ctx context.Context) error {
	masters, receiverID, err := r.commission(ctx, r.stand, r.Transmitters, r.Category)
	if err != nil {
		return err
	}
	r.stage("connecting")
	if err := r.start(ctx); err != nil {
		return err
	}
	// Spread over a whole interval at least, so that the polls come evenly.
	spread := max(min(r.Category.Primary/3, time.Minute), time.Duration(r.Transmitters)*time.Second/connectRate)
	receivers, notify, began := []string{r.udp.String()}, r.events.notify, time.Now()
	for i, m := range masters {
		client, err := r.fleet.Add(spt.Config{
			Category: r.Category, DeviceID: m.DeviceID, Notify: notify,
			StartAfter: max(0, time.Until(began.Add(spread/time.Duration(len(masters))*time.Duration(i)))),
			Paths: []spt.Path{{
				Receivers: receivers,
				Master:    &spt.MasterSet{Handle: m.Handle, Key: m.Key, Cipher: spt.Cipher(m.Cipher), ReceiverID: receiverID},
			}},
		})
		if err != nil {
			return err
		}
		r.clients = append(r.clients, client)
	}
	if err := r.awaitSessions(ctx, 0, 5*spread+time.Minute); err != nil {
		return err
	}
	r.measured.ConnectSeconds = time.Since(began).Seconds()
	return r.settle(ctx)
}

// awaitSessions waits until each client that is not silent has set up a session
// since the fleet's count stood at a number.
func (r *run) awaitSessions(ctx context.Context, since uint64, limit time.Duration) error {
	want := r.Transmitters - r.silent
	return until(ctx, limit, "every session", func() (bool, error) {
		stats := r.fleet.Stats()
		done := int(stats.Sessions - since)
		r.progress.count(min(done, want), want)
		return done >= want && stats.Connected >= want && stats.Down <= r.silent, nil
	})
}

// idle measures what supervision alone costs.
func (r *run) idle(ctx context.Context) error {
	r.stage("polls alone")
	before, after, err := r.during(ctx, func() error { return sleep(ctx, min(r.For/4, 30*time.Second)) })
	if polls := after.since(before, pollsTotal); polls > 0 {
		r.measured.PollRate = after.rate(before, pollsTotal)
		r.measured.PollCPU = 1e6 * after.since(before, cpuSeconds) / polls
	}
	return err
}

// work sends events throughout, and junk in the last quarter.
func (r *run) work(ctx context.Context) error {
	r.stage("events, and then a flood of junk")
	defer postponeCollection()()
	m, began, fleetBefore := &r.measured, time.Now(), r.fleet.Stats()
	floodFrom := began.Add(r.For * 3 / 4)
	group, working := errgroup.WithContext(ctx)
	group.Go(func() error { return r.events.run(working, r.clients, r.EventRate, r.For) })
	group.Go(func() (err error) {
		if err := sleep(working, time.Until(floodFrom)); err != nil {
			return err
		}
		m.Junk, err = flood(working, r.udp, r.Transmitters, r.For/4)
		return err
	})
	group.Go(func() error {
		var first reading
		for time.Since(began) < r.For {
			now, err := r.read(working)
			if err != nil {
				return err
			}
			if first.at.IsZero() {
				first = now
			}
			m.Overloaded = uint64(now.since(first, overloaded))
			m.PeakBytes = max(m.PeakBytes, now.metrics[residentSet])
			r.progress.count(int(time.Since(began)/time.Millisecond), int(r.For/time.Millisecond))
			time.Sleep(time.Second)
		}
		return nil
	})
	if err := group.Wait(); err != nil {
		return err
	}
	if err := r.events.drain(ctx); err != nil {
		return err
	}
	calm := latencies(r.events.dueBetween(began, floodFrom))
	m.AckP50, m.AckP99, m.AckMax = percentile(calm, 50), percentile(calm, 99), percentile(calm, 100)
	m.FloodAckP99 = percentile(latencies(r.events.dueBetween(floodFrom, time.Now())), 99)
	m.LateP99, m.LateMax = percentile(r.events.lateness, 99), percentile(r.events.lateness, 100)
	if fleet := r.fleet.Stats(); fleet.Deadlines > fleetBefore.Deadlines {
		m.PollLateMean = 1e3 * (fleet.Late - fleetBefore.Late).Seconds() / float64(fleet.Deadlines-fleetBefore.Deadlines)
	}
	m.Repeated = r.fleet.Stats().Repeated - fleetBefore.Repeated
	m.BytesPerTransmitter = (m.PeakBytes - m.EmptyBytes) / float64(r.Transmitters)
	return nil
}

// postponeCollection keeps the load's own collector, which takes seconds for a large
// fleet, from making it late. Only gigabytes of garbage start it until resume is called.
func postponeCollection() (resume func()) {
	runtime.GC()
	var memory runtime.MemStats
	runtime.ReadMemStats(&memory)
	percent, limit := debug.SetGCPercent(-1), debug.SetMemoryLimit(int64(memory.Sys)+2<<30)
	return func() {
		debug.SetGCPercent(percent)
		debug.SetMemoryLimit(limit)
	}
}

// silence cuts some transmitters off straight after a poll, the worst case.
func (r *run) silence(ctx context.Context) error {
	r.stage("some fall silent")
	r.silent = min(silenced, r.Transmitters/2)
	lastPoll := map[int]time.Time{}
	for i := r.Transmitters - r.silent; i < r.Transmitters; i++ {
		lastPoll[i+1] = time.Now()
		if _, _, err := r.clients[i].Ping(ctx, alarm.Primary); err != nil {
			return err
		}
		if err := r.clients[i].Impair(alarm.Primary, spt.Impairment{Loss: 1}); err != nil {
			return err
		}
	}
	r.measured.Silenced = r.silent
	// A fault counts from when another reader of the database can see it.
	return until(ctx, 2*r.Category.Primary, "the path faults", func() (bool, error) {
		var failed []int
		const query = "SELECT array_agg(transmitter_id) FROM events WHERE kind <> 'signal' AND code = 'path_fault' AND NOT restore"
		err := r.sql.QueryRow(ctx, query).Scan(&failed)
		for _, id := range failed {
			if at, ok := lastPoll[id]; ok {
				r.measured.FaultSeconds = max(r.measured.FaultSeconds, time.Since(at).Seconds())
				delete(lastPoll, id)
			}
		}
		return len(lastPoll) == 0, err
	})
}

// restart kills the receiver and times its return, with events being sent meanwhile.
func (r *run) restart(ctx context.Context) error {
	if !r.Restart {
		return nil
	}
	r.stage("restart")
	r.kill()
	killed, sessions := time.Now(), r.fleet.Stats().Sessions
	if err := r.launch(); err != nil {
		return err
	}
	var all time.Duration
	group, restarting := errgroup.WithContext(ctx)
	group.Go(func() error {
		return r.events.run(restarting, r.clients[:r.Transmitters-r.silent], 100, r.Category.Primary/2)
	})
	group.Go(func() error {
		defer func() { all = time.Since(killed) }()
		return r.awaitSessions(restarting, sessions, 5*time.Minute+time.Duration(r.Transmitters)*time.Millisecond)
	})
	if err := group.Wait(); err != nil {
		return err
	}
	if err := r.events.drain(ctx); err != nil {
		return err
	}
	first := slices.MinFunc(r.events.dueBetween(killed, time.Now()), func(a, b receipt) int { return a.answered.Compare(b.answered) })
	r.measured.Restart = &Restart{FirstAck: first.answered.Sub(killed).Seconds(), All: all.Seconds()}
	// A false fault would come one reporting time after the start.
	return sleep(ctx, time.Until(first.answered.Add(r.Category.Primary)))
}

func (r *run) audit(ctx context.Context) (err error) {
	r.measured.Events = r.events.sent
	healthy := fmt.Sprintf("kind <> 'signal' AND code = 'path_fault' AND NOT restore AND transmitter_id <= %d", r.Transmitters-r.silent)
	if r.measured.FalseFaults, err = r.count(ctx, healthy); err != nil {
		return err
	}
	return r.expectStored(ctx, r.events.sent)
}
