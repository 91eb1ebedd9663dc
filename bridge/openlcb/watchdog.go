package openlcb

import (
	"errors"
	"time"

	wire "github.com/tocsin-arc/tocsin/internal/wire/openlcb"
)

var (
	errNobody  = errors.New("nothing is connected")
	errSilent  = errors.New("no other OpenLCB node answers")
	errNoAlias = errors.New("every alias is taken: the network may be echoing our frames")
)

// A watchdog notices that the network is gone. No report is ever confirmed, so
// a hub whose bus is unplugged would otherwise look well for ever.
type watchdog struct {
	// quiet is how long after since that we ask who is there. It is 0 for never.
	quiet time.Duration
	since time.Time
	asked bool
	// silent lasts from an unanswered probe to the next frame, on whichever
	// connection. barked is set by each such probe.
	silent, barked bool
	// answers counts other nodes' Verified Node ID messages.
	answers int
}

func (w *watchdog) restart(now time.Time) { w.since, w.asked = now, false }

func (w *watchdog) hear(now time.Time) {
	w.restart(now)
	w.silent = false
}

// probe asks every node to answer, and so must answer too (Message Network, 3.6).
func (n *node) probe() {
	n.send(wire.Message{MTI: wire.VerifyNodeGlobal})
	n.verified()
}

func (n *node) supervise(now time.Time) time.Time {
	w := &n.watchdog
	switch {
	case w.quiet == 0:
		return time.Time{}
	case !w.asked && now.Sub(w.since) >= w.quiet:
		w.since, w.asked = now, true
		n.probe()
	case w.asked && now.Sub(w.since) >= answerLimit:
		w.silent, w.barked = true, true
		w.restart(now)
	}
	if w.asked {
		return w.since.Add(answerLimit)
	}
	return w.since.Add(w.quiet)
}

// problem returns why reports would reach nobody.
func (n *node) problem() error {
	switch {
	case n.phase == offline:
		return errNobody
	case n.conflicts >= conflictLimit:
		return errNoAlias
	case n.watchdog.silent:
		return errSilent
	}
	return nil
}
