package rct

import (
	"encoding/binary"
	"io"
	"net/netip"
	"time"

	"github.com/tocsin-arc/tocsin/internal/agenda"
	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/internal/udp"
	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
)

// The engine is the whole protocol, with no socket, clock or SQL. Its driver
// sets the time, calls receive, tick, settle, learn or renew, and then sends
// what is in the outbox and commits what is in the queue.
type engine struct {
	policy
	deviceID [16]byte
	random   io.Reader
	codec    *ts50136.Codec
	padding  padding
	scratch  []byte

	now  instant
	wall time.Time
	out  *outbox

	paths    map[int64]*path
	slab     []path // not yet in use
	handles  map[uint32]*path
	accounts map[string]*path
	timers   agenda.Agenda[*path]
	queue    queue
	pacing   pacing

	lease  record.Lease
	claims uint32

	failingSince instant
	// The latest time in which we could not hear or store, and when it ended.
	outage    time.Duration
	outageEnd instant
	stopping  bool

	stats   record.Stats
	drops   drops
	hitches map[int64]record.Hitch
}

func newEngine(policy policy, deviceID [16]byte, random io.Reader) *engine {
	e := &engine{
		policy:       policy,
		deviceID:     deviceID,
		random:       random,
		paths:        map[int64]*path{},
		handles:      map[uint32]*path{},
		accounts:     map[string]*path{},
		pacing:       pacing{places: map[*path]instant{}},
		hitches:      map[int64]record.Hitch{},
		failingSince: never,
	}
	e.codec, e.padding.secret = ts50136.NewCodec(&e.padding), binary.BigEndian.Uint64(e.randomBytes(8))
	return e
}

func (e *engine) wallAt(t instant) time.Time { return e.wall.Add(t - e.now) }

func (e *engine) randomBytes(n int) []byte {
	b := make([]byte, n)
	if _, err := io.ReadFull(e.random, b); err != nil {
		panic(err) // crypto/rand does not fail
	}
	return b
}

// A route is the two ends of a datagram.
type route struct {
	remote netip.AddrPort
	local  netip.Addr
}

// An outbox has what the engine wants done once it is unlocked.
type outbox struct {
	packets []udp.Packet
	memory  []byte
	calls   []func()
}

func (o *outbox) reset() {
	clear(o.calls)
	o.packets, o.memory, o.calls = o.packets[:0], o.memory[:0], o.calls[:0]
}

// add takes the outbox's memory with a datagram appended at start.
func (o *outbox) add(memory []byte, start int, to route) []byte {
	o.memory = memory
	o.packets = append(o.packets, udp.Packet{Data: memory[start:], Remote: to.remote, Local: to.local})
	return memory[start:]
}

// later is for what may block or call back, such as logging.
func (e *engine) later(call func()) { e.out.calls = append(e.out.calls, call) }

func (e *engine) note(p *path, what string) {
	e.later(func() { e.log.Info(what, "transmitter", p.transmitter, "path", p.id) })
}
