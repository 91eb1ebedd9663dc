package sc

import (
	"time"

	"github.com/tocsin-arc/tocsin/internal/wire/bacnetsc"
)

const (
	maxRefusals = 16
	// Anyone can fail a handshake, so the log gets only so many in a minute.
	maxLoggedRefusals = 20
)

// refusals are the latest connections that peers failed to make to us, oldest first.
type refusals struct {
	latest []refusal
	minute time.Time
	logged int
}

type refusal struct {
	at      time.Time
	address string
	peer    bacnetsc.Node
	cause   error
}

func (n *node) refuse(address string, peer bacnetsc.Node, cause error) {
	r := &n.refusals
	r.latest = append(r.latest[max(len(r.latest)+1-maxRefusals, 0):], refusal{n.now, address, peer, cause})
	if n.now.Sub(r.minute) >= time.Minute {
		r.minute, r.logged = n.now, 0
	}
	if r.logged++; r.logged <= maxLoggedRefusals {
		n.log.Warn("a BACnet/SC node failed to connect", "address", address, "cause", cause)
	}
}
