//go:build linux

package faulttest

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"runtime"
	"slices"
	"strconv"
	"syscall"
	"time"

	"github.com/tocsin-arc/tocsin/internal/rig"
	"github.com/tocsin-arc/tocsin/spt"
)

// A draw is the particulars of one fault.
type draw struct {
	node  int
	lasts time.Duration
	// dice is for whatever else the fault has to choose.
	dice *rand.Rand
}

// A fault does its damage, waits, and mends it. An error means that something did
// not recover.
type fault struct {
	name    string
	inflict func(*centre, draw) error
}

var nodeFaults = []fault{
	{"kill -9 a node", func(c *centre, d draw) error {
		c.silenceOneOn(c.nodes[d.node], d.dice)
		c.nodes[d.node].Kill()
		time.Sleep(d.lasts)
		return c.revive(c.nodes[d.node])
	}},
	{"kill -9 all nodes", func(c *centre, d draw) (err error) {
		for _, node := range c.nodes {
			node.Kill()
		}
		time.Sleep(d.lasts)
		for i := range c.nodes {
			err = errors.Join(err, c.revive(c.nodes[(d.node+i)%nodeCount]))
		}
		return err
	}},
	{"drain a node", func(c *centre, d draw) error {
		err := c.nodes[d.node].Stop()
		time.Sleep(d.lasts)
		return errors.Join(err, c.revive(c.nodes[d.node]))
	}},
	{"pause a node", func(c *centre, d draw) error {
		c.nodes[d.node].Signal(syscall.SIGSTOP)
		c.silenceOneOn(c.nodes[d.node], d.dice)
		time.Sleep(d.lasts)
		c.nodes[d.node].Signal(syscall.SIGCONT)
		return nil
	}},
	{"stall a node's database links", cutLinks(rig.Stalled)},
	{"break a node's database links", cutLinks(rig.Broken)},
}

func cutLinks(how rig.Damage) func(*centre, draw) error {
	return func(c *centre, d draw) error {
		for _, link := range c.links[d.node] {
			defer link.Cut(how)()
		}
		time.Sleep(d.lasts)
		return nil
	}
}

func databaseFaults(d *database) []fault {
	faults := []fault{
		{"restart the primary", func(c *centre, d draw) error { return c.restart(c.database.primary, d) }},
		{"restart the standby", func(c *centre, d draw) error { return c.restart(c.database.standby, d) }},
		{"kill -9 the primary", func(c *centre, _ draw) error {
			c.database.primary.crash()
			return c.database.awaitReplication(c.t.Context())
		}},
		{"promote the standby", promote},
	}
	if d.primary.ownDisk {
		faults = append(faults, fault{"fill the primary's disk", func(c *centre, d draw) error {
			err := c.database.primary.fill()
			time.Sleep(d.lasts)
			return errors.Join(err, c.database.primary.resize(roomyDisk), c.database.awaitReplication(c.t.Context()))
		}})
	}
	return faults
}

func (c *centre) restart(s *server, d draw) error {
	err := s.stop()
	time.Sleep(d.lasts)
	return errors.Join(err, s.start(c.t.Context()), c.database.awaitReplication(c.t.Context()))
}

// promote first lets the primary get ahead of the standby, so that commits are lost.
// None of them may have been acknowledged.
func promote(c *centre, d draw) error {
	old := c.database.primary
	mend := []func(){old.feed.Cut(rig.Stalled)}
	time.Sleep(d.lasts / 2)
	if d.dice.IntN(2) == 0 {
		// After its recovery, those commits can be read as if they were safe.
		old.crash()
		time.Sleep(d.lasts / 2)
	}
	if d.dice.IntN(2) == 0 {
		// Its host dies without closing a connection.
		for _, link := range old.links {
			mend = append(mend, link.Cut(rig.Stalled))
		}
	}
	mend = append(mend, old.feed.Cut(rig.Broken))
	err := c.database.promote(c.t.Context())
	if err == nil {
		err = c.database.makeStandby(c.t.Context())
	}
	for _, m := range mend {
		m()
	}
	return err
}

