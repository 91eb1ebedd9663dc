// Package record holds the plain values that pass between the receiver and the
// store, so that neither imports the other and neither has to export them.
package record

import (
	"net/netip"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
)

// A Path is all that a receiver needs to serve one transmission path.
type Path struct {
	ID            int64
	TransmitterID int64
	// Revision rises, in commit order over all paths, whenever a field here
	// other than Heard changes. Nodes follow each other's changes by it.
	Revision int64
	// Retired is set when the path is gone. It then has no credentials.
	Retired bool

	Name     alarm.PathName
	Protocol alarm.Protocol
	Account  string
	Category alarm.Category
	Channels alarm.ChannelMap
	// SteppedUp is set on an alternative path while its primary has failed.
	SteppedUp bool

	// Secret is the one-time secret, until a connection set-up uses it up.
	Secret *Secret
	// Candidate is the master set from the latest commissioning. It replaces
	// Master when a connection set-up under it completes.
	Candidate, Master *Master
	// Session is the key in use. Pushed was sent to replace it, and Offered
	// was sent in a connection set-up; neither has been seen in use.
	Session, Pushed, Offered *Key
	// DC09 is set when the protocol is SIA DC-09.
	DC09 *DC09

	// Node last claimed the path, under Epoch. Both are zero while it is pending.
	Node, Epoch int64
	State       alarm.PathState
	Substituted bool
	// Heard is the latest proof of life on record. Later ones need not be.
	Heard    time.Time
	Interval time.Duration
	Pull     bool
	// Commands await their results, oldest first.
	Commands []Command
}

// A Secret lets one transmitter be commissioned.
type Secret struct {
	Handle  uint32
	Key     []byte
	Expires time.Time
}

// A Master is a master set, less the receiver's own Device ID.
type Master struct {
	Handle   uint32
	Key      []byte
	Cipher   uint8
	DeviceID [16]byte
}

// A Key is one generation of a path's session key.
type Key struct {
	// ID is random and not zero. It names the generation on every node.
	ID int64
	// Handle is that of the master set under which the session was set up.
	Handle       uint32
	Secret       []byte
	Cipher, Hash uint8
	// BaseTX is the transmitter's TX when the key was issued. A frame's distance
	// from it is the frame's ordinal, which never wraps under one key.
	BaseTX uint16
	Issued time.Time
}

// DC09 holds a SIA DC-09 transmitter's settings.
type DC09 struct {
	// Key is empty for an account that sends plain frames.
	Key []byte
	// AllowOtherAccount accepts an inner account that differs from the header's
	// on a keyed account.
	AllowOtherAccount bool
	// TestIsPoll counts periodic test reports as polls and does not store them.
	TestIsPoll bool
}

// A CommandKind is something an operator can ask of a transmitter.
type CommandKind string

// The commands.
const (
	RotateKey   CommandKind = "rotate_key"
	SetTime     CommandKind = "set_time"
	Transparent CommandKind = "transparent"
)

// MaxCommandData is the most that a transparent message may carry, in bytes.
const MaxCommandData = 1024

// A Command is an operator's request to a transmitter.
type Command struct {
	ID   int64
	Kind CommandKind
	Data []byte
}

// A Cause is a likely reason why a path does not come into service.
type Cause string

// The causes that the receiver can see.
const (
	WrongKey      Cause = "wrong_key"
	ExpiredSecret Cause = "expired_secret"
	DeviceIDInUse Cause = "device_id_in_use"
	PollTooSlow   Cause = "poll_too_slow"
	NoCommonSuite Cause = "no_common_cipher_or_hash"

	CertificateOutOfDate Cause = "certificate_out_of_date"
	CertificateUntrusted Cause = "certificate_untrusted"
)

// A Hitch is a refusal that an installer should hear of. Hitches travel with a
// node's heartbeat, so that a bad datagram causes no query of its own.
type Hitch struct {
	Path  int64
	Cause Cause
	From  netip.AddrPort
	Time  time.Time
}
