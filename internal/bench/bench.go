// Package bench measures a real receiver and database under load over loopback.
// docs/performance.md has its method.
package bench

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/postgres"
)

// A Plan says what to measure.
type Plan struct {
	// Saturation is how long each measure of a highest rate lasts, or zero for none.
	Saturation time.Duration
	// Sessions is how many transmitters, or DC-09 connections, share that load.
	Sessions int
	Fleets   []Fleet
}

// A Fleet is one run of supervision.
type Fleet struct {
	Transmitters int
	Category     alarm.Category
	// EventRate is the events a second that the fleet sends for the time For.
	EventRate int
	For       time.Duration
	// Restart ends the run by killing the receiver and starting it again.
	Restart bool
}

// Standard returns the plan behind the published figures. With full it goes on
// to a million transmitters.
func Standard(full bool) Plan {
	sp5, _ := alarm.ParseCategory("SP5")
	sp6, _ := alarm.ParseCategory("SP6")
	plan := Plan{Saturation: 6 * time.Second, Sessions: 10_000, Fleets: []Fleet{
		{Transmitters: 10_000, Category: sp6, EventRate: 1000, For: 12 * time.Second},
		{Transmitters: 100_000, Category: sp6, EventRate: 1000, For: 40 * time.Second, Restart: true},
	}}
	if full {
		plan.Fleets = append(plan.Fleets, Fleet{Transmitters: 1_000_000, Category: sp5, EventRate: 1000, For: 10 * time.Minute})
	}
	return plan
}

// A Bench is where a plan runs.
type Bench struct {
	// Program is the tocsin binary.
	Program string
	// Dir is a folder on the disk to be measured. What is put in it is removed.
	Dir string
	// Postgres says where its programs come from.
	Postgres postgres.Config
	// Progress is told what is going on. With Terminal, on one changing line.
	Progress io.Writer
	Terminal bool

	cluster   *postgres.Cluster
	databases int
	progress  progress
}

// Run carries out a plan. After an error the result has what was measured before.
func (b Bench) Run(ctx context.Context, plan Plan) (r Result, err error) {
	r.Machine = fmt.Sprintf("%s/%s, %d processors, %s", runtime.GOOS, runtime.GOARCH, runtime.NumCPU(), runtime.Version())
	b.progress = progress{to: b.Progress, terminal: b.Terminal, began: time.Now()}
	defer b.progress.clear()

	if b.Dir, err = os.MkdirTemp(b.Dir, "tocsin-bench-"); err != nil {
		return r, err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(b.Dir)) }()
	b.progress.stage("starting PostgreSQL")
	b.Postgres.Dir = filepath.Join(b.Dir, "postgres")
	if b.cluster, err = postgres.Start(ctx, b.Postgres); err != nil {
		return r, err
	}
	defer func() { err = errors.Join(err, b.cluster.Close()) }()

	if plan.Saturation > 0 {
		if r.Saturation, err = b.saturate(ctx, plan); err != nil {
			return r, err
		}
	}
	for _, fleet := range plan.Fleets {
		measured, err := b.supervise(ctx, fleet)
		if err != nil {
			return r, fmt.Errorf("%d transmitters: %w", fleet.Transmitters, err)
		}
		r.add(measured)
		b.progress.say("%d transmitters: %d false faults, and 99 %% of events acknowledged in %.1f ms",
			measured.Transmitters, measured.FalseFaults, measured.AckP99)
	}
	return r, nil
}

// until calls done at intervals until it reports true, or the limit has passed.
func until(ctx context.Context, limit time.Duration, what string, done func() (bool, error)) error {
	ctx, cancel := context.WithTimeoutCause(ctx, limit, fmt.Errorf("waited %v in vain for %s", limit, what))
	defer cancel()
	for {
		if ok, err := done(); ok || err != nil {
			return err
		}
		if err := sleep(ctx, 50*time.Millisecond); err != nil {
			return err
		}
	}
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return context.Cause(ctx)
	case <-time.After(d):
		return nil
	}
}
