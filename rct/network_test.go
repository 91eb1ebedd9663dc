package rct

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/internal/transmitter"
	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
)

// A network joins a world to a real transmitter, and decides each datagram's fate.
type network struct {
	*world
	spt  *transmitter.Transmitter
	work *transmitter.Workspace
	// fate returns the delay of each copy of the nth datagram that arrives.
	fate     func(n int) []time.Duration
	count    int
	flying   []flight
	alarms   []string
	acked    int
	newKeys  int
	receiver int
}

type flight struct {
	at       time.Duration
	datagram []byte
	receiver int
	inbound  bool
}

const hop = 10 * time.Millisecond

var nodeNames = []string{"a", "b"}

func newNetwork(t testing.TB, seed byte, nodes int, options transmitter.Options) *network {
	n := &network{world: newWorld(t, seed), work: transmitter.NewSeededWorkspace(uint64(seed))}
	n.config.KeyPackets = 8
	for _, name := range nodeNames[:nodes] {
		n.start(name, 0)
	}
	secret := n.issueSecret(1, options.Category)
	path := transmitter.PathConfig{Receivers: nodes, Secret: &transmitter.Secret{Handle: secret.Handle, Key: secret.Key}}
	n.spt = must(transmitter.New(&options, ts50136.DeviceID{1}, n.wall(), path))
	return n
}

func (n *network) launch(datagram []byte, receiver int, inbound bool) {
	n.count++
	for _, delay := range n.fate(n.count) {
		n.flying = append(n.flying, flight{n.now + delay, slices.Clone(datagram), receiver, inbound})
	}
	slices.SortStableFunc(n.flying, func(a, b flight) int { return cmp.Compare(a.at, b.at) })
}

func (n *network) collect() {
	for _, h := range n.work.Happenings {
		switch h.Kind {
		case transmitter.Delivered:
			if n.acked++; len(n.signals()) < n.acked {
				n.t.Fatalf("event %d was acknowledged but not stored", n.acked)
			}
		case transmitter.KeyChanged:
			n.newKeys++
		}
	}
	for _, d := range n.work.Datagrams {
		n.launch(d.Data, d.Receiver, true)
	}
	n.work.Reset()
	for _, packet := range n.takeSent() {
		n.launch(packet.Data, n.receiver, false)
	}
}

func (n *network) run(d time.Duration) {
	for end := n.now + d; n.now < end; {
		n.collect()
		next := min(end, n.nextTimer())
		if deadline := n.spt.Deadline(); !deadline.IsZero() {
			next = min(next, deadline.Sub(epochOfTests))
		}
		if len(n.flying) > 0 {
			next = min(next, n.flying[0].at)
		}
		n.wait(next - n.now)
		n.settle()
		n.spt.Advance(n.work, n.wall())
		if len(n.flying) == 0 || n.flying[0].at > n.now {
			continue
		}
		f := n.flying[0]
		if n.flying = n.flying[1:]; f.inbound {
			n.receiver = f.receiver
			n.deliver(n.nodes[nodeNames[f.receiver]], f.datagram, premises)
		} else {
			n.spt.Receive(n.work, n.wall(), transmitter.Primary, f.receiver, f.datagram)
		}
	}
}

func (n *network) raise() {
	zone := fmt.Sprint(len(n.alarms) + 1)
	n.alarms = append(n.alarms, zone)
	must(n.spt.Send(n.work, n.wall(), ts50136.Event{Payloads: []ts50136.Payload{{Protocol: ts50136.SIA, Data: []byte("#1234|NFA" + zone)}}}))
}

// signals returns the zones of the stored alarms, with no linked repeat among them.
func (n *network) signals() (zones []string) {
	for _, e := range n.store.log {
		if e.Kind == alarm.Signal && e.RepeatOf == 0 {
			zones = append(zones, e.Zone)
		}
	}
	return zones
}

func (n *network) checkAlarms(fail func(string, ...any)) {
	if got := n.signals(); !slices.Equal(got, n.alarms) || n.acked != len(n.alarms) {
		fail("sent %v, %d acknowledged, stored %v", n.alarms, n.acked, got)
	}
}

