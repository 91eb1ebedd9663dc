// Package openlcb is an OpenLCB (LCC) node on GridConnect TCP. It produces a pair
// of events for each condition of each site, so that ordinary I/O nodes can drive
// lamps and sounders.
package openlcb

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/bridge"
	"github.com/tocsin-arc/tocsin/bridge/internal/endpoint"
	"github.com/tocsin-arc/tocsin/bridge/internal/gate"
	wire "github.com/tocsin-arc/tocsin/internal/wire/openlcb"
)

// Type returns the type "openlcb". Its nodes give version as their software's.
func Type(version string) bridge.Type {
	return bridge.Type{
		Name: "openlcb", Title: "OpenLCB",
		Summary: "Drives lamps and sounders through OpenLCB (LCC) nodes: listen to be the GridConnect hub, or connect to one. It has no authentication.",
		Listen:  "127.0.0.1:12021", Connect: "192.0.2.10:12021", Settings: bridge.SettingsOf(defaults),
		New: func(c bridge.Config, host bridge.Host) (bridge.Output, error) { return newOutput(c, host, version) },
	}
}

type settings struct {
	NodeID          nodeID   `json:"node_id" label:"Node ID" doc:"Such as 0A.00.00.00.00.01. Left empty, one is made up. Every event ID begins with it."`
	Description     string   `json:"description" doc:"Configuration tools show its first 63 bytes beside the output's name."`
	Acknowledge     bool     `json:"acknowledge" label:"Events acknowledge alarms" doc:"Anyone who can reach the network can then acknowledge them."`
	FramesPerSecond int      `json:"frames_per_second" label:"Frames a second" minimum:"50" maximum:"5000" doc:"The pace of events. A CAN bus carries about 900."`
	RefreshSeconds  int      `json:"refresh_seconds" label:"Refresh interval in seconds" minimum:"0" maximum:"3600" doc:"Reports the state again, for a lamp that missed a frame. 0 never does, which suits sounders that latch."`
	ProbeSeconds    int      `json:"probe_seconds" label:"Probe after seconds of silence" minimum:"0" maximum:"3600" doc:"The output is down if no node then answers. 0 never probes."`
	Allow           []string `json:"allow" label:"Allowed addresses" doc:"When listening: IP addresses and networks. None means any that can reach the port."`
	MaxConnections  int      `json:"max_connections" label:"Most connections" minimum:"1" maximum:"64" doc:"When listening."`
}

var defaults = settings{FramesPerSecond: 500, ProbeSeconds: 60, MaxConnections: 16}

// A nodeID is kept with the settings, where the point list can read it and
// whoever rebuilds the output can copy it.
type nodeID string

// Issue draws from the range that is set aside for local use (Unique Identifiers, 5.12).
func (nodeID) Issue() string {
	id := []byte{0x0A, 0, 0, 0, 0, 0}
	rand.Read(id[1:])
	return wire.NodeIDOf(id).String()
}

func (text nodeID) parse() (wire.NodeID, error) {
	id, err := wire.ParseNodeID(string(text))
	if err != nil {
		return 0, fmt.Errorf("setting node_id: %w", err)
	}
	// Those of 01 would make us produce well-known events, such as the emergency stop.
	if first := id.Bytes()[0]; first <= 0x01 || first == 0xFF {
		return 0, fmt.Errorf("setting node_id: IDs that begin with %02X are reserved", first)
	}
	return id, nil
}

type output struct {
	name, listen, connect string
	host                  bridge.Host
	gate                  *gate.Gate

	// mu guards the node, its panel and what follows. Nothing waits while it is held.
	mu    sync.Mutex
	node  *node
	peers map[*peer]struct{}
	timer *time.Timer
	// problem is what the host was last told of the link.
	problem error

	loaded           atomic.Bool
	presses          chan press
	acknowledgements *rate.Limiter
	// told says whether each fault was last raised or restored. Only serveHost uses it.
	told map[string]bool
}

// The runner finds these by assertion, so only this would show that one was lost.
var _ interface {
	bridge.Service
	bridge.Mirror
	bridge.Flusher
	bridge.Tester
} = (*output)(nil)

func newOutput(c bridge.Config, host bridge.Host, version string) (*output, error) {
	s, err := bridge.DecodeSettings(c, defaults)
	if err != nil {
		return nil, err
	}
	if !endpoint.Either(c.Listen, c.Connect) {
		return nil, errors.New("an OpenLCB output needs a host and port in either listen or connect, such as 127.0.0.1:12021")
	}
	id, err := s.NodeID.parse()
	if err != nil {
		return nil, err
	}
	about := wire.Information{
		Maker: "Tocsin", Model: "Alarm receiving centre", Hardware: "none", Software: version,
		Name: c.Name, Description: s.Description,
	}
	o := &output{
		name: c.Name, listen: c.Listen, connect: c.Connect, host: host,
		node:  newNode(newPanel(id, s.Acknowledge), about, s, host.Logger()),
		peers: map[*peer]struct{}{}, timer: time.NewTimer(0), problem: errNobody,
		presses: make(chan press, maxPresses), acknowledgements: rate.NewLimiter(acknowledgementsPerSecond, acknowledgementsPerSecond),
		told: map[string]bool{},
	}
	o.gate, err = gate.New(s.Allow, s.MaxConnections, s.MaxConnections, host.Logger())
	return o, err
}

func (o *output) Show(sites []bridge.Site) {
	o.step(func(time.Time) {
		for _, s := range sites {
			o.node.panel.show(s)
		}
	})
}

// Deliver never waits for the network, so that whoever asks is told the present state.
func (o *output) Deliver(_ context.Context, e alarm.Event) error {
	o.step(func(time.Time) { o.node.panel.enter(e) })
	return nil
}

func (o *output) Points(sites []bridge.Site) [][]string {
	rows := [][]string{{"site_id", "site", "slot", "condition", "on_event", "off_event", "acknowledge_event"}}
	p := o.node.panel
	add := func(site, name, slot string, row int, placed bool) {
		for bit, c := range conditions {
			var on, off, acknowledge string
			if placed {
				on, off = stateEvent(p.id, row, bit, true).String(), stateEvent(p.id, row, bit, false).String()
			}
			if placed && p.consumes && acknowledgeable(c) {
				acknowledge = acknowledgeEvent(p.id, row, bit).String()
			}
			rows = append(rows, []string{site, name, slot, string(c), on, off, acknowledge})
		}
	}
	for _, s := range sites {
		add(strconv.FormatInt(s.ID, 10), s.Name, strconv.Itoa(s.Slot), s.Slot, s.Slot < anySite)
	}
	add("", "Any site", "", anySite, true)
	return rows
}

// Test asks every node to answer, and looks again for one that has our ID.
func (o *output) Test(ctx context.Context) error {
	before, asked := 0, false
	for deadline := time.Now().Add(answerLimit); ; {
		var problem error
		answered := false
		o.step(func(now time.Time) {
			n := o.node
			if !asked && n.phase == permitted {
				before, asked, deadline = n.watchdog.answers, true, now.Add(answerLimit)
				n.seekTwin(now)
				n.probe()
			}
			problem, answered = n.problem(), asked && n.watchdog.answers > before
		})
		switch {
		case answered:
			return nil
		case problem != nil && !errors.Is(problem, errSilent):
			return problem
		case time.Now().After(deadline):
			return errSilent
		}
		select {
		case <-time.After(20 * time.Millisecond):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}
