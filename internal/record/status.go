package record

import (
	"net/netip"
	"time"
)

// Status is what the node that holds a path knows beyond the database.
type Status struct {
	// Heard is the latest proof of life, and From is where it came from.
	Heard time.Time
	From  netip.AddrPort
	// Cipher, Hash and KeyIssued describe the session. They are zero under DC-09.
	Cipher, Hash uint8
	KeyIssued    time.Time
}

// Stats are one node's counts since it started.
type Stats struct {
	// Paths is how many the node knows, and Held how many it supervises.
	Paths, Held int
	// Queued is how many changes await their commit.
	Queued int

	Datagrams, Polls, Events, Repeats, SetUps, Rotations, Faults uint64
	// Dropped counts the datagrams that got silence, by reason.
	Dropped map[string]uint64
}
