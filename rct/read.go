package rct

import (
	"errors"
	"net"
	"net/netip"
	"time"

	"github.com/tocsin-arc/tocsin/internal/udp"
	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
)

const (
	// behindAfter is how many full batches in a row show that datagrams come
	// faster than they are served.
	behindAfter = 8
	// readsPerTurn is how many batches are sorted for each one of the backlog
	// that is served, which bounds the share that the backlog can be starved to.
	readsPerTurn = 4
	maxBacklog   = 32_768
	// keptBacklog is the room that stays allocated after a burst.
	keptBacklog = 4096
)

// read serves the socket until it is closed. When it falls behind, it empties the
// socket faster than it could serve it, takes the events at once and keeps the
// rest for later: the kernel's queue knows no priorities.
func (r *Receiver) read() {
	var (
		out     outbox
		waiting backlog
		full    int
		pace    trickle
	)
	batch := udp.NewBatch(ts50136.MaxDatagram + 1)
	for {
		read := r.socket.Read
		if waiting.count > 0 {
			read = r.socket.ReadNow
		}
		n, err := read(batch)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if full++; n < len(batch) {
			full = 0
		}
		e := r.enter(&out)
		now := e.now
		if err != nil {
			e.drop(socketError, netip.AddrPort{})
		}
		sorting := full > behindAfter || waiting.count > 0
		for _, packet := range batch[:n] {
			if !sorting || !e.canWait(packet) {
				e.receive(packet)
			} else if !waiting.push(packet) {
				e.stats.Datagrams++
				e.drop(overloaded, packet.Remote)
			}
		}
		if full%readsPerTurn == 0 {
			for range min(waiting.count, len(batch)) {
				e.receive(waiting.pop())
			}
		}
		r.leave()
		if waiting.count == 0 && len(waiting.ring) > keptBacklog {
			waiting = backlog{}
		}
		if waiting.count == 0 && pace.note(now, n) {
			time.Sleep(gather)
		}
	}
}

// canWait reports whether a datagram is worth serving and not urgent, as an event
// is. It looks at one cipher block. What it cannot place for that little, it does
// not hold up.
func (e *engine) canWait(packet udp.Packet) bool {
	handle, ok := ts50136.Handle(packet.Data)
	p := e.handles[handle]
	if !ok || p == nil || len(packet.Data) != ts50136.MinDatagram {
		return false
	}
	// A set-up that waited at each of its steps would be repeated, and make more work.
	if _, placed := e.pacing.places[p]; placed || p.attempt != nil {
		return false
	}
	// What waits may be dropped, and that must not be why a path fails.
	if p.held && p.working && p.deadline-e.now < p.reporting/3 {
		return false
	}
	for _, k := range [...]*key{p.session, p.pushed, p.offered} {
		if k == nil {
			continue
		}
		if h, plausible := e.codec.Peek(k.block(), packet.Data); plausible && h.ID == ts50136.MsgEvent {
			return false
		}
	}
	return true
}

// A backlog is a queue of datagrams of the smallest size. It grows with use.
type backlog struct {
	ring        []waitingDatagram
	head, count int
}

type waitingDatagram struct {
	data  [ts50136.MinDatagram]byte
	route route
}

func (b *backlog) push(packet udp.Packet) bool {
	if b.count == maxBacklog {
		return false
	}
	if b.count == len(b.ring) {
		grown := make([]waitingDatagram, max(udp.BatchSize, 2*b.count))
		copy(grown[copy(grown, b.ring[b.head:]):], b.ring[:b.head])
		b.ring, b.head = grown, 0
	}
	d := &b.ring[(b.head+b.count)%len(b.ring)]
	copy(d.data[:], packet.Data)
	d.route = route{packet.Remote, packet.Local}
	b.count++
	return true
}

// pop returns the oldest datagram, which is valid until the next push.
func (b *backlog) pop() udp.Packet {
	d := &b.ring[b.head]
	b.head, b.count = (b.head+1)%len(b.ring), b.count-1
	return udp.Packet{Data: d.data[:], Remote: d.route.remote, Local: d.route.local}
}