// The faults around the centre give it no excuse to be late with a path fault.
func ambientFaults() []fault {
	faults := []fault{{"lose 20 % with repeats and reordering", lossyNetwork}, {"flood a node with junk", flood}}
	if runtime.GOARCH == "amd64" {
		faults = append(faults, fault{"step a node's wall clock", stepClock})
	}
	return faults
}

func lossyNetwork(c *centre, d draw) error {
	c.setNoise(spt.Impairment{Loss: 0.2, Repeat: 0.1, Jitter: 100 * time.Millisecond})
	time.Sleep(d.lasts)
	c.setNoise(spt.Impairment{})
	return nil
}

// flood gives half of its datagrams a real handle and a possible size, so that they
// get as far as being decrypted.
func flood(c *centre, d draw) error {
	const burst, every = 100, 10 * time.Millisecond
	conn, err := net.Dial("udp", c.nodes[d.node].RCT)
	if err != nil {
		return err
	}
	defer conn.Close()
	for end := time.Now().Add(d.lasts); time.Now().Before(end); time.Sleep(every) {
		for range burst / 2 {
			handle := c.fleet.Units[d.dice.IntN(len(c.fleet.Units))].Masters()[0].Handle
			_, _ = conn.Write(rig.Junk(handle, 4+128))
			_, _ = conn.Write(rig.Junk(d.dice.Uint32(), 4+d.dice.IntN(1400)))
		}
	}
	return nil
}

func stepClock(c *centre, d draw) error {
	steps := []time.Duration{5 * time.Second, time.Minute, time.Hour, 3 * 24 * time.Hour}
	step := steps[d.dice.IntN(len(steps))] * time.Duration(1-2*d.dice.IntN(2))
	set := func(step time.Duration) error {
		return os.WriteFile(c.clocks[d.node], strconv.AppendInt(nil, int64(step.Seconds()), 10), 0o600)
	}
	c.tell("    by %v", step)
	err := set(step)
	time.Sleep(d.lasts)
	return errors.Join(err, set(0))
}

// A lane is a series of faults, one at a time. Lanes run side by side.
type lane struct {
	faults []fault
	// rest is the longest pause before a fault.
	rest time.Duration
	dice *rand.Rand
	// deck has the faults that are yet to come before any comes again.
	deck []fault
}

// next inflicts a fault, unless ctx ends before it begins.
func (l *lane) next(ctx context.Context, c *centre) error {
	if len(l.deck) == 0 {
		l.deck = slices.Clone(l.faults)
		l.dice.Shuffle(len(l.deck), func(i, j int) { l.deck[i], l.deck[j] = l.deck[j], l.deck[i] })
	}
	f := l.deck[0]
	l.deck = l.deck[1:]
	// Most faults are brief. Some outlast the adoption of a node, and a few its
	// falling silent or a whole reporting time.
	limit := []time.Duration{1, 1, 2, 2, 4, 4, 6, 6, 14, 30}[l.dice.IntN(10)] * time.Second
	d := draw{
		node: l.dice.IntN(nodeCount), lasts: min(limit/2+upTo(l.dice, limit/2), c.plan.longest),
		dice: rand.New(rand.NewPCG(l.dice.Uint64(), 0)),
	}
	select {
	case <-time.After(upTo(l.dice, l.rest)):
	case <-ctx.Done():
		return nil
	}

	c.tell("%s (n%d, %v)", f.name, d.node, d.lasts)
	if err := f.inflict(c, d); err != nil {
		return fmt.Errorf("%s: %w", f.name, err)
	}
	c.tell("    over: %s", f.name)
	c.mu.Lock()
	defer c.mu.Unlock()
	c.inflicted[f.name]++
	return nil
}

func upTo(dice *rand.Rand, most time.Duration) time.Duration {
	return time.Duration(dice.Int64N(most.Milliseconds()+1)) * time.Millisecond
}
