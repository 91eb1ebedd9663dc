package store

import (
	"context"
	"fmt"
	"time"

	"github.com/robfig/cron/v3"
)

// A job does whatever is due and is safe to repeat, so a new leader can run it
// without knowing what the last one did.
type job struct {
	name     string
	schedule string
	// atOnce also runs it when a lead begins.
	atOnce bool
	run    func(context.Context) error
}

func (s *Store) jobs() []job {
	return []job{
		{"escalation", "@every 1s", false, s.escalate},
		{"end of test mode", "@every 1s", false, s.endExpiredTests},
		{"command expiry", "@every 10s", false, s.expireCommands},
		{"DC-09 receipts", "@every 10m", false, s.forgetDC09Receipts},
		// Hourly, so that a Monday that was missed is made up for.
		{"weekly report", "5 * * * *", true, s.writeWeeklyReport},
		{"partitions", "20 3 * * *", true, s.prepareMonths},
		{"retention", "30 3 * * *", false, s.expireRecords},
		{"node list", "40 3 * * *", false, s.forgetNodes},
	}
}

// RunJobs runs the scheduled work whenever this node leads, until ctx ends:
// escalation, the ends of test modes, weekly reports and retention.
func (n *Node) RunJobs(ctx context.Context) {
	n.Lead(ctx, func(ctx context.Context) {
		s := n.store
		scheduler := cron.New(cron.WithLocation(time.UTC), cron.WithChain(cron.SkipIfStillRunning(cron.DiscardLogger)))
		var first []func()
		for _, j := range s.jobs() {
			run := s.logged(ctx, j)
			if _, err := scheduler.AddFunc(j.schedule, run); err != nil {
				panic(err) // the schedules are constants
			}
			if j.atOnce {
				first = append(first, s.logged(ctx, j))
			}
		}
		scheduler.Start()
		for _, run := range first {
			run()
		}
		<-ctx.Done()
		<-scheduler.Stop().Done()
	})
}

// contained keeps a bug in a report from stopping the receiver.
func (j job) contained(ctx context.Context) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic: %v", cause)
		}
	}()
	return j.run(ctx)
}

// logged runs a job, and logs a failure unless the last run failed the same way.
func (s *Store) logged(ctx context.Context, j job) func() {
	var last string
	return func() {
		err := j.contained(ctx)
		if err == nil || ctx.Err() != nil {
			last = ""
		} else if err.Error() != last {
			last = err.Error()
			s.log.Error("a scheduled job failed", "job", j.name, "error", err)
		}
	}
}
