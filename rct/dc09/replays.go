package dc09

import (
	"encoding/binary"
	"sync"
	"time"

	wire "github.com/tocsin-arc/tocsin/internal/wire/dc09"
)

// maxSightings bounds one generation. Only holders of a key can fill it.
const maxSightings = 500_000

// replays remembers each encrypted frame for as long as its time could be accepted.
type replays struct {
	window time.Duration

	mu                sync.Mutex
	current, previous map[frameID]uint16
	rotated           time.Time
	// latest has the block of each path's latest fresh frame that was no poll.
	latest map[int64]uint64
}

type frameID struct {
	path  int64
	block uint64
}

// A sighting is the first arrival of some ciphertext.
type sighting struct {
	seen     bool
	sequence uint16
	// overtaken is set unless it is its path's latest message. The sequence number
	// cannot tell that: it is in clear, and some panels send 0000 throughout.
	overtaken bool
}

func newReplays(window time.Duration) *replays {
	return &replays{window: window + time.Second, current: map[frameID]uint16{}, latest: map[int64]uint64{}}
}

func idOf(path int64, f wire.Frame) frameID {
	last := f.Fingerprint()
	return frameID{path, binary.BigEndian.Uint64(last[:])}
}

func (r *replays) find(path int64, f wire.Frame) sighting {
	id := idOf(path, f)
	r.mu.Lock()
	defer r.mu.Unlock()
	sequence, seen := r.current[id]
	if !seen {
		sequence, seen = r.previous[id]
	}
	return sighting{seen, sequence, r.latest[path] != id.block}
}

func (r *replays) noteMessage(path int64, f wire.Frame) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.latest[path] = idOf(path, f).block
}

func (r *replays) add(path int64, f wire.Frame, now time.Time) {
	if !f.Encrypted {
		return // anyone can make a fresh one
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if now.Sub(r.rotated) > r.window || len(r.current) >= maxSightings {
		r.current, r.previous, r.rotated = map[frameID]uint16{}, r.current, now
	}
	r.current[idOf(path, f)] = f.Sequence
}
