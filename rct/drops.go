package rct

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/tocsin-arc/tocsin/internal/record"
)

// A reason says why a datagram got silence.
type reason uint8

const (
	accepted reason = iota
	wrongSize
	unknownHandle
	badHash
	wrongVersion
	outOfSequence
	expiredSecret
	awaitingCommit
	overloaded
	notStoring
	socketError
	reasons
)

var reasonNames = [reasons]string{
	wrongSize:      "wrong_size",
	unknownHandle:  "unknown_handle",
	badHash:        "bad_hash",
	wrongVersion:   "wrong_version",
	outOfSequence:  "out_of_sequence",
	expiredSecret:  "expired_secret",
	awaitingCommit: "awaiting_commit",
	overloaded:     "overloaded",
	notStoring:     "not_storing",
	socketError:    "socket_error",
}

// logDropsEvery is the least time between two log lines for one reason.
const logDropsEvery = 10 * time.Second

type drops [reasons]struct {
	count   uint64
	nextLog instant
}

func (d *drops) counts() map[string]uint64 {
	counts := map[string]uint64{}
	for r := accepted + 1; r < reasons; r++ {
		counts[reasonNames[r]] = d[r].count
	}
	return counts
}

func (e *engine) drop(why reason, from netip.AddrPort) {
	d := &e.drops[why]
	d.count++
	// A repeat that overtakes its own commit is nobody's fault.
	if e.now < d.nextLog || why == awaitingCommit {
		return
	}
	d.nextLog = e.now + logDropsEvery
	name, source, total := reasonNames[why], from.String(), d.count
	e.later(func() { e.log.Warn("datagram dropped", "reason", name, "from", source, "total", total) })
}

// maxHitches bounds what one heartbeat carries.
const maxHitches = 100

// hitch notes for the installer why a path under commissioning was refused.
func (e *engine) hitch(p *path, cause record.Cause, from netip.AddrPort) {
	if _, noted := e.hitches[p.id]; p.secret != nil && (noted || len(e.hitches) < maxHitches) {
		e.hitches[p.id] = record.Hitch{Path: p.id, Cause: cause, From: from, Time: e.wall}
	}
}

func (e *engine) takeHitches() []record.Hitch {
	defer clear(e.hitches)
	return slices.Collect(maps.Values(e.hitches))
}
