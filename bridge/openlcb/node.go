package openlcb

import (
	"fmt"
	"log/slog"
	"time"

	"golang.org/x/time/rate"

	wire "github.com/tocsin-arc/tocsin/internal/wire/openlcb"
)

const (
	// reserveWait is the standard's 200 ms, and some for our frames to reach the bus.
	reserveWait = 250 * time.Millisecond
	// conflictPause keeps a network that echoes our frames from making us spin.
	conflictPause = 100 * time.Millisecond
	// conflictLimit is how many aliases in a row may be taken before the link counts as down.
	conflictLimit = 8
	// answerLimit is the shortest timeout allowed (Message Network, 3.7).
	answerLimit = 3 * time.Second
	// burst is how far events may run ahead of their pace.
	burst = 100 * time.Millisecond
)

type phase int

const (
	offline phase = iota
	// choosing and reserving are the standard's Inhibited state. Each ends at node.until.
	choosing
	reserving
	permitted
)

// A node is the whole protocol, with no socket and no clock. It is given frames
// and the time, and leaves frames to send and alarms to acknowledge.
type node struct {
	id          wire.NodeID
	information []byte
	panel       *panel
	log         *slog.Logger
	// pace is the time that each frame about events takes up.
	pace time.Duration
	// refresh is how often the state is reported again, or 0.
	refresh time.Duration

	out     []wire.Frame
	presses []press

	phase     phase
	until     time.Time
	aliases   wire.Aliases
	alias     wire.Alias
	conflicts int
	// initialized outlasts an alias: the node has not restarted when it takes another.
	initialized bool
	// verifyOwed is set by a Verify Node ID that came while we had no alias.
	verifyOwed bool
	// paced is when the frames about events that were sent have had their time.
	paced     time.Time
	refreshed time.Time

	others     map[wire.Alias]wire.NodeID
	unfinished map[exchange]partial
	twin       twin
	watchdog   watchdog

	informationRate *rate.Limiter
	complaints      rate.Sometimes
}

func newNode(p *panel, about wire.Information, s settings, log *slog.Logger) *node {
	return &node{
		id: p.id, information: about.Bytes(), panel: p, log: log,
		watchdog: watchdog{quiet: time.Duration(s.ProbeSeconds) * time.Second},
		pace:     time.Second / time.Duration(s.FramesPerSecond), refresh: time.Duration(s.RefreshSeconds) * time.Second,
		aliases: wire.Aliases(p.id),
		others:  map[wire.Alias]wire.NodeID{}, unfinished: map[exchange]partial{},
		informationRate: rate.NewLimiter(informationPerSecond, 2*informationPerSecond),
		complaints:      rate.Sometimes{Interval: 10 * time.Second},
	}
}

// join is called for each new connection.
func (n *node) join(now time.Time) {
	n.panel.introduce()
	n.refreshed = now
	n.watchdog.restart(now)
	switch n.phase {
	case permitted:
		// The newcomer may be a whole segment, with a node that has our alias or our ID.
		n.control(wire.AliasDefinition, n.id.Bytes())
		n.seekTwin(now)
	default:
		n.reserve(now)
	}
}

// leave is called when the last connection has ended.
func (n *node) leave() {
	n.phase, n.initialized, n.verifyOwed, n.conflicts, n.out = offline, false, false, 0, nil
	n.twin.clearAt = time.Time{}
	clear(n.others)
	clear(n.unfinished)
}

// reserve tries the alias that we had last, so that it seldom changes (Frame Transfer, 6.2.1).
func (n *node) reserve(now time.Time) {
	if n.alias == 0 {
		n.alias = n.aliases.Next()
	}
	n.phase, n.until = reserving, now.Add(reserveWait)
	n.out = append(n.out, wire.CheckFrames(n.id, n.alias)...)
}

func (n *node) permit(now time.Time) {
	n.phase, n.conflicts = permitted, 0
	n.control(wire.ReserveID, nil)
	n.control(wire.AliasDefinition, n.id.Bytes())
	if !n.initialized {
		n.initialized = true
		n.send(wire.Message{MTI: wire.InitializationComplete, Data: n.id.Bytes()})
	}
	if n.verifyOwed {
		n.verifyOwed = false
		n.verified()
	}
	n.seekTwin(now)
	if n.watchdog.silent {
		n.probe()
	}
}

