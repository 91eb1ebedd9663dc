package record

import (
	"errors"
	"net/netip"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
)

// An Op is a kind of change to a path. Every Op is idempotent, because a batch
// whose outcome is unknown is committed again. A fenced Op is Refused unless the
// change's Epoch is the path's and the committing node holds the path. Every Op
// on a retired path is Refused.
type Op uint8

// The changes that a receiver makes.
const (
	// Contact notes the first frame under the path's Secret.
	Contact Op = iota + 1
	// Identify notes Master.DeviceID as the identity shown under the Secret. It is
	// Refused if another transmitter in service has that Device ID.
	Identify
	// Commission stores Master as the Candidate. It is Refused if the path's
	// Secret no longer has the handle Handle, or if another path has the new
	// handle, or another transmitter the Device ID.
	Commission
	// Offer stores Key as Offered. It is Refused unless Key.Handle is the
	// Master's or the Candidate's.
	Offer
	// Push stores Key as Pushed. It is fenced.
	Push
	// Claim records proof of life: the committing node takes the path under
	// Epoch, a failed path restores, and a substitution ends. With a Key, it is
	// Refused unless the path has a key of that ID, which it confirms and whose
	// Hash it updates. Confirming another key than the Session makes it the Session
	// and drops Pushed. A Claim is Refused unless its Epoch is the committing node's.
	Claim
	// Establish completes a connection set-up, or changes its supervision: it
	// stores Interval and Pull. If the Session belongs to the Candidate, that
	// becomes the Master and the Secret is used up. It is fenced.
	Establish
	// Deliver appends Message to the event log, unless it is there already.
	// Under TS 50136-9 it confirms the key Message.KeyID as Claim does, and is
	// Refused if the path has no such key. It proves no life.
	Deliver
	// Checkpoint moves Heard up to Time. It is fenced.
	Checkpoint
	// Fail records a path fault, and the loss of all paths if no other path of
	// the transmitter is working. Heard is the last proof of life. It is fenced.
	Fail
	// Substitute records that another device is using the path's keys.
	Substitute
	// Complete stores Result for the command that it names.
	Complete
)

// Epoch returns the epoch of a node's nth claim.
func Epoch(node int64, n uint32) int64 { return node<<32 | int64(n) }

// NodeOf returns the node that made an epoch. A claim that waited in a paused
// process must not count once that process has joined anew.
func NodeOf(epoch int64) int64 { return epoch >> 32 }

// A Change is one thing for the store to commit. Op says which fields count.
type Change struct {
	Op    Op
	Path  int64
	Epoch int64
	Time  time.Time
	// From is where the frame behind the change came from.
	From netip.AddrPort

	Handle   uint32
	Master   *Master
	Key      *Key
	Interval time.Duration
	Pull     bool
	Heard    time.Time
	Message  *Message
	Result   *CommandResult
}

// A Message is the events of one frame. They are stored together or not at all.
type Message struct {
	// Events have what the frame says, and Received. The store adds the rest.
	Events []alarm.Event

	// Under TS 50136-9, a message is a Duplicate if the path's latest stored one
	// has the same KeyID and an Ordinal at least as high.
	KeyID   int64
	Ordinal uint16

	// Under DC-09, KeyID is 0, and a message is a Duplicate if the path's latest stored one with
	// this Sequence has the same Digest and is younger than RepeatWindow.
	Sequence uint16

	// Digest covers the payload and, under TS 50136-9, the time of the event.
	// There it is zero if the frame gave no time, and a message with the digest of
	// the transmitter's latest, under another key, is stored as its repeat.
	// So is one that later messages have overtaken on the other path, which is
	// known by the Occurred and Raw of its first event.
	Digest [16]byte
}

// RepeatWindow is how long a DC-09 panel is taken to be retrying: three
// attempts at the usual 20 s apart, and some slack.
const RepeatWindow = 70 * time.Second

// A CommandResult is a transmitter's answer to a Command.
type CommandResult struct {
	ID int64
	// Failure is empty if the transmitter carried the command out.
	Failure string
	Data    []byte
}

// An Outcome is what became of a Change.
type Outcome uint8

// The outcomes.
const (
	Applied Outcome = iota + 1
	// Duplicate is a Deliver whose message was stored before.
	Duplicate
	Refused
)

// A Receipt is the result of committing a batch of changes.
type Receipt struct {
	// Outcomes has one entry for each change.
	Outcomes []Outcome
	// The path revisions after From and up to To hold nothing but what the batch's
	// changes say themselves, so a node that has read up to From may skip them.
	From, To int64
}

// A Lease is a node's standing after a heartbeat.
type Lease struct {
	// Node changes when the others took this node for dead and it joined anew.
	// It then holds none of its former paths.
	Node int64
	// Adopted has the dead nodes whose paths this node holds, and for each how
	// long it had been gone when they were adopted.
	Adopted map[int64]time.Duration
	// Live has the nodes that nobody has adopted.
	Live []int64
	// Revision is the latest path revision.
	Revision int64
}

// ErrFenced is the error of a commit by a node that the others took for dead.
// Nothing was stored.
var ErrFenced = errors.New("this node's paths were adopted by another")