// TestEveryMishapAtEveryStep runs a transmitter's first minutes (commissioning,
// set-up, alarms, key rotations) once for each datagram and each mishap to it.
func TestEveryMishapAtEveryStep(t *testing.T) {
	mishaps := map[string]func(*network) []time.Duration{
		"lost":      func(*network) []time.Duration { return nil },
		"repeated":  func(*network) []time.Duration { return []time.Duration{hop, hop} },
		"late copy": func(*network) []time.Duration { return []time.Duration{hop, 4 * hop} },
		"reordered": func(*network) []time.Duration { return []time.Duration{4 * time.Second} },
		"receiver killed": func(n *network) []time.Duration {
			n.start("a", 0)
			return []time.Duration{hop}
		},
		"lost and receiver killed": func(n *network) []time.Duration {
			n.start("a", 0)
			return nil
		},
		"commit's outcome lost": func(n *network) []time.Duration {
			n.store.forgetful = true
			return []time.Duration{hop}
		},
	}
	for name, mishap := range mishaps {
		for _, pull := range []bool{false, true} {
			t.Run(fmt.Sprintf("%s, pull %v", name, pull), func(t *testing.T) {
				for at, total := 1, 1; at <= total; at++ {
					n := newNetwork(t, byte(at), 1, transmitter.Options{Category: must(alarm.ParseCategory("SP6")), Pull: pull})
					n.fate = func(i int) []time.Duration {
						if i == at {
							return mishap(n)
						}
						return []time.Duration{hop}
					}
					for range 8 {
						n.run(15 * time.Second)
						n.raise()
					}
					n.run(15 * time.Second)
					total = min(n.count, 70)
					fail := func(format string, args ...any) { t.Errorf("datagram %d: %s", at, fmt.Sprintf(format, args...)) }
					n.checkAlarms(fail)
					if codes := n.store.codes(0); len(codes) != len(n.alarms) {
						fail("the log has %v", codes)
					}
					if p := n.store.paths[1]; p.State != alarm.PathOK || p.Secret != nil || n.newKeys == 0 {
						fail("the path is %s, with secret %v, after %d new keys", p.State, p.Secret != nil, n.newKeys)
					}
				}
			})
		}
	}
}

// TestBadNetwork has everything go wrong at once, on two nodes. Paths may then
// truly fail, but no alarm is lost or raised twice, and all ends well.
func TestBadNetwork(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		seed := rapid.Uint64().Draw(rt, "seed")
		loss := rapid.Float64Range(0, 0.4).Draw(rt, "loss")
		n := newNetwork(t, byte(seed), 2, transmitter.Options{Category: must(alarm.ParseCategory("SP6")), Pull: rapid.Bool().Draw(rt, "pull")})
		dice := rand.New(rand.NewPCG(seed, 0))
		n.fate = func(int) (delays []time.Duration) {
			for copies := 1 + dice.IntN(10)/9; copies > 0; copies-- {
				if dice.Float64() >= loss {
					delays = append(delays, hop+time.Duration(dice.ExpFloat64()*loss*float64(time.Second)))
				}
			}
			return delays
		}
		for command := range int64(60) {
			n.run(time.Duration(dice.IntN(8000)) * time.Millisecond)
			switch dice.IntN(10) {
			case 0:
				n.start(nodeNames[dice.IntN(2)], 0)
			case 1:
				n.store.forgetful = true
			case 2:
				kind := []record.CommandKind{record.RotateKey, record.SetTime, record.Transparent}[dice.IntN(3)]
				n.store.edit(1, func(p *record.Path) {
					p.Commands = append(slices.Clone(p.Commands), record.Command{ID: command + 1, Kind: kind})
				})
			default:
				n.raise()
			}
		}
		loss = 0
		n.run(3 * time.Minute)
		n.checkAlarms(rt.Errorf)
		settled := len(n.store.log)
		n.run(time.Minute)
		if p := n.store.paths[1]; p.State != alarm.PathOK || len(p.Commands) > 0 || len(n.store.log) != settled {
			rt.Errorf("the path is %s with commands %v; the log has %v", p.State, p.Commands, n.store.codes(0))
		}
		if codes := strings.Join(n.store.codes(0), " "); strings.Contains(codes, alarm.CodeSubstitution) {
			rt.Errorf("the log has %s", codes)
		}
	})
}

// TestAWeekOfPolls takes a real transmitter through the default rotations, and
// both counters through their wraps.
func TestAWeekOfPolls(t *testing.T) {
	n := newNetwork(t, 1, 1, transmitter.Options{Category: must(alarm.ParseCategory("SP6"))})
	n.config.KeyPackets = 0
	n.start("a", 0)
	n.fate = func(int) []time.Duration { return []time.Duration{hop} }
	n.run(7 * 24 * time.Hour)
	if s := n.nodes["a"].stats; s.Polls < 1<<16 || s.SetUps != 1 || n.newKeys != int(s.Polls/defaultKeyPackets) || len(n.store.log) > 0 {
		t.Errorf("%d polls, %d set-ups, %d new keys, log %v", s.Polls, s.SetUps, n.newKeys, n.store.codes(0))
	}
}