// receive takes a frame from any other node.
func (n *node) receive(f wire.Frame, now time.Time) {
	if f.Foreign || f.Source() == 0 || n.phase == offline {
		return
	}
	if n.watchdog.silent {
		n.panel.introduce()
	}
	n.watchdog.hear(now)
	if f.Source() == n.alias {
		n.contest(f, now)
	}
	switch named := wire.NodeIDOf(f.Data); f.Control() {
	case wire.AliasDefinition:
		n.meet(f.Source(), named, true)
	case wire.AliasEnquiry:
		if len(f.Data) == 0 {
			clear(n.others)
		}
		if n.phase == permitted && (len(f.Data) == 0 || named == n.id && len(f.Data) == len(n.id.Bytes())) {
			n.control(wire.AliasDefinition, n.id.Bytes())
		}
	case wire.AliasReset:
		delete(n.others, f.Source())
		n.abandon(f.Source())
	}
	if m, ok := f.Message(); ok {
		n.handle(m, now)
	}
}

// contest settles another node's use of our alias (Frame Transfer, 6.2.5).
func (n *node) contest(f wire.Frame, now time.Time) {
	switch {
	case n.phase == permitted && f.Control() == wire.CheckID:
		n.control(wire.ReserveID, nil)
	case n.phase == permitted:
		n.control(wire.AliasReset, n.id.Bytes())
		clear(n.unfinished)
		// Our last reports may have collided with the other node's frames.
		n.panel.restateAll()
		n.alias = 0
		n.reserve(now)
	default:
		n.phase, n.until, n.alias = choosing, now.Add(conflictPause), 0
		n.conflicts++
	}
}

// advance does what is due, and returns when to call it next, or the zero time
// if only a frame or a change of state can make anything due.
func (n *node) advance(now time.Time) time.Time {
	switch {
	case n.phase == choosing && !now.Before(n.until):
		n.reserve(now)
	case n.phase == reserving && !now.Before(n.until):
		n.permit(now)
	}
	switch n.phase {
	case offline:
		return time.Time{}
	case permitted:
		return earliest(n.expire(now), n.twin.advance(now), n.supervise(now), n.repeat(now), n.produce(now))
	default:
		return n.until
	}
}

func (n *node) repeat(now time.Time) time.Time {
	if n.refresh == 0 {
		return time.Time{}
	}
	if now.Sub(n.refreshed) >= n.refresh {
		n.refreshed = now
		n.panel.restateAll()
	}
	return n.refreshed.Add(n.refresh)
}

// produce sends what the panel has, no faster than a CAN bus behind the hub could take it.
func (n *node) produce(now time.Time) time.Time {
	if n.paced.Before(now) {
		n.paced = now
	}
	for n.paced.Sub(now) <= burst {
		messages := n.panel.next()
		if len(messages) == 0 {
			return time.Time{}
		}
		for _, m := range messages {
			n.send(m)
		}
		n.paced = n.paced.Add(time.Duration(len(messages)) * n.pace)
	}
	return n.paced.Add(-burst)
}

// earliest takes the zero time for never.
func earliest(times ...time.Time) (first time.Time) {
	for _, t := range times {
		if first.IsZero() || !t.IsZero() && t.Before(first) {
			first = t
		}
	}
	return first
}

func (n *node) control(c wire.Control, data []byte) { n.out = append(n.out, c.Frame(n.alias, data)) }

// send drops the message while we have no alias.
func (n *node) send(m wire.Message) {
	if m.Source = n.alias; n.phase == permitted {
		n.out = append(n.out, m.Frames()...)
	}
}

// name says who has an alias, as far as we know.
func (n *node) name(alias wire.Alias) string {
	if id, known := n.others[alias]; known {
		return fmt.Sprint("OpenLCB node ", id)
	}
	return fmt.Sprint("OpenLCB alias ", alias)
}
