package rct

import (
	"errors"
	"time"
)

// stuckAfter is how long a call to the store may take before it counts as failing.
const stuckAfter = 2 * time.Second

var errStuck = errors.New("the database does not answer")

// A probe follows one kind of call to the store.
type probe struct {
	// since is the start of the first call after the last success, or never.
	since instant
	err   error
}

func (p *probe) begin(now instant) { p.since = min(p.since, now) }

func (p *probe) end(err error) {
	if p.err = err; err == nil {
		p.since = never
	}
}

// health knows whether events can be stored. Heartbeats show it while there
// is nothing to commit.
type health struct{ commits, beats probe }

func newHealth() health { return health{probe{since: never}, probe{since: never}} }

// failing returns since when and why the store fails, or never and nil.
func (h *health) failing(now instant) (since instant, cause error) {
	since = never
	for _, p := range [...]probe{h.commits, h.beats} {
		switch {
		case p.err != nil:
			since, cause = min(since, p.since), p.err
		case p.since <= now-stuckAfter:
			since = min(since, p.since)
			if cause == nil {
				cause = errStuck
			}
		}
	}
	return since, cause
}
