package openlcb

import (
	"time"

	wire "github.com/tocsin-arc/tocsin/internal/wire/openlcb"
)

// twin is what is known of another node that has our ID.
type twin struct {
	// known is false until one is seen or looked for, since a fault may stand from before this start.
	known bool
	// alias is the twin's, or 0 if there is none.
	alias wire.Alias
	// hushed is set once the network must not be told of it, or not again.
	hushed bool
	// clearAt is when a twin that was asked for is taken to be gone.
	clearAt time.Time
}

// meet notes whose an alias is. A node that reports a twin after its alias
// definition must then fall silent until it is reset (Frame Transfer, 6.2.6).
// That would put the lamps out, so of such a twin we tell only operators.
func (n *node) meet(alias wire.Alias, id wire.NodeID, defined bool) {
	if id != 0 {
		n.others[alias] = id
	}
	if id != n.id {
		return
	}
	if !defined && !n.twin.hushed {
		n.send(wire.Message{MTI: wire.EventReport, Data: wire.DuplicateNodeID.Bytes()})
	}
	n.twin = twin{known: true, alias: alias, hushed: true}
}

// seekTwin asks who has our ID. A node that had it before we came has no other reason to say so.
func (n *node) seekTwin(now time.Time) {
	n.control(wire.AliasEnquiry, n.id.Bytes())
	n.twin.clearAt = now.Add(answerLimit)
}

func (t *twin) advance(now time.Time) time.Time {
	if !t.clearAt.IsZero() && !now.Before(t.clearAt) {
		*t = twin{known: true}
	}
	return t.clearAt
}
