//go:build linux

package faulttest

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/client"
	"github.com/tocsin-arc/tocsin/internal/rig"
	"github.com/tocsin-arc/tocsin/internal/view"
	"github.com/tocsin-arc/tocsin/spt"
)

// A path is one path of one transmitter.
type path struct {
	unit *rig.Unit
	name alarm.PathName
}

func (p path) String() string { return fmt.Sprintf("the %s path of transmitter %v", p.name, p.unit.ID) }

var cut = spt.Impairment{Loss: 1}

// silence cuts a path until the end of the round.
func (c *centre) silence(p path) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !slices.Contains(c.silent, p) {
		c.tell("silence %v", p)
		c.silent = append(c.silent, p)
		c.silences[p]++
		_ = p.unit.Impair(p.name, cut)
	}
}

// silenceOneOn has a path fail together with the node that holds it.
func (c *centre) silenceOneOn(node *rig.Node, dice *rand.Rand) {
	for _, i := range dice.Perm(len(c.fleet.Units)) {
		for _, status := range c.fleet.Units[i].Status().Paths {
			if status.Receiver.String() == node.RCT && status.Connected && !status.Down {
				c.silence(path{c.fleet.Units[i], status.Name})
				return
			}
		}
	}
}

// silenceSome cuts all paths of one transmitter, and one path of a few others.
func (c *centre) silenceSome(dice *rand.Rand) {
	for n := range 1 + len(c.fleet.Units)/100 {
		unit := c.fleet.Units[dice.IntN(len(c.fleet.Units))]
		one := dice.IntN(len(unit.Paths))
		for i, p := range unit.Paths {
			if n == 0 || i == one {
				c.silence(path{unit, p.Name})
			}
		}
	}
}

func (c *centre) setNoise(noise spt.Impairment) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.noise = noise
	for _, unit := range c.fleet.Units {
		for _, p := range unit.Paths {
			if !slices.Contains(c.silent, path{unit, p.Name}) {
				_ = unit.Impair(p.Name, noise)
			}
		}
	}
}

// endSilences waits until the silent paths are reported, mends them, and waits
// until they are restored. It returns how long the reports took.
func (c *centre) endSilences() time.Duration {
	began := time.Now()
	waiting := slices.Clone(c.silent)
	for len(waiting) > 0 && time.Since(began) < c.plan.reportWithin {
		time.Sleep(250 * time.Millisecond)
		waiting = slices.DeleteFunc(waiting, func(p path) bool { return c.stateOf(p) == alarm.PathFailed })
	}
	took := time.Since(began)

	c.mu.Lock()
	for _, p := range waiting {
		c.unreported = append(c.unreported, fmt.Sprintf("%v, by %s", p, time.Now().UTC().Format(time.TimeOnly)))
		c.silences[p]--
	}
	mended := c.silent
	for _, p := range mended {
		_ = p.unit.Impair(p.name, c.noise)
	}
	c.silent = nil
	c.mu.Unlock()
	for _, p := range mended {
		rig.Await(c.t, fmt.Sprint(p, " is restored"), func() bool { return c.stateOf(p) == alarm.PathOK })
	}
	return took
}

func (c *centre) stateOf(p path) alarm.PathState {
	shown, _ := client.Get[view.Transmitter](c.t.Context(), c.nodes[0].API, "/transmitters/"+p.unit.ID.String())
	for _, each := range shown.Paths {
		if each.Name == p.name {
			return each.State
		}
	}
	return ""
}
