package spt

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/transmitter"
)

// A NoticeKind is a sort of Notice.
type NoticeKind string

// The kinds of notice.
const (
	// Commissioned has the path's new Master.
	Commissioned = NoticeKind(transmitter.Commissioned)
	// Connected and Disconnected are the start and end of a session.
	Connected    = NoticeKind(transmitter.Connected)
	Disconnected = NoticeKind(transmitter.Disconnected)
	// Supervised is an agreement on polling.
	Supervised = NoticeKind(transmitter.Supervised)
	// Rejected is a refused step of commissioning or set-up, which starts again.
	Rejected = NoticeKind(transmitter.Rejected)
	// Down is a path left unanswered for a third of its reporting time, or a
	// minute if that is less. Up is its recovery.
	Down = NoticeKind(transmitter.Down)
	Up   = NoticeKind(transmitter.Up)
	// Delivered and Refused have an event's Receipt.
	Delivered = NoticeKind(transmitter.Delivered)
	Refused   = NoticeKind(transmitter.Refused)
	// KeyChanged is a new session key.
	KeyChanged = NoticeKind(transmitter.KeyChanged)
	// TimeSet is the receiver setting the clock that events are stamped by.
	TimeSet = NoticeKind(transmitter.TimeSet)
	// Transparent has the Data of a transparent message of the receiver's.
	Transparent = NoticeKind(transmitter.Transparent)
	// NotSaved is a failure to write the state file.
	NotSaved NoticeKind = "not_saved"
)

// A Notice is something that happened to a client.
type Notice struct {
	Kind     NoticeKind
	Client   *Client
	Time     time.Time
	Path     alarm.PathName
	Receiver netip.AddrPort

	Master  *MasterSet
	Receipt Receipt
	Data    []byte

	reason string
	span   time.Duration
	pull   bool
}

func (c *Client) notice(now time.Time, h *transmitter.Happening) Notice {
	n := Notice{
		Kind: NoticeKind(h.Kind), Client: c, Time: now,
		Path: transmitter.PathName(h.Path), Receiver: c.links[h.Path].route.receivers[h.Receiver],
		Master: masterSetOf(h.Master), Data: h.Data, reason: h.Text, span: h.Interval + h.Elapsed, pull: h.Pull,
	}
	if h.Event != nil {
		n.Receipt, n.reason = c.receipt(now, h), h.Result.String()
	}
	return n
}

// String says what happened, in plain words and without any key or handle.
func (n Notice) String() string {
	switch n.Kind {
	case Commissioned, Connected:
		return fmt.Sprintf("%s with %v", n.Kind, n.Receiver)
	case Disconnected, Rejected:
		return fmt.Sprintf("%s: %s", n.Kind, n.reason)
	case Supervised:
		if n.pull {
			return fmt.Sprintf("the receiver polls every %v", brief(n.span))
		}
		return fmt.Sprintf("polling every %v", brief(n.span))
	case Down:
		return "down: no answer"
	case Up:
		return "up again"
	case Delivered:
		return fmt.Sprintf("event %d acknowledged in %v", n.Receipt.ID, brief(n.Time.Sub(n.Receipt.Queued)))
	case Refused:
		return fmt.Sprintf("event %d refused: %s", n.Receipt.ID, n.reason)
	case KeyChanged:
		return "new session key"
	case TimeSet:
		return fmt.Sprintf("time set: the receiver's clock is ahead by %v", brief(n.span))
	case Transparent:
		return fmt.Sprintf("transparent message %q", n.Data)
	default:
		return n.reason
	}
}

// brief rounds to about three digits.
func brief(d time.Duration) time.Duration {
	unit := time.Microsecond
	for d.Abs() >= 1000*unit && unit < time.Second {
		unit *= 10
	}
	return d.Round(unit)
}
