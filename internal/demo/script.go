package demo

import (
	"context"
	"math/rand/v2"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/spt"
)

// A step is something that happens at a site, and is undone after a while.
type step struct {
	// wait is the time since the step before.
	wait time.Duration
	site int
	// With no signal, the primary path is cut.
	signal signal
	lasts  time.Duration
}

const second = time.Second

var openingSteps = []step{
	{0, jeweller, signal{}, 50 * second},
	{0, pumpingStation, signal{}, 80 * second},
	{0, library, opening, 120 * second},
	{second / 2, coldStore, mains, 100 * second},
	{second / 2, pharmacy, intrusion, 40 * second},
	{second, bakery, fire, 150 * second},
	{2 * second, school, battery, 200 * second},
	// This one travels by the alternative path.
	{10 * second, jeweller, intrusion, 30 * second},
	{10 * second, careHome, medical, 45 * second},
}

// Most of a night is routine.
var laterSignals = []signal{opening, opening, opening, intrusion, intrusion, intrusion, mains, battery, tamper, holdUp, fire, {}}

func laterStep() step {
	return step{
		wait: 15*second + rand.N(25*second), lasts: 30*second + rand.N(180*second),
		site: rand.N(len(town)), signal: laterSignals[rand.N(len(laterSignals))],
	}
}

// play takes the opening steps, and then random ones until ctx ends.
func play(ctx context.Context, transmitters []*spt.Client) {
	for i := 0; ; i++ {
		s := laterStep()
		if i < len(openingSteps) {
			s = openingSteps[i]
		}
		if !sleep(ctx, s.wait) {
			return
		}
		s.take(transmitters[s.site], false)
		go func() {
			if sleep(ctx, s.lasts) {
				s.take(transmitters[s.site], true)
			}
		}()
	}
}

// take ignores errors: they can only say that the demo is ending, or that the
// receiver has been unable to store for hours, which its log tells.
func (s step) take(transmitter *spt.Client, undo bool) {
	if s.signal == (signal{}) {
		cut := spt.Impairment{Loss: 1}
		if undo {
			cut.Loss = 0
		}
		_ = transmitter.Impair(alarm.Primary, cut)
	} else if event, ok := town[s.site].event(s.signal, undo); ok {
		_, _ = transmitter.Send(event)
	}
}

// sleep reports whether the time passed before ctx ended.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
